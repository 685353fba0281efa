"""Starting, stopping, and life without Kafka."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from assort_stream import BadInput, Client, Unavailable
from assort_stream.local.servers import HOST, is_listening
from assort_stream.settings import Settings
from assort_stream.worker.api_port import listen_for_api
from tests.support.shop import eventually, stop, unpack
from tests.worker.api.calls import TOKEN, api_worker, ask, call, create_feedback_topic

SEEN = {"type": "seen", "session_id": "s", "event_id": "e"}


def published(shop):
    return {unpack(record)["event_id"] for record in shop.results()}


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "shop.test"])
def test_beyond_loopback_the_settings_need_a_token(host):
    with pytest.raises(BadInput, match="ASSORT_API_TOKEN: it is required, because ASSORT_API_HOST"):
        Settings.load(api_port=8000, api_host=host)
    assert Settings.load(api_host=host).api_port is None
    assert Settings.load(api_port=8000, api_host=host, api_token="k3y\n").passwords() == ["k3y"]


def test_a_worker_without_the_api_does_not_import_it():
    script = "import sys, assort_stream.worker.process; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "assort_stream.worker.loop" in imported
    assert "assort_stream.worker.api" not in imported


def test_a_port_that_is_taken_is_one_clear_line(shop):
    with socket.create_server((HOST, 0)) as taken:
        flags = "--http-port=0", f"--api-port={taken.getsockname()[1]}", "--processes=2"
        (line,) = shop.run("worker", *flags, status=1).stderr.splitlines()
    assert "Address already in use" in line
    assert "ASSORT_API_PORT" in line


def test_what_is_missing_is_named_until_it_is_there(shop):
    topic = f"{shop.prefix}.orders"
    worker = api_worker(shop, f"--feedback-topic={topic}", "--output-format=json", ready=False)
    worker.wait_until(lambda: is_listening(worker.api), 180)
    worker.wait_until(lambda: "no usable model" in ask(worker.api).refusal[1], 180)
    assert (ask(worker.api).status, call(worker.api, "/readyz").status) == (503, 503)
    status, error = call(worker.api, "/v1/feedback", SEEN).refusal
    assert (status, f"the topic {topic} does not exist" in error) == (503, True)
    assert call(worker.api, "/v1/customers/c1", method="DELETE").status == 204

    shop.settings = shop.settings.model_copy(update={"feedback_topic": topic})
    create_feedback_topic(shop.fill())
    answer = eventually(lambda: (reply := ask(worker.api)).json.get("items") and reply)
    assert call(worker.api, "/readyz").status == 200
    assert call(worker.api, "/v1/feedback", SEEN).status == 202
    record = shop.result_of(answer.json["event_id"])
    assert (record.value, record.headers) == (answer.body, [("content-type", b"application/json")])


def test_on_every_address_it_takes_both_ipv4_and_ipv6():
    if not socket.has_dualstack_ipv6():
        pytest.skip("this machine has no IPv6")
    with listen_for_api(Settings.load(api_host="::", api_port=0, api_token=TOKEN)) as listener:
        assert is_listening(listener.getsockname()[1])


def test_processes_share_the_port_and_a_stop_loses_no_answer(shop):
    worker, answered = api_worker(shop.fill(), "--processes=2"), []
    series = [f'assort_api_latency_seconds_count{{process="{n}"}}' for n in (0, 1)]

    def keep_asking():
        with Client(url=worker.url, token=TOKEN) as client, pytest.raises(Unavailable) as end:
            while True:
                answered.append(client.ask("s", timeout=60))
                if len(answered) % 10 == 0:
                    client.close()
        return str(end.value)

    with ThreadPoolExecutor(4) as pool:
        ends = [pool.submit(keep_asking) for _ in range(4)]
        try:
            eventually(lambda: all(map(worker.metric, series)))
        finally:
            stop(worker)
    assert all("cannot reach" in end.result() for end in ends)
    assert not any(answer.degraded for answer in answered)
    eventually(lambda: published(shop) == {answer.event_id for answer in answered})


@pytest.mark.parametrize("fault", ["frozen", pytest.param("killed", marks=pytest.mark.soak)])
def test_without_kafka_it_answers_degraded_and_counts_what_it_drops(own_broker, open_shop, fault):
    broker = open_shop.stack.enter_context(own_broker())
    shop = open_shop(broker.bootstrap, partitions=1)
    create_feedback_topic(shop.fill())
    worker = api_worker(shop, "--api-buffer-mb=0.02", ASSORT_CONNECT_TIMEOUT="8")
    answers = [ask(worker.api).json]
    assert shop.result_of(answers[0]["event_id"]) and not answers[0]["degraded"]

    broker.kill() if fault == "killed" else broker.program.process.send_signal(signal.SIGSTOP)
    answers += [ask(worker.api).json for _ in range(60)]
    assert call(worker.api, "/v1/feedback", SEEN).status == 503
    assert call(worker.api, "/v1/customers/c1", method="DELETE").status == 503
    assert worker.metric("assort_api_publish_delay_seconds") > 5
    answers.append(ask(worker.api).json)
    assert (answers[-1]["degraded"], answers[-1]["items"]) == (True, answers[0]["items"])
    assert call(worker.api, "/readyz").status == 200
    assert 0 < worker.metric("assort_api_buffer_bytes") <= 0.02 * 2**20
    dropped = int(worker.metric('assort_api_dropped_answers_total{cause="full"}'))
    assert 0 < dropped < 60

    broker.start() if fault == "killed" else broker.program.process.send_signal(signal.SIGCONT)
    eventually(lambda: published(shop) == {a["event_id"] for a in answers[:-dropped]}, 120)
    eventually(lambda: not ask(worker.api).json["degraded"], 120)
