"""Logins, ACLs and a service's limits, on one broker that has them all."""

import logging
import re
import socket
from contextlib import closing
from threading import Event

import pytest

from assort_stream.errors import AssortError, Unavailable
from assort_stream.local.servers import HOST
from assort_stream.settings import Connection, Settings
from assort_stream.transport import connect, topics
from assort_stream.transport.dead_letters import dead_letter
from assort_stream.transport.publisher import Publisher
from assort_stream.transport.sizes import SizeLimits
from tests.support.following import following
from tests.support.identity_provider import IdentityProvider
from tests.support.managed import PASSWORD, WRONG, grant, login, managed_options, variables
from tests.support.shop import eventually, stop

pytestmark = pytest.mark.xdist_group("managed")


@pytest.fixture(scope="module")
def broker(own_broker, certificate, tmp_path_factory):
    with own_broker(**managed_options(certificate, tmp_path_factory.mktemp("policy"))) as started:
        yield started


@pytest.fixture
def shop(open_shop, broker):
    return open_shop(broker.bootstrap)


@pytest.fixture
def provider():
    with IdentityProvider("shop", PASSWORD) as started:
        yield started


@pytest.fixture
def oauth(broker, certificate, provider):
    given = {"kafka_token_url": provider.url, "kafka_token_scope": "kafka"}
    return login(broker, certificate, mechanism="OAUTHBEARER", **given)


def settings_of(shop, given):
    return Settings.load(**dict(shop.settings) | given)


def test_each_login_can_write_and_read(shop, broker, certificate, caplog):
    caplog.set_level(logging.WARNING)
    logins = [("SSL",), *(("SASL_SSL", m) for m in ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"))]
    for count, how in enumerate(logins, 1):
        settings = settings_of(shop, login(broker, certificate, *how))
        with closing(Publisher(settings)) as publisher:
            publisher.send(settings.sessions, [(b"k", b"v", [])])
        assert len(list(topics.read_all(settings, settings.sessions))) == count
    assert PASSWORD not in caplog.text


def test_a_worker_on_oauth_outlives_its_tokens_and_logs_no_secret(shop, oauth, provider):
    provider.life = 8
    extensions = {"kafka_sasl_extensions": "logicalCluster=a,identityPoolId=b"}
    worker = shop.fill().worker("--log-level", "debug", **variables(oauth | extensions))
    assert shop.ask()["status"] == "ok"
    issued = len(provider.tokens)
    eventually(lambda: len(provider.tokens) >= issued + 2)
    shop.until({"status": "ok", "degraded": False})
    stop(worker)
    assert not any(secret in worker.log.read_text() for secret in (PASSWORD, *provider.tokens))


def test_clients_share_a_token_and_keep_it_while_the_provider_is_down(shop, oauth, provider):
    settings = settings_of(shop, oauth)
    with connect.admin(settings) as admin, connect.consumer(settings):
        admin.config["sasl_oauth_token_provider"]._renew_at = 0
    assert len(provider.tokens) == 1
    provider.is_up = False
    assert topics.require(settings, settings.sessions)


def test_a_provider_that_hangs_holds_up_no_client_while_the_old_token_lasts(
    shop, oauth, provider, monkeypatch
):
    settings, asked, released = settings_of(shop, oauth), Event(), Event()
    with connect.admin(settings) as admin:
        tokens = admin.config["sasl_oauth_token_provider"]

    def hang(*request, answer=provider._answer):
        asked.set()
        released.wait()
        return answer(*request)

    monkeypatch.setattr(provider, "_answer", hang)
    tokens._renew_at = 0
    try:
        assert topics.require(settings, settings.sessions)
        assert asked.wait(60) and not tokens._renewal.done()
        tokens._expires_at = 0
        with pytest.raises(Unavailable, match="it does not answer"):
            tokens.token()
    finally:
        released.set()
    tokens._renewal.result(60)
    assert [tokens.token()] == provider.tokens[1:]


def test_a_brokers_certificate_is_checked_against_the_name_that_was_looked_up(
    shop, broker, certificate, monkeypatch
):
    def look_up(host, *others, real=socket.getaddrinfo, **options):
        return real(HOST if host == "other.test" else host, *others, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    given = login(broker, certificate, "SSL", connect_timeout=5)
    given["kafka_bootstrap"] = given["kafka_bootstrap"].replace(HOST, "other.test")
    with pytest.raises(Unavailable, match=r"not valid for 'other\.test'"):
        connect.admin(settings_of(shop, given))


def test_a_wrong_login_is_named(shop, broker, certificate, oauth, provider):
    refused = "Authentication|the password"
    for given, cause in [
        (login(broker, certificate, kafka_password=WRONG), refused),
        (login(broker, certificate, mechanism="SCRAM-SHA-512", kafka_password=WRONG), refused),
        (login(broker, certificate, "SSL", kafka_ca_file=None), "certificate"),
        (oauth | {"kafka_password": WRONG}, "cannot get a token.*401, invalid_client"),
        (oauth | {"kafka_token_scope": "other"}, refused),
        (oauth | {"kafka_token_url": f"{provider.url}/moved"}, "status 302"),
        (oauth | {"kafka_token_url": f"{provider.url}/page"}, "not JSON with an access_token"),
        (oauth | {"kafka_token_url": None}, "needs ASSORT_KAFKA_TOKEN_URL"),
        (oauth | {"kafka_token_url": "/token"}, "an http or https URL"),
        (oauth | {"kafka_sasl_extensions": "pool"}, "name=value"),
    ]:
        with pytest.raises(AssortError, match=cause) as caught:
            connect.admin(settings_of(shop, given | {"connect_timeout": 5}))
        assert not re.search("s3cret|\n", str(caught.value))


def test_a_worker_that_may_not_write_a_dead_letter_says_so_until_it_has(shop, broker, certificate):
    """It has the ACLs of docs/reference/kafka.md, but for that one and DescribeConfigs."""
    names = shop.fill().settings
    for operation, kind, name in [
        ("READ", "TOPIC", names.sessions),
        ("READ", "TOPIC", names.updates),
        ("WRITE", "TOPIC", names.assortments),
        ("DESCRIBE", "TOPIC", names.dead_letters),
        ("WRITE", "TRANSACTIONAL_ID", f"{names.group}.*"),
        ("READ", "GROUP", names.group),
    ]:
        grant(shop, operation, kind, name)
    limited = variables(login(broker, certificate, kafka_username="limited"))
    worker = shop.worker("--delivery", "exactly-once", "--batch-size", 1, **limited)
    shop.ask()
    shop.send(b"bad", partition=0).get(30)
    eventually(lambda: "cannot deliver" in worker.get("/readyz")[1])
    failures = worker.metric("assort_delivery_failures_total")
    for number in range(30):
        shop.send({"session_id": number}, partition=0)
    shop.send({"session_id": "in a partition that is not stuck"}, partition=1).get(30)

    def still_stuck():
        assert not worker.is_ready()
        retried = worker.metric("assort_delivery_failures_total") >= failures + 2
        return retried and worker.metric("assort_consumer_lag") >= 31

    eventually(still_stuck, 120)
    assert names.dead_letters in worker.log.read_text()
    grant(shop, "WRITE", "TOPIC", names.dead_letters)
    eventually(lambda: worker.is_ready() and worker.metric("assort_consumer_lag") == 0)
    eventually(lambda: (len(shop.results()), len(shop.dead_letters())) == (32, 1))


def test_a_checkpoint_is_used_without_describe_configs(shop, broker, certificate):
    grant(shop.fill(), "READ", "TOPIC", shop.settings.updates)
    for applied in (7, 0):
        with following(shop, **login(broker, certificate, kafka_username="limited")) as (
            _,
            replica,
        ):
            assert replica.applied == applied


def test_a_refused_setting_is_left_out_with_a_warning_but_compaction_never_is(shop):
    name = f"{shop.prefix}.refuse.min.compaction.lag.ms"
    done = shop.run("topics", "create", "--updates-topic", name)
    assert done.stderr.count("warning") == 1
    assert "refused min.compaction.lag.ms" in done.stderr
    assert shop.configs(name) == {"cleanup.policy": "compact", "min.insync.replicas": "1"}
    given = dict(shop.settings) | {"updates_topic": f"{shop.prefix}.refuse.cleanup.policy"}
    with pytest.raises(Unavailable, match="does not allow that"):
        topics.create(Connection.load(**given), 1, None)


def test_no_request_is_larger_than_event_hubs_takes(shop, broker, certificate):
    names = shop.settings
    with connect.producer(names, linger_ms=3_000) as producer:
        send, value = producer.send, bytes(10_000)
        futures = [send(names.sessions, value, partition=n % 4) for n in range(100)]
        futures += [send(names.assortments, value, partition=n % 4) for n in range(100)]
        connect.acknowledged(producer, futures)
        grant(shop, "DESCRIBE", "TOPIC", f"{shop.prefix}*")
        limits = SizeLimits(settings_of(shop, login(broker, certificate, kafka_username="limited")))
        limits.refresh()
        event = topics.Unreadable(names.sessions, 0, 0, 0, None, bytes(1_047_000), [], "")
        topic, key, value, headers = dead_letter(
            names.dead_letters, event, "bad", limits.of[names.dead_letters]
        )
        connect.acknowledged(producer, [send(topic, value, key, headers)])
