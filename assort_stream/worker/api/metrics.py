"""The metrics that a worker has only while it serves the API."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge

from assort_stream.worker.histogram import BatchHistogram

OWN = CollectorRegistry(auto_describe=True)  # it joins the worker's when the API starts

CLIENT_LEFT = 499  # no status of HTTP's: nginx counts a request that lost its client so

_RESPONSES = Counter(
    "assort_api_responses", "Responses, by route and status.", ["route", "status"], registry=OWN
)
_DROPPED = Counter(
    "assort_api_dropped_answers",
    "Answers that were given but never published.",
    ["cause"],
    registry=OWN,
)
DROPPED = {cause: _DROPPED.labels(cause) for cause in ("full", "too_large", "shutdown")}
BUFFER_BYTES = Gauge(
    "assort_api_buffer_bytes", "Memory taken by answers that wait for Kafka.", registry=OWN
)
PUBLISH_DELAY = Gauge(
    "assort_api_publish_delay_seconds", "How long the oldest of them has waited.", registry=OWN
)
CONNECTIONS = Gauge("assort_api_connections", "Open connections.", registry=OWN)
LATENCY = BatchHistogram(
    "assort_api_latency_seconds",
    "From a session's arrival to its answer.",
    buckets=(0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5),
)
OWN.register(LATENCY)


@cache
def responses(route: str, status: int) -> Counter:
    """`route` is a path of the API, or else "other", so that clients cannot make up labels."""
    return _RESPONSES.labels(route, f"{status:d}")


# A series that appears with its first count has no rate, so these begin at zero.
for _route, _success in (("/v1/assortments", 200), ("/v1/feedback", 202)):
    for _status in (_success, 400, 401, 500, 503):
        responses(_route, _status)
for _status in (404, 503):
    responses("other", _status)
