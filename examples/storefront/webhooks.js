// From a platform's order webhook to feedback messages. A message that is sent again counts once.
// The ids of orders, customers and items must be those of the export that `prepare` read.
import { createHmac, timingSafeEqual } from "node:crypto";

// Both platforms sign the raw body with HMAC-SHA256, and send the digest in base64.
export function isSigned(body, signature, secret) {
  const due = createHmac("sha256", secret).update(body).digest();
  const given = Buffer.from(signature ?? "", "base64");
  return given.length === due.length && timingSafeEqual(given, due);
}

const sum = (rows, field) => rows.reduce((total, row) => total + Number(row[field]), 0);

// Subscribe to orders/paid for purchases, and to orders/updated for refunds.
export function fromShopify(topic, order) {
  if (order.test) return [];
  const order_id = order.name;
  if (topic === "orders/updated") {
    return (order.refunds ?? []).map((refund) => {
      const amount = sum(refund.refund_line_items, "subtotal"); // goods only, like the purchase
      return { type: "refund", refund_id: `${refund.id}`, order_id, amount };
    });
  }
  if (topic !== "orders/paid") return [];
  const noted = (name) => order.note_attributes?.find((note) => note.name === name)?.value;
  const items = order.line_items.map((line) => ({
    id: line.sku || line.name,
    quantity: line.quantity,
    price: Math.max(line.price - sum(line.discount_allocations ?? [], "amount") / line.quantity, 0),
  }));
  const shopper = { customer_id: order.email, session_id: noted("session_id"), visitor_id: noted("visitor_id") };
  return [{ type: "purchase", order_id, ordered_at: order.created_at, ...shopper, items }];
}

// Subscribe to order.created and order.updated. Both carry the whole order, with its refunds.
export function fromWooCommerce(topic, order) {
  if (!["processing", "completed", "refunded"].includes(order.status)) return [];
  const order_id = `${order.number}`;
  const noted = (key) => order.meta_data?.find((entry) => entry.key === key)?.value;
  const items = order.line_items.map((line) => ({
    id: line.sku || line.name,
    quantity: line.quantity,
    price: line.total / line.quantity, // the line's total is after discounts, and before tax
  }));
  const shopper = { customer_id: order.billing?.email, session_id: noted("session_id"), visitor_id: noted("visitor_id") };
  // A refund's total includes tax and shipping, so only the goods' share of it is sent.
  const share = Number(order.total) ? Math.min(sum(order.line_items, "total") / order.total, 1) : 0;
  const refunds = (order.refunds ?? []).map((refund) => {
    return { type: "refund", refund_id: `${refund.id}`, order_id, amount: Math.abs(refund.total) * share };
  });
  return [{ type: "purchase", order_id, ordered_at: `${order.date_created_gmt}Z`, ...shopper, items }, ...refunds];
}

export const PLATFORMS = {
  "/webhooks/shopify": { signature: "x-shopify-hmac-sha256", topic: "x-shopify-topic", messagesOf: fromShopify },
  "/webhooks/woocommerce": { signature: "x-wc-webhook-signature", topic: "x-wc-webhook-topic", messagesOf: fromWooCommerce },
};
