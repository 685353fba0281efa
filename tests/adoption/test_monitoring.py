"""The alert rules and the dashboard's queries, through promtool."""

import json

import pytest
import yaml

from tests.adoption.programs import ROOT, complaint, run, tool

ALERTS = ROOT / "deploy/prometheus/alerts.yml"
DASHBOARD = ROOT / "deploy/grafana/dashboard.json"


def responses(route, status):
    return f'assort_api_responses_total{{route="{route}", status="{status}"}}'


# Each series' growth in a minute, or its level.
HEALTHY_COUNTERS = {
    'assort_events_total{outcome="ok"}': 1000,
    'assort_events_total{outcome="empty"}': 10,
    'assort_events_total{outcome="dead_letter"}': 1,
    'assort_answers_total{model="customer"}': 1010,
    "assort_degraded_answers_total": 1,
    "assort_delivery_failures_total": 0,
    'assort_latency_seconds_bucket{le="0.1"}': 1010,
    'assort_latency_seconds_bucket{le="2.5"}': 1011,
    'assort_latency_seconds_bucket{le="+Inf"}': 1011,
    'assort_updates_total{outcome="applied"}': 50,
    'assort_updates_total{outcome="rejected"}': 0,
    'assort_index_builds_total{outcome="ok"}': 1,
    'assort_index_builds_total{outcome="failed"}': 0,
    'assort_model_faults_total{cause="corrupt"}': 0,
    'assort_ignored_fields_total{cause="unusable"}': 0,
    'assort_ignored_fields_total{cause="unknown"}': 1000,
    "assort_annoy_revenue_loss_sum": 0.1,
    "assort_annoy_revenue_loss_count": 10,
    'assort_learner_feedback_total{outcome="dead_letter"}': 0,
    'assort_learner_given_up_total{outcome="order"}': 0,
    'assort_api_dropped_answers_total{cause="full"}': 0,
    responses("/v1/assortments", 200): 1000,
    responses("/v1/assortments", 422): 1,
    responses("/v1/assortments", 503): 1,
    responses("/v1/feedback", 202): 5,
    responses("/v1/feedback", 503): 0,
    responses("/v1/assortments", 401): 0,
    responses("other", 404): 20,
    responses("other", 503): 0,
    responses("/readyz", 200): 12,
    responses("/readyz", 503): 12,
    'assort_api_latency_seconds_bucket{le="0.01"}': 999,
    'assort_api_latency_seconds_bucket{le="1"}': 1000,
    'assort_api_latency_seconds_bucket{le="+Inf"}': 1000,
}
HEALTHY_GAUGES = {
    "assort_api_publish_delay_seconds": 0.05,
    "assort_learner_redis_full": 0,
    "assort_trend_staleness_seconds": 0,
    "assort_model_fitted_through_seconds": 1,
    'assort_ready{process="0"}': 1,
    'assort_ready{process="1"}': 1,
    "assort_consumer_lag": 200,
    "assort_redis_up": 1,
    "assort_catalog_staleness_seconds": 1,
    "assort_catalog_incomplete": 0,
    "assort_learner_ready": 1,
    "assort_learner_holding": 0,
    "assort_learner_delay_seconds": 1,
}
FAULTS = {
    "AssortNoWorkerReady": {'assort_ready{process="0"}': None, 'assort_ready{process="1"}': None},
    "AssortWorkerNotReady": {'assort_ready{process="1"}': 0},
    "AssortFallingBehind": {"assort_consumer_lag": 20_000},
    "AssortSlowAnswers": {'assort_latency_seconds_bucket{le="0.1"}': 900},
    "AssortDeliveryFailing": {"assort_delivery_failures_total": 2},
    "AssortDeadLetters": {'assort_events_total{outcome="dead_letter"}': 50},
    "AssortEmptyAnswers": {'assort_events_total{outcome="empty"}': 200},
    "AssortDegradedAnswers": {"assort_degraded_answers_total": 200},
    "AssortRedisDown": {"assort_redis_up": 0},
    "AssortCatalogStale": {"assort_catalog_staleness_seconds": 120},
    "AssortCatalogIncomplete": {"assort_catalog_incomplete": 1},
    "AssortModelFaults": {'assort_model_faults_total{cause="corrupt"}': 1},
    "AssortUnusableFields": {'assort_ignored_fields_total{cause="unusable"}': 1},
    "AssortUnknownFields": {'assort_ignored_fields_total{cause="unknown"}': "0+0x90 1+1x29"},
    "AssortUpdatesRejected": {'assort_updates_total{outcome="rejected"}': 1},
    "AssortIndexBuildFailing": {'assort_index_builds_total{outcome="failed"}': 1},
    "AssortAnnoyLosingRevenue": {"assort_annoy_revenue_loss_sum": 1},
    "AssortFeedbackStalled": {"assort_learner_holding": 1, "assort_learner_delay_seconds": 5_000},
    "AssortLearnerBehind": {"assort_learner_delay_seconds": 5_000},
    "AssortNoLearnerReady": {"assort_learner_ready": "1+0x30"},
    "AssortApiDroppingAnswers": {'assort_api_dropped_answers_total{cause="full"}': 1},
    "AssortLearnerRedisFull": {"assort_learner_redis_full": 1},
    "AssortLearnerGivingUp": {'assort_learner_given_up_total{outcome="order"}': 1},
    "AssortTrendStale": {"assort_trend_staleness_seconds": 600},
    "AssortApiFailing": {responses("/v1/feedback", 503): 5},
    "AssortApiRefusing": {responses("/v1/assortments", 401): 50},
    "AssortApiSlow": {'assort_api_latency_seconds_bucket{le="0.01"}': 900},
    "AssortApiPublishingLate": {"assort_api_publish_delay_seconds": 300},
    "AssortFeedbackRefused": {'assort_learner_feedback_total{outcome="dead_letter"}': 1},
}
ALERT_NAMES = [*FAULTS, "AssortModelOld"]


def values_of(name, given):
    if isinstance(given, str):  # in promtool's own notation
        return given
    return f"0+{given}x120" if name in HEALTHY_COUNTERS else f"{given}+0x120"


def two_hours_of(fault, firing, folder):
    """A promtool test: these alerts fire after two hours of this fault, and no others."""
    series = [
        {"series": name, "values": values_of(name, n)}
        for name, n in (HEALTHY_COUNTERS | HEALTHY_GAUGES | fault).items()
        if n is not None
    ]
    expectation = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "2h",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [expectation]}
    (file := folder / "test.yml").write_text(
        yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": [test]})
    )
    return [tool("promtool"), "test", "rules", file]


def test_promtool_accepts_the_configuration_and_every_rule_has_a_fault_here():
    report = run(tool("promtool"), "check", "config", ALERTS.with_name("prometheus.yml"))
    assert f"{len(ALERT_NAMES)} rules found" in report


def test_a_healthy_worker_raises_no_alert(tmp_path):
    run(*two_hours_of({}, [], tmp_path))
    assert "AssortRedisDown" in complaint(*two_hours_of({}, ["AssortRedisDown"], tmp_path))


@pytest.mark.parametrize("alert", FAULTS)
def test_a_fault_raises_its_own_alert_and_no_other(alert, tmp_path):
    assert "SUCCESS" in run(*two_hours_of(FAULTS[alert], [alert], tmp_path))


def test_a_lone_worker_that_is_stuck_on_a_quiet_topic_raises_a_critical_alert(tmp_path):
    """Nothing is answered, so no ratio moves, and the lag stays small."""
    stuck = dict.fromkeys(HEALTHY_COUNTERS, 0) | {'assort_ready{process="0"}': 0}
    stuck['assort_ready{process="1"}'] = None
    run(*two_hours_of(stuck, ["AssortNoWorkerReady", "AssortWorkerNotReady"], tmp_path))


@pytest.mark.parametrize(
    ("route", "status", "alert"),
    [
        ("/v1/assortments", 503, "AssortApiFailing"),
        ("other", 503, "AssortApiFailing"),
        ("/v1/assortments", 401, "AssortApiRefusing"),
        ("other", 404, "AssortApiRefusing"),
    ],
)
def test_a_shop_that_asks_only_over_http_is_told_when_every_request_fails(
    route, status, alert, tmp_path
):
    fault = dict.fromkeys(HEALTHY_COUNTERS, 0) | {responses(route, status): 100}
    run(*two_hours_of(fault, [alert], tmp_path))


@pytest.mark.parametrize(("through", "fires"), [(86_400, 1), (3 * 86_400, 0), (0, 0)])
def test_a_model_is_old_after_a_week_unless_it_has_no_date(through, fires, tmp_path):
    """The present is day 9."""
    series = {"series": "assort_model_fitted_through_seconds", "values": f"{through}+0x2600"}
    expectation = {
        "expr": 'count(ALERTS{alertname="AssortModelOld", alertstate="firing"}) or vector(0)',
        "eval_time": "9d",
        "exp_samples": [{"labels": "{}", "value": fires}],
    }
    test = {"interval": "5m", "input_series": [series], "promql_expr_test": [expectation]}
    given = {"rule_files": [str(ALERTS)], "evaluation_interval": "30m", "tests": [test]}
    (file := tmp_path / "test.yml").write_text(yaml.safe_dump(given))
    run(tool("promtool"), "test", "rules", file)


def test_the_docs_list_every_alert():
    docs = (ROOT / "docs/deployment.md").read_text()
    assert [alert for alert in ALERT_NAMES if f"`{alert}`" not in docs] == []


def test_the_dashboards_queries_parse_and_a_broken_one_does_not(tmp_path):
    def check(queries):
        rules = [{"record": f"query:{n}", "expr": query} for n, query in enumerate(queries)]
        (file := tmp_path / "rules.yml").write_text(
            yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]})
        )
        return [tool("promtool"), "check", "rules", file]

    panels = json.loads(DASHBOARD.read_text().replace("$__rate_interval", "1m"))["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    assert f"{len(queries)} rules found" in run(*check(queries))
    assert "parse error" in complaint(*check([queries[0][:-1]]))
