"""Keep visiting the shop in ../shop, and buying, with assort_stream.Client: python shoppers.py"""

import random
import time
from contextlib import suppress
from uuid import uuid4

from assort_stream import AssortError, Client

LEARNING = {"id": "for-you", "capacity": {"max_items": 2}, "learn": {"window_seconds": 5}}
ARMS = [{"placement": "shelf", "share": 0.5}, {"placement": "for-you", "share": 0.5}]

with Client() as client, suppress(KeyboardInterrupt):
    client.publish({"type": "placement"} | p for p in (LEARNING, {"id": "front", "split": ARMS}))
    while True:
        customer = random.choice(["c1", "c2", None])
        placement = random.choice(["home", "banner", "front"])
        session = uuid4().hex
        try:
            answer = client.ask(session, customer_id=customer, placement=placement, timeout=1)
            print(placement, customer or "guest", *answer.items, flush=True)
            if "cheese" in answer.items and random.random() < 0.5:
                client.report_purchase(session, order_id=session, items=["cheese"])
        except AssortError as error:  # a page would show its usual items instead
            print(f"no answer: {error}", flush=True)
        time.sleep(0.2)
