"""From a connection's bytes to its requests, one at a time. aiohttp's C parser reads them."""

import asyncio
from typing import Any, cast

from aiohttp.http import HttpRequestParser, RawRequestMessage
from aiohttp.streams import StreamReader

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH, MAX_MESSAGE_BYTES

Head = RawRequestMessage  # a request's first line and its headers

_LONGEST_LINE, _MOST_HEADERS = 8_190, 100
_NOT_HTTP = f"this is not valid HTTP/1.1 within {_MOST_HEADERS} headers of {_LONGEST_LINE:,} bytes"


class RequestReader:
    """The parser stops after each request, and keeps whatever followed it until `next`."""

    def __init__(self) -> None:
        self._parser = HttpRequestParser(
            cast(Any, self),
            asyncio.get_running_loop(),
            MAX_MESSAGE_BYTES,
            max_line_size=_LONGEST_LINE + 12 * MAX_ID_LENGTH,  # any id, percent-encoded
            max_field_size=_LONGEST_LINE,
            max_headers=_MOST_HEADERS,
            auto_decompress=False,
            max_msg_queue_size=1,
        )
        self._payload: StreamReader | None = None
        self.head: Head | None = None
        self.body: bytes | bytearray = b""
        self.is_whole = False

    @property
    def can_go_on(self) -> bool:
        """Whether another request may follow this one. Java's offer of h2c is passed over."""
        if (head := self.head) is None or head.should_close or not self.is_whole:
            return False
        return not head.upgrade or head.headers.get("Upgrade") == "h2c"

    def feed(self, data: bytes) -> None:
        """Not while a request is whole. Raises BadInput."""
        try:
            requests, _, _ = self._parser.feed_data(data)
            if requests:
                self.head, self._payload = requests[0]
            if self._payload is not None:
                self.is_whole, more = self._payload.is_eof(), self._payload.read_nowait()
                if self.body:
                    self.body += more
                else:
                    self.body = more if self.is_whole else bytearray(more)
        except Exception:  # the parser's own words quote the line, which may hold the token
            raise BadInput(_NOT_HTTP) from None

    def next(self) -> None:
        """Go on to the next request, which may have come already. Raises BadInput."""
        self.head, self._payload, self.body, self.is_whole = None, None, b"", False
        self._parser.message_consumed()
        self.feed(b"")

    def pause_reading(self) -> None:
        """A body asks this of its connection when it is full. `feed` empties it anyway."""

    def resume_reading(self, resume_parser: bool = True) -> None:
        """A body asks this when it has room again."""
