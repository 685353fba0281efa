"""On a broker with ACLs, where the tests' own connection may do anything and `shop` may not."""

from contextlib import closing

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from assort_stream.local.servers import HOST
from assort_stream.ops import dead_letters
from assort_stream.settings import Connection
from assort_stream.transport.inspection import Inspector
from tests.checks.findings import findings
from tests.support.shop import eventually

pytestmark = pytest.mark.xdist_group("doctor-permissions")


@pytest.fixture(scope="module")
def broker(own_broker):
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": (
            'org.apache.kafka.common.security.plain.PlainLoginModule required user_shop="s3cret";'
        ),
    }
    with own_broker(secure=["SASL_PLAINTEXT"], properties=properties) as broker:
        yield broker


@pytest.fixture
def shop(open_shop, broker):
    shop = open_shop(broker.bootstrap).fill()
    shop.login = {
        "kafka_bootstrap": f"{HOST}:{broker.ports['SASL_PLAINTEXT']}",
        "kafka_security_protocol": "SASL_PLAINTEXT",
        "kafka_username": "shop",
        "kafka_password": "s3cret",
    }
    shop.variables |= {f"ASSORT_{name.upper()}": value for name, value in shop.login.items()}
    return shop


def allow(shop, operation, *names, kind="TOPIC"):
    patterns = [ResourcePattern(ResourceType[kind], name) for name in names]
    acls = [
        ACL("User:shop", "*", ACLOperation[operation], ACLPermissionType.ALLOW, pattern)
        for pattern in patterns
    ]
    assert not shop.admin.create_acls(acls)["failed"]


def test_each_missing_permission_is_named_until_it_is_given(shop):
    def denied():
        problems = findings(shop.variables).get("error permission-denied", [])
        return {(words[4], words[-1]) for words in map(str.split, problems)}

    settings = shop.settings
    reads = {("Read", name) for name in (settings.sessions, settings.updates, settings.group)}
    assert denied() == reads | {("Write", settings.assortments), ("Write", settings.dead_letters)}

    allow(shop, "DESCRIBE", settings.group, kind="GROUP")
    allow(shop, "WRITE", settings.assortments)
    allow(shop, "READ", settings.sessions, settings.updates, settings.dead_letters)
    eventually(lambda: denied() == {("Write", settings.dead_letters), ("Read", settings.group)})

    allow(shop, "WRITE", settings.dead_letters)
    allow(shop, "READ", settings.group, kind="GROUP")
    eventually(lambda: findings(shop.variables).keys() == {"warning configs-unreadable"})
    allow(shop, "DESCRIBE_CONFIGS", *settings.topics)
    eventually(lambda: findings(shop.variables) == {})

    found = findings(shop.variables | {"ASSORT_KAFKA_PASSWORD": "wr0ng"}, "--connect-timeout", 3)
    assert found.keys() == {"error kafka-unreachable"}
    assert "wr0ng" not in str(found)


def test_exactly_once_needs_write_on_the_transactional_ids_and_the_api_on_feedback(shop):
    def denied(*flags):
        found = findings(shop.variables, *flags)
        return " ".join(found.get(f"{s} permission-denied", [""])[-1] for s in ("error", "warning"))

    group, exactly_once = shop.settings.group, "--delivery=exactly-once"
    assert "transactional" not in denied()
    allow(shop, "DESCRIBE", f"{group}.a", kind="TRANSACTIONAL_ID")
    allow(shop, "WRITE", f"{group}.b", kind="TRANSACTIONAL_ID")
    eventually(lambda: "transactional" not in denied(exactly_once, "--instance-id=b"))
    for flags in ([], ["--instance-id=a"], ["--instance-id=b", "--processes=2"]):
        assert f"transactional ids that start {group}." in denied(exactly_once, *flags)

    assert "cannot take orders" in denied("--api-port=0")
    allow(shop, "WRITE", shop.settings.feedback)
    eventually(lambda: "cannot take orders" not in denied("--api-port=0"))


def test_checking_a_transactional_id_leaves_its_open_transaction_alone(open_shop, broker):
    shop, name = open_shop(broker.bootstrap), "in-use"
    producer = shop.new_producer(transactional_id=name)
    producer.init_transactions()
    producer.begin_transaction()
    producer.send(shop.settings.assortments, b"answer").get(30)
    with closing(Inspector(shop.settings)) as inspector:
        assert not inspector.forbids_transactions(name)
    producer.commit_transaction()
    assert eventually(shop.results)[0].value == b"answer"


def test_a_user_with_only_the_permissions_that_0_1_needed_still_replays_once(shop):
    settings = Connection.load(**dict(shop.settings) | shop.login)
    allow(shop, "READ", settings.dead_letters)
    allow(shop, "READ", f"{shop.prefix}.replays", kind="GROUP")
    allow(shop, "WRITE", settings.sessions)
    shop.producer.send(settings.dead_letters, b"event").get(30)
    outcomes = [dead_letters.replay(settings, (), dry_run=False) for _ in range(2)]
    assert [outcome.sent for outcome in outcomes] == [1, 0]
    assert "offsets.retention.minutes" in outcomes[0].warning
