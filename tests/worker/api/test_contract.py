"""The OpenAPI document, the examples and the client, against a real worker."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from uuid import uuid4

import pytest

from assort_stream import BadInput, Client
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.local.servers import HOST, free_port
from assort_stream.messages.fields import customer_digest, customer_key
from schemas.openapi import openapi
from tests.adoption.programs import ROOT, complaint, run, tool
from tests.support.shop import Reader, eventually, unpack
from tests.worker.api.calls import TOKEN, call

pytestmark = pytest.mark.xdist_group("api")

NO_BROKER = f"{HOST}:{free_port()}"
# A valid session may name a placement that does not exist, and a schema cannot bound a price that
# is written as a string. The worker also takes more than the schemas promise: it ignores an
# optional field that it cannot use.
SCHEMATHESIS = """
[checks]
positive_data_acceptance.expected-statuses = ["2xx", "422"]
negative_data_rejection.enabled = false

[[operations]]
include-path = "/v1/feedback"
checks.positive_data_acceptance.expected-statuses = ["2xx", "400"]

[[operations]]
include-path = "/v1/customers/{id}"
parameters = { id = "nobody" }  # or it would erase the customers that it finds in the examples
"""


def test_the_served_document_is_the_generated_one(worker):
    served = call(worker.api, "/openapi.json", headers={}).json
    assert served == json.loads((ROOT / "schemas/openapi.json").read_text()) == openapi()


def test_schemathesis_finds_no_departure_from_the_document(worker, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS)
    options = ["--seed=1", "--max-examples=25", "--phases=examples,fuzzing", "--no-color"]
    options += [f"--header=Authorization: Bearer {TOKEN}", "--suppress-health-check=all"]
    report = run(tool("schemathesis"), "run", f"{worker.url}/openapi.json", *options, cwd=tmp_path)
    assert int(re.search(r"(\d+) passed", report.partition("Test cases")[2])[1]) >= 50


@pytest.mark.parametrize(
    ("program", "arguments", "printed"),
    [
        ("sh", [ROOT / "examples/curl/ask.sh"], '"items":["wine","cheese"]'),
        ("node", [ROOT / "examples/node/ask.js", "s1", "c1"], " s1 wine cheese\n"),
    ],
)
def test_an_example_asks_and_sends_feedback(worker, program, arguments, printed):
    tool("curl")
    command, topic = [tool(program), *arguments], worker.shop.settings.feedback
    variables, before = {"WORKER_URL": worker.url}, worker.shop.written(topic)
    assert "401" in complaint(*command, variables=variables)
    assert printed in run(*command, variables=variables | {"ASSORT_API_TOKEN": TOKEN})
    assert worker.shop.written(topic) == before + 1


def test_the_snippet_in_the_docs_runs_without_kafka(worker):
    (snippet,) = re.findall(
        "```python\n(.*?)```", (ROOT / "docs/reference/http.md").read_text(), re.DOTALL
    )
    script = snippet.replace("http://127.0.0.1:8000", worker.url)
    variables = os.environ | {"ASSORT_API_TOKEN": TOKEN, "ASSORT_KAFKA_BOOTSTRAP": NO_BROKER}
    printed = subprocess.check_output([sys.executable, "-c", script], env=variables, text=True)
    assert f"# {printed}" in snippet


@pytest.fixture(params=["http", "kafka"])
def client(request, worker):
    over_http = {"url": worker.url, "token": TOKEN, "kafka_bootstrap": NO_BROKER}
    with Client(**over_http if request.param == "http" else dict(worker.shop.settings)) as client:
        yield client


def test_the_client_asks_alike_either_way_from_many_threads(client):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda n: client.ask(n, customer_id="c1", timeout=60), range(40)))
    assert [(a.session_id, a.items) for a in answers] == [
        (str(n), ["wine", "cheese"]) for n in range(40)
    ]
    with pytest.raises(BadInput, match="unknown placement 'attic'"):
        client.ask("s", placement="attic", timeout=60)


def test_the_client_sends_the_same_feedback_either_way(client, worker):
    session, read = uuid4().hex, Reader(worker.shop, worker.shop.settings.feedback)
    line = {"id": "wine", "quantity": 2, "price": 4.5}
    client.report_purchase(session, order_id=7, items=[3, line], customer_id="c1", timeout=60)
    client.report_seen(session, event_id="e1", timeout=60)
    for items, cause in [([], "at least 1"), ("wine", "not one string"), ([{"price": 1}], "id")]:
        with pytest.raises(BadInput, match=cause):
            client.report_purchase(session, order_id=8, items=items)

    def sent():
        return [unpack(record) for record in read() if record.key == session.encode()]

    eventually(lambda: len(sent()) == 2)
    order = {"order_id": "7", "customer_id": "c1", "items": [{"id": "3"}, line]}
    assert sent() == [
        {"type": "purchase", "session_id": session, **order},
        {"type": "seen", "session_id": session, "event_id": "e1"},
    ]


def test_an_order_needs_no_session_and_refunds_and_clicks_are_sent_either_way(client, worker):
    name, read = uuid4().hex, Reader(worker.shop, worker.shop.settings.feedback)
    order = {"order_id": name, "visitor_id": "v1"}
    noon = datetime(2026, 3, 1, 12, tzinfo=UTC)
    client.report_purchase(**order, items=("wine",), ordered_at=noon, timeout=60)
    client.report_refund(name, refund_id=1, amount=0, timeout=60)
    client.report_refund(name, refund_id=2, timeout=60)
    client.report_click(name, event_id="e1", item=3, timeout=60)
    with pytest.raises(BadInput, match="ordered_at"):
        client.report_purchase(**order, items=["wine"], ordered_at="yesterday")
    with pytest.raises(BadInput, match="amount"):
        client.report_refund(name, refund_id=3, amount=-1)

    def sent():
        return [unpack(record) for record in read() if record.key == name.encode()]

    eventually(lambda: len(sent()) == 4)
    assert sent() == [
        {"type": "purchase", **order, "ordered_at": noon.isoformat(), "items": [{"id": "wine"}]},
        {"type": "refund", "refund_id": "1", "order_id": name, "amount": 0},
        {"type": "refund", "refund_id": "2", "order_id": name},
        {"type": "click", "session_id": name, "event_id": "e1", "item": "3"},
    ]


def test_the_client_filters_and_gets_products_either_way(client):
    page = {"placement": "shelf", "visitor_id": 7, "timeout": 60}
    answer = client.ask("s", where={"price": {"max": 3}}, include=iter(["price"]), **page)
    assert [product["id"] for product in answer.products] == answer.items != []
    assert all(product["price"] <= 3 for product in answer.products)
    assert client.ask("s", where={"price": {16, 1e6}}, **page).items == ["wine"]


AWKWARD_IDS = ["..", "a/../b", "gid://shop/Customer/1?x=1#y", "50% é+\r\n", "Ann@Shop.test", 7]
AWKWARD_IDS.append("🛒" * MAX_ID_LENGTH)


def test_the_client_erases_any_id_and_nobody_else_either_way(client, worker):
    shop, read = worker.shop, Reader(worker.shop, worker.shop.settings.feedback)
    before = shop.written(shop.settings.feedback)
    eventually(lambda: len(read()) == before)
    for name in [*AWKWARD_IDS, "b"]:
        shop.model("customer", customer_key(str(name)), v0=2)
    for name in AWKWARD_IDS:
        assert client.ask("s", customer_id=name, timeout=60).model == "customer"
        client.erase(name, timeout=60)
        assert client.ask("s", customer_id=name, timeout=60).model == "default"
    assert client.ask("s", customer_id="b", timeout=60).model == "customer"
    expected = {customer_digest(str(name)).hex() for name in AWKWARD_IDS}
    eventually(lambda: {unpack(record)["digest"] for record in read()[before:]} == expected)
    with pytest.raises(BadInput, match="customer_id"):
        client.erase("")


def test_a_client_with_the_wrong_token_is_told_so(worker):
    with Client(url=worker.url, token="guess") as client, pytest.raises(BadInput, match="token"):
        client.ask("s", timeout=60)
