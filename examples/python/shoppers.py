"""Keep asking about the shop in ../shop, through assort_stream.Client: python shoppers.py"""

import random
import time
from contextlib import suppress
from uuid import uuid4

from assort_stream import Client, Unavailable

with Client() as client, suppress(KeyboardInterrupt):
    while True:
        customer = random.choice(["c1", "c2", None])
        placement = random.choice(["home", "banner", "shelf"])
        try:
            answer = client.ask(uuid4().hex, customer_id=customer, placement=placement, timeout=1)
            print(placement, customer or "guest", *answer.items, flush=True)
        except Unavailable as error:  # a page would show its usual items instead
            print(f"no answer: {error}", flush=True)
        time.sleep(0.2)
