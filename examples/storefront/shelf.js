// Shows a shelf as product cards, and reports what the shopper sees, clicks and orders.
const [shelf, status, orderButton, template] = ["shelf", "cart", "order", "card"].map((id) =>
  document.getElementById(id),
);
let cart = [];
let watcher;

async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  // `keepalive` lets a click's report outlive the page that the shopper is leaving.
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body), keepalive: true });
  if (!response.ok) throw new Error(`${path} failed`);
  return response.json();
}

function cardOf(product, event_id) {
  const card = template.content.cloneNode(true);
  const reportClick = () => post("/click", { event_id, item: product.id });
  card.querySelector(".name").textContent = product.name ?? product.id;
  card.querySelector(".price").textContent = product.price.toFixed(2);
  if (product.image) card.querySelector("img").src = product.image;
  if (product.url) card.querySelector("a").href = product.url;
  card.querySelector("a").addEventListener("click", reportClick);
  card.querySelector("button").addEventListener("click", () => {
    reportClick();
    show([...cart, product.id]);
  });
  return card;
}

async function show(items, notice = "Your cart is empty.") {
  cart = items;
  status.textContent = cart.length ? `${cart.length} in your cart.` : notice;
  orderButton.disabled = !cart.length;
  // Without an answer, the page goes on with no shelf.
  const { event_id, products } = await post("/shelf", { cart }).catch(() => ({ products: [] }));
  shelf.replaceChildren(...products.map((product) => cardOf(product, event_id)));
  watcher?.disconnect();
  watcher = new IntersectionObserver((entries, observer) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    post("/seen", { event_id });
  });
  if (products.length) watcher.observe(shelf);
}

orderButton.addEventListener("click", async () => {
  await post("/order", { cart });
  show([], "Thank you for your order.");
});
show([]);
