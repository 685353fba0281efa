"""Opening a connection to a broker without holding up the client's I/O thread.

kafka-python looks names up on that thread, which also sends the heartbeats. A slow name server
would cost a worker its place in the group, though all its open connections were sound.
"""

import socket
from concurrent.futures import Future
from ipaddress import ip_address
from threading import Thread
from time import monotonic
from typing import Any

from kafka.errors import KafkaConnectionError
from kafka.net.inet import create_connection
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport

_FIRST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 0.001, 0.05


def is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


async def dial(net: Any, config: dict[str, Any], host: str, port: int, deadline: float) -> Any:
    """A transport to the first of the host's addresses that answers."""
    failure = KafkaConnectionError(f"{host} has no address")
    for address in await _look_up(net, host, port, deadline):
        try:
            opened = await create_connection(
                net, address, port, config["socket_options"], timeout_at=deadline
            )
        except KafkaConnectionError as error:
            failure = error
            continue
        if "SSL" in config["security_protocol"]:
            return await _secured(net, config, host, opened)
        return KafkaTCPTransport(net, opened, host=host)
    raise failure


async def _secured(net: Any, config: dict[str, Any], host: str, opened: socket.socket) -> Any:
    """The certificate must be for the name, not for the address that it led to."""
    tls = {name: value for name, value in config.items() if name.startswith("ssl_")}
    transport = KafkaSSLTransport(net, opened, host=host, **tls)
    try:
        await transport.handshake()
    except Exception as error:
        raise KafkaConnectionError(f"the TLS handshake failed: {error}") from None
    return transport


async def _look_up(net: Any, host: str, port: int, deadline: float) -> list[str]:
    found, pause = Future[list[str]](), _FIRST_LOOK_SECONDS

    def look_up() -> None:
        try:
            entries = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            found.set_result([str(entry[4][0]) for entry in entries])
        except (OSError, UnicodeError) as error:
            found.set_exception(KafkaConnectionError(f"cannot look up {host}: {error}"))

    Thread(target=look_up, name="assort-lookup", daemon=True).start()
    while not found.done():
        if monotonic() > deadline:
            raise KafkaConnectionError(f"cannot look up {host}: no name server answers")
        await net.sleep(pause)
        pause = min(2 * pause, _LONGEST_LOOK_SECONDS)
    return found.result()
