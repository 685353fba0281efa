"""On three brokers, with one of them lost."""

import pytest

from tests.checks.findings import findings
from tests.support.cluster import QUICK_FAILOVER, KafkaCluster
from tests.support.shop import eventually

pytestmark = [pytest.mark.soak, pytest.mark.servers]


def test_weak_replication_and_a_lost_broker_are_found(open_shop, tmp_path):
    (folder := tmp_path / "cluster").mkdir()
    cluster = open_shop.stack.enter_context(KafkaCluster(folder, QUICK_FAILOVER))
    shop = open_shop(cluster.bootstrap, replicas=3).fill()
    lone = f"{shop.prefix}.lone"
    shop.admin.create_topics({lone: {"num_partitions": 3, "replication_factor": 1}})
    variables = shop.variables | {"ASSORT_DEAD_LETTERS_TOPIC": lone}
    shop.configure(shop.settings.sessions, {"min.insync.replicas": 1})
    shop.configure(shop.settings.assortments, {"min.insync.replicas": 3})
    weak = {
        "warning topic-unreplicated",
        "warning min-insync-too-low",
        "warning min-insync-too-high",
    }
    eventually(lambda: findings(variables).keys() == weak, 120)

    cluster.brokers[3].kill()
    lost = {
        "warning broker-down",
        "warning bootstrap-unreachable",
        "warning under-replicated",
        "error below-min-insync",
        "error partition-offline",
    }
    eventually(lambda: findings(variables, "--connect-timeout", 10).keys() == weak | lost, 120)
