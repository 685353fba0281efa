// Checks a JSON list of KEDA objects, on standard input, against the schemas of KEDA's types.
import { json } from "node:stream/consumers";
import * as keda from "@kubernetes-models/keda/keda.sh/v1alpha1";

for (const object of await json(process.stdin)) new keda[object.kind](object).validate();
