"""TLS and passwords on real servers, and the one line that a wrong setting gives."""

import re
import shutil
import socket
import subprocess

import pytest

from assort_stream.local.servers import HOST, Program, free_port, is_listening, start_valkey
from tests.support.servers import missing
from tests.support.shop import stop

PASSWORD, WRONG = "right-s3cret", "wrong-s3cret"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem"
    names = ["-subj", "/CN=test", "-addext", f"subjectAltName=IP:{HOST}"]
    subprocess.run([*request.split(), *names], cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text(
        (folder / "key.pem").read_text() + (folder / "cert.pem").read_text()
    )
    return folder / "cert.pem"


@pytest.fixture(scope="module")
def broker(own_broker, certificate):
    module, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    scram = ("SCRAM-SHA-256", "SCRAM-SHA-512")
    scram_login = f"{module}.scram.ScramLoginModule required;"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificate.with_name("both.pem"),
        "sasl.enabled.mechanisms": ",".join(["PLAIN", *scram]),
        f"{listener}.plain.sasl.jaas.config": (
            f'{module}.plain.PlainLoginModule required user_shop="{PASSWORD}";'
        ),
        **{f"{listener}.{m.lower()}.sasl.jaas.config": scram_login for m in scram},
    }
    users = [f"--add-scram={m}=[name=shop,password={PASSWORD}]" for m in scram]
    with own_broker(secure=["SSL", "SASL_SSL"], properties=properties, format_options=users) as b:
        yield b


def secured(broker, certificate, protocol, mechanism="PLAIN", password=PASSWORD):
    return {
        "ASSORT_KAFKA_BOOTSTRAP": f"{HOST}:{broker.ports[protocol]}",
        "ASSORT_KAFKA_SECURITY_PROTOCOL": protocol,
        "ASSORT_KAFKA_SASL_MECHANISM": mechanism,
        "ASSORT_KAFKA_USERNAME": "shop",
        "ASSORT_KAFKA_PASSWORD": password,
        "ASSORT_KAFKA_CA_FILE": str(certificate),
    }


def refusal(shop, *flags, **variables):
    done = shop.run(
        "worker", "--connect-timeout", 5, "--http-port", 0, *flags, status=1, **variables
    )
    (line,) = (done.stdout + done.stderr).splitlines()
    assert "s3cret" not in line
    return line


@pytest.mark.parametrize(
    "login",
    [("SSL",), *(("SASL_SSL", m) for m in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"))],
    ids="-".join,
)
def test_kafka_over_tls_and_sasl(broker, certificate, open_shop, login):
    shop = open_shop(broker.bootstrap).fill()
    worker = shop.worker("--log-level", "debug", **secured(broker, certificate, *login))
    assert shop.ask()["status"] == "ok"
    stop(worker)
    assert PASSWORD not in worker.log.read_text()


def test_wrong_kafka_credentials_are_named(broker, certificate, open_shop):
    shop = open_shop(broker.bootstrap)
    for mechanism in ("PLAIN", "SCRAM-SHA-512"):
        wrong = secured(broker, certificate, "SASL_SSL", mechanism, WRONG)
        assert re.search("Authentication|the password", refusal(shop, **wrong))
    untrusting = secured(broker, certificate, "SSL") | {"ASSORT_KAFKA_CA_FILE": ""}
    assert "certificate" in refusal(shop, **untrusting)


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
