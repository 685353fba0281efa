// Ask over HTTP, with no package to install: node ask.js SESSION CUSTOMER
const [sessionId, customerId] = process.argv.slice(2);
const { WORKER_URL = "http://127.0.0.1:8000", ASSORT_API_TOKEN = "" } = process.env;

async function post(route, message) {
  const response = await fetch(WORKER_URL + route, {
    method: "POST",
    headers: { "Content-Type": "application/json", Authorization: `Bearer ${ASSORT_API_TOKEN}` },
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(30_000), // a page would wait far less, then show something else
  });
  if (!response.ok) throw new Error(`${response.status}: ${await response.text()}`);
  return response;
}

// Keep ids as strings: a number above 2^53 has already lost digits.
const session = { session_id: sessionId, customer_id: customerId };
const answer = await (await post("/v1/assortments", session)).json();
console.log(answer.event_id, answer.session_id, ...answer.items);

// For a placement that learns: the shelf came into the shopper's view.
await post("/v1/feedback", { type: "seen", session_id: sessionId, event_id: answer.event_id });
