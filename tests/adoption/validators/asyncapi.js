// Fails on any error or warning from the official parser; else prints the channels' addresses.
import { DiagnosticSeverity, Parser, fromFile } from "@asyncapi/parser";

const { document, diagnostics } = await fromFile(new Parser(), process.argv[2]).parse();
const problems = diagnostics.filter(({ severity }) => severity <= DiagnosticSeverity.Warning);
for (const { path, message } of problems) console.error(`${path.join(".")}: ${message}`);
if (problems.length || !document) process.exit(1);
for (const channel of document.channels()) console.log(channel.address());
