"""TLS and passwords on Redis, and the one line that a wrong setting gives."""

import shutil
import socket

from assort_stream.local.servers import HOST, Program, free_port, is_listening, start_valkey
from tests.support.managed import PASSWORD, WRONG
from tests.support.servers import missing


def refusal(shop, *flags, **variables):
    done = shop.run(
        "worker", "--connect-timeout", 5, "--http-port", 0, *flags, status=1, **variables
    )
    (line,) = (done.stdout + done.stderr).splitlines()
    assert "s3cret" not in line
    return line


def test_redis_with_a_password_over_tls(open_shop, certificate, tmp_path):
    port = free_port()
    tls = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-auth-clients", "no"]
    tls += ["--tls-key-file", certificate.with_name("key.pem"), "--requirepass", PASSWORD]
    binary = shutil.which("redis-server") or missing(
        "the embedded Valkey has no TLS: install Redis"
    )
    command = [binary, "--bind", HOST, "--port", 0, "--dir", tmp_path, "--save", "", *tls]
    server = open_shop.stack.enter_context(Program(command, tmp_path / "redis.log"))
    server.wait_until(lambda: is_listening(port))
    url = f"rediss://:{PASSWORD}@{HOST}:{port}?ssl_ca_certs={certificate}"
    shop = open_shop(redis_url=url).fill()
    worker = shop.worker()
    assert shop.ask()["status"] == "ok"
    server.process.kill()
    shop.until({"degraded": True})
    assert PASSWORD not in worker.log.read_text()


def test_a_wrong_redis_password_is_named(open_shop, tmp_path):
    port = free_port()
    server = open_shop.stack.enter_context(start_valkey(tmp_path, port, "--requirepass", PASSWORD))
    server.wait_until(lambda: is_listening(port))
    for login in ("", f":{WRONG}@"):
        assert "password" in refusal(open_shop(), ASSORT_REDIS_URL=f"redis://{login}{HOST}:{port}")


def test_a_wrong_address_or_setting_is_one_clear_line(shop):
    with socket.create_server((HOST, 0)) as mute, socket.socket() as closed:
        closed.bind((HOST, 0))
        silent, refusing = (f"{HOST}:{s.getsockname()[1]}" for s in (mute, closed))
        for flags, cause in [
            (["--kafka-bootstrap", refusing], f"cannot connect to Kafka at {refusing}"),
            (["--kafka-bootstrap", silent], f"cannot connect to Kafka at {silent}"),
            (["--kafka-bootstrap", f"{HOST}:port"], "a Kafka setting is wrong"),
            (["--redis-url", f"redis://:{WRONG}@{refusing}"], f"Redis at redis://{refusing}"),
            (["--redis-url", f"redis://{silent}"], "Timeout"),
            (["--redis-url", f"redis://:{WRONG}/x@{refusing}"], "percent-encoded"),
            (["--sessions-topic", "absent"], "absent does not exist: run `assort-stream topics"),
            (["--prefix", "../up"], "ASSORT_PREFIX"),
            (["--delivery", "twice"], "ASSORT_DELIVERY"),
            (["--kafka-options", '{"lingr_ms": 1}'], "no setting 'lingr_ms'"),
            (["--kafka-options", '{"acks": 0}'], "acks is set by"),
            (["--kafka-options", '{"linger_ms": 99999999}'], "a Kafka setting is wrong"),
            (["--kafka-options", WRONG], "JSON map"),
            (["--kafka-security-protocol", "SASL_PLAINTEXT"], "ASSORT_KAFKA_USERNAME"),
            (["--http-port", mute.getsockname()[1]], "cannot listen"),
        ]:
            assert cause in refusal(shop, *flags)
