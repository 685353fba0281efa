"""Clients made from the settings. A wrong address or password is one clear error, never a hang."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from threading import Thread
from time import monotonic
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.errors import KafkaConfigurationError, KafkaError, KafkaTimeoutError, UnknownError

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.settings import Connection

_Result = TypeVar("_Result")

DELIVERY_SECONDS = 20
BATCH_BYTES = 256 << 10
MAX_REQUEST_BYTES = 2 * MAX_MESSAGE_BYTES
_IDLE_POLL_MS = 5
_CLIENTS = (KafkaAdminClient, KafkaConsumer, KafkaProducer)
# The delivery guarantees rest on these, so the pass-through may not set them.
_RESERVED = {
    "acks", "enable_auto_commit", "enable_idempotence", "group_id", "group_instance_id",
    "isolation_level", "transactional_id", "key_serializer", "value_serializer",
    "key_deserializer", "value_deserializer", "partition_assignment_strategy",
}  # fmt: skip


def admin(settings: Connection) -> KafkaAdminClient:
    return _open(KafkaAdminClient, settings, {}, {})


def consumer(settings: Connection, **fixed: Any) -> KafkaConsumer:
    """It yields raw bytes: after a deserializer has raised, kafka-python spins for ever."""
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": 100,  # other requests queue behind a waiting fetch
        "fetch_max_bytes": 4 << 20,
        "metadata_max_age_ms": 10_000,  # events in a new partition wait for this long
        "session_timeout_ms": 10_000,
        "heartbeat_interval_ms": 1_000,
    }
    client = _open(KafkaConsumer, settings, defaults, fixed)
    # If a fetch returns just as poll() begins, poll() takes itself for idle and sleeps this long.
    # Set after construction, it shortens only that sleep: retries keep their own copy.
    client.config["retry_backoff_ms"] = _IDLE_POLL_MS
    return client


def producer(settings: Connection, **fixed: Any) -> KafkaProducer:
    defaults = {
        "linger_ms": 100,  # every sender flushes; until then the I/O thread leaves the GIL alone
        "batch_size": BATCH_BYTES,
        "max_request_size": MAX_REQUEST_BYTES,
        "max_block_ms": 1000 * settings.connect_timeout,
        "delivery_timeout_ms": 1000 * DELIVERY_SECONDS,
        "transaction_timeout_ms": 15_000,  # a killed worker holds readers up for this long
    }
    return _open(KafkaProducer, settings, defaults, fixed)


def acknowledged(producer: KafkaProducer, futures: list[Any], seconds: float | None = None) -> None:
    """Wait for every send, and raise the first failure. flush() alone would only log it."""
    deadline = monotonic() + (seconds or DELIVERY_SECONDS + 1)
    with suppress(UnknownError):  # raised for a batch that was split, which is still under way
        producer.flush(deadline - monotonic())
    for future in futures:
        if not future.succeeded():
            future.get(max(deadline - monotonic(), 0.001))


def call_with_timeout(seconds: float, call: Callable[..., _Result], *arguments: object) -> _Result:
    """Put a deadline on a call that has none. Past it, the caller must discard the client."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    if not wait([outcome], seconds).done:
        raise KafkaTimeoutError(f"no answer within {seconds:g} s")
    return outcome.result()


@contextmanager
def kafka_faults(doing: str) -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        raise Unavailable(f"cannot {doing}: {one_line(error)}") from None


def _open(kind: Any, settings: Connection, defaults: dict[str, Any], fixed: dict[str, Any]) -> Any:
    options = {**_common(settings), **defaults, **_passed_through(settings), **fixed}
    with _captured_warnings() as warnings:
        try:
            return kind(**{k: v for k, v in options.items() if k in kind.DEFAULT_CONFIG})
        except (KafkaConfigurationError, ValueError, TypeError, AssertionError) as error:
            raise BadInput(f"a Kafka setting is wrong: {one_line(error)}") from None
        except (KafkaError, OSError) as error:
            cause = _cause_of(warnings, error)
            for password in settings.passwords():
                cause = cause.replace(password, "***")
            raise Unavailable(
                f"cannot connect to Kafka at {settings.kafka_bootstrap} "
                f"({settings.kafka_security_protocol}): {cause}"
            ) from None


@contextmanager
def _captured_warnings() -> Iterator[list[str]]:
    """Collect kafka-python's warnings, for when its exception does not say what went wrong."""
    warnings: list[str] = []

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warnings.append(record.getMessage())

    listener = Listener(logging.WARNING)
    logging.getLogger("kafka").addHandler(listener)
    try:
        yield warnings
    finally:
        logging.getLogger("kafka").removeHandler(listener)


def _cause_of(warnings: list[str], error: Exception) -> str:
    """kafka-python retries until its timeout and reports only that. Its log has the reason."""
    found = (re.search(r"onnection.*? failed: (.*?)( \(backoff.*)?$", text) for text in warnings)
    causes = [match[1] for match in found if match] or [str(error)]
    cause = one_line(next((cause for cause in causes if "Authentication" in cause), causes[0]))
    if "disconnected" in cause:  # a broker often hangs up before its refusal has been read
        cause += "; check the security protocol, the user name and the password"
    return cause


def _common(settings: Connection) -> dict[str, Any]:
    options = {
        "bootstrap_servers": [server.strip() for server in settings.kafka_bootstrap.split(",")],
        "security_protocol": settings.kafka_security_protocol,
        "client_id": settings.prefix,
        "bootstrap_timeout_ms": 1000 * settings.connect_timeout,
        "request_timeout_ms": 15_000,
        "reconnect_backoff_max_ms": 1_000,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    if settings.kafka_ca_file:
        if not settings.kafka_ca_file.is_file():
            raise BadInput(f"ASSORT_KAFKA_CA_FILE: {settings.kafka_ca_file} is not a file")
        options["ssl_cafile"] = str(settings.kafka_ca_file)
    if settings.kafka_security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        if settings.kafka_username and settings.kafka_password:
            options["sasl_plain_username"] = settings.kafka_username
            options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
        elif "sasl_mechanism" not in _passed_through(settings):
            raise BadInput("SASL needs ASSORT_KAFKA_USERNAME and ASSORT_KAFKA_PASSWORD")
    return options


def _passed_through(settings: Connection) -> dict[str, Any]:
    if settings.kafka_options is None:
        return {}
    try:
        options = json.loads(settings.kafka_options.get_secret_value())
        options = {name.replace(".", "_"): value for name, value in options.items()}
    except (ValueError, AttributeError):
        raise BadInput('ASSORT_KAFKA_OPTIONS must be a JSON map, as {"client_rack": "a"}') from None
    for name in options:
        if name in _RESERVED:
            raise BadInput(f"ASSORT_KAFKA_OPTIONS: {name} is set by assort-stream itself")
        if not any(name in client.DEFAULT_CONFIG for client in _CLIENTS):
            raise BadInput(f"ASSORT_KAFKA_OPTIONS: kafka-python has no setting {name!r}")
    return dict(options)
