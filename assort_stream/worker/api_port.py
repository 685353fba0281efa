"""The HTTP API's socket, which a worker or its supervisor opens without loading the API."""

import socket

from assort_stream.runtime import health
from assort_stream.settings.api import ApiSettings


def listen_for_api(settings: ApiSettings) -> socket.socket | None:
    """None if the API is off. Raises Unavailable."""
    if settings.api_port is None:
        return None
    remedy = "set ASSORT_API_HOST and ASSORT_API_PORT"
    return health.listen(settings.api_host, settings.api_port, remedy)
