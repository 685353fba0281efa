// A storefront's backend: node server.js. It keeps the token, and says who the shopper is.
// The browser can ask only for its own shelf, and report only its own views, clicks and orders.
import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { PLATFORMS, isSigned } from "./webhooks.js";

const { PORT = "3000", WORKER_URL = "http://127.0.0.1:8000", PLACEMENT = "for-you" } = process.env;
const { ASSORT_API_TOKEN, WEBHOOK_SECRET, CUSTOMER } = process.env;
const FILES = { "/": "index.html", "/shelf.js": "shelf.js", "/style.css": "style.css" };
const TYPES = { html: "text/html", js: "text/javascript", css: "text/css" };

async function callWorker(path, message) {
  const response = await fetch(`${WORKER_URL}/v1/${path}`, {
    method: "POST",
    headers: ASSORT_API_TOKEN ? { Authorization: `Bearer ${ASSORT_API_TOKEN}` } : {},
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(5000),
  });
  if (!response.ok) throw new Error(`the worker said ${response.status}: ${await response.text()}`);
  return response.status === 200 ? response.json() : {};
}

// The visitor's cookie outlasts a login, so that they stay in one arm of an experiment.
function shopperOf(request, response) {
  const cookie = (name, lifetime) => {
    const found = request.headers.cookie?.match(new RegExp(`(?:^|; )${name}=([\\w-]{36})`));
    const value = found?.[1] ?? randomUUID();
    const attributes = `Max-Age=${lifetime}; Path=/; HttpOnly; SameSite=Lax`;
    response.appendHeader("Set-Cookie", `${name}=${value}; ${attributes}`);
    return value;
  };
  return {
    session_id: cookie("session_id", 30 * 60),
    visitor_id: cookie("visitor_id", 365 * 24 * 3600),
    customer_id: CUSTOMER, // in your shop, whoever is signed in; never take it from the page
  };
}

const ACTIONS = {
  async "/shelf"(shopper, { cart }) {
    const include = ["name", "price", "url", "image"];
    const session = { ...shopper, placement: PLACEMENT, cart, include };
    const { event_id, products = [] } = await callWorker("assortments", session);
    return { event_id, products }; // expected revenue and margins stay here
  },
  "/seen": ({ session_id }, { event_id }) =>
    callWorker("feedback", { type: "seen", session_id, event_id }),
  "/click": ({ session_id }, { event_id, item }) =>
    callWorker("feedback", { type: "click", session_id, event_id, item }),
  // In your shop, send this once the order is paid, with its real id, quantities and prices.
  "/order": (shopper, { cart }) =>
    callWorker("feedback", { type: "purchase", order_id: randomUUID(), ...shopper, items: cart.map(String) }),
};

async function bodyOf(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    if ((size += chunk.length) > 1 << 20) throw new Error("the body is over 1 MiB");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function route(request, response) {
  const path = request.url.split("?")[0];
  if (request.method === "GET" && FILES[path]) {
    const type = TYPES[FILES[path].split(".")[1]];
    return [200, type, await readFile(new URL(FILES[path], import.meta.url))];
  }
  // A form on another site cannot send this content type.
  const isJson = request.headers["content-type"]?.startsWith("application/json");
  if (request.method === "POST" && ACTIONS[path] && isJson) {
    const reply = await ACTIONS[path](shopperOf(request, response), JSON.parse(await bodyOf(request)));
    return [200, "application/json", JSON.stringify(reply)];
  }
  if (request.method === "POST" && PLATFORMS[path] && WEBHOOK_SECRET) {
    const { signature, topic, messagesOf } = PLATFORMS[path];
    const body = await bodyOf(request);
    if (!request.headers[topic]) return [200, "text/plain", "ok"]; // WooCommerce's first ping
    if (!isSigned(body, request.headers[signature], WEBHOOK_SECRET)) return [401, "text/plain", "bad signature"];
    for (const message of messagesOf(request.headers[topic], JSON.parse(body))) {
      await callWorker("feedback", message);
    }
    return [200, "text/plain", "ok"];
  }
  return [404, "text/plain", "not found"];
}

const server = createServer(async (request, response) => {
  const [status, type, body] = await route(request, response).catch((error) => {
    console.error(error.message);
    return [502, "text/plain", "it did not work: see the server's log"];
  });
  response.writeHead(status, { "Content-Type": `${type}; charset=utf-8`, "Cache-Control": "no-store" });
  response.end(body);
});
server.listen(PORT, "127.0.0.1", () => console.log(`The shop is at http://127.0.0.1:${server.address().port}/`));
