"""Clients made from the settings. A wrong address or password is one clear error, never a hang."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from threading import Thread
from time import monotonic
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import KafkaConfigurationError, KafkaError, KafkaTimeoutError, UnknownError

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.settings import Connection
from assort_stream.transport.clients import Consumer, Producer
from assort_stream.transport.network import Network
from assort_stream.transport.options import common, passed_through

_Result = TypeVar("_Result")
_Client = TypeVar("_Client", bound=Any)

DELIVERY_SECONDS = 20
BATCH_BYTES = 256 << 10
MAX_REQUEST_BYTES = 2 * MAX_MESSAGE_BYTES


def admin(settings: Connection) -> KafkaAdminClient:
    return _open(KafkaAdminClient, settings, {}, {})


def consumer(settings: Connection, **fixed: Any) -> Consumer:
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
    return _open(Consumer, settings, defaults, fixed)


def producer(settings: Connection, **fixed: Any) -> Producer:
    defaults = {
        "linger_ms": 100,  # every sender flushes; until then the I/O thread leaves the GIL alone
        "batch_size": BATCH_BYTES,
        "max_request_size": MAX_REQUEST_BYTES,
        "max_block_ms": 1000 * settings.connect_timeout,
        "delivery_timeout_ms": 1000 * DELIVERY_SECONDS,
        "transaction_timeout_ms": 15_000,  # a killed worker holds readers up for this long
    }
    return _open(Producer, settings, defaults, fixed)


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


def _open(
    kind: type[_Client], settings: Connection, defaults: dict[str, Any], fixed: dict[str, Any]
) -> _Client:
    options = {**common(settings), **defaults, **passed_through(settings), **fixed}
    try:
        with ExitStack() as on_failure:  # kafka-python would leave its thread and sockets behind

            def network(**given: Any) -> Network:
                return on_failure.enter_context(closing(Network(**given)))

            known = {name: value for name, value in options.items() if name in kind.DEFAULT_CONFIG}
            client: _Client = kind(**known, kafka_client=network)
            on_failure.pop_all()
            return client
    except (KafkaConfigurationError, ValueError, TypeError, AssertionError) as error:
        raise BadInput(f"a Kafka setting is wrong: {one_line(error)}") from None
    except (KafkaError, OSError) as error:
        cause = str(error)
        for password in settings.passwords():
            cause = cause.replace(password, "***")
        if "disconnected" in cause:  # a broker often hangs up before its refusal has been read
            cause += "; check the security protocol, the user name and the password"
        raise Unavailable(
            f"cannot connect to Kafka at {settings.kafka_bootstrap} "
            f"({settings.kafka_security_protocol}): {one_line(cause)}"
        ) from None
