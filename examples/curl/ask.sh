#!/bin/sh
# Ask what to show, then report that the shopper bought the cheese: sh ask.sh
set -eu

post() {
  # The token goes in through standard input, where `ps` does not show it.
  echo "Authorization: Bearer ${ASSORT_API_TOKEN:-}" |
    curl --silent --show-error --fail-with-body --max-time 30 --header @- \
      --header 'Content-Type: application/json' --data "$2" \
      "${WORKER_URL:-http://127.0.0.1:8000}$1"
}

post /v1/assortments '{"session_id": "s1", "customer_id": "c1", "placement": "home"}'
echo
post /v1/feedback '{"type": "purchase", "order_id": "o1", "session_id": "s1",
                    "items": [{"id": "cheese", "quantity": 2}]}'
