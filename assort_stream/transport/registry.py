"""Schema Registry: the schemas that Avro values name by id, fetched once and kept."""

import json
import ssl
from base64 import b64encode
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from importlib.util import find_spec
from threading import Thread
from time import monotonic
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlsplit
from uuid import UUID

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.messages import wire
from assort_stream.messages.base import Fields
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.messages.avro import AvroSchema

_NOT_FOUND = (40401, 40402, 40403)  # the registry's own codes; any other 404 is a wrong URL
_RETRY_SECONDS = 1.0
_MOST_SCHEMAS, _MOST_REFERENCES, _MOST_BYTES = 1_000, 100, 4 << 20


class _NoSuchRoute(Unavailable):
    """The URL is wrong, or the registry is too old for the request."""


def decoder_for(settings: Connection, patience: float | None = None) -> wire.Decoder:
    """Without a registry this is plain `wire.decode`. See `RegistryDecoder` for `patience`."""
    if settings.schema_registry_url is None:
        return wire.decode
    if find_spec("fastavro") is None:
        raise Unavailable(
            "ASSORT_SCHEMA_REGISTRY_URL needs assort-stream[avro]: pip install '.[avro]'"
        )
    return RegistryDecoder(Registry(settings), patience or settings.connect_timeout)


class RegistryDecoder:
    """Decodes msgpack, JSON and Avro. Raises Unavailable while a value's schema cannot be had.

    Schemas are fetched on other threads, and only the first value with a new id waits for one,
    for `patience` seconds. So a registry that hangs does not hold up the values that need none.
    """

    def __init__(self, registry: "Registry", patience: float) -> None:
        self._registry, self._patience = registry, patience
        self._schemas: dict[wire.SchemaId, tuple[Future[AvroSchema], float]] = {}

    def __call__(self, value: bytes | None, max_bytes: int) -> Fields:
        named = wire.schema_id(value)
        if named is None or value is None:
            return wire.decode(value, max_bytes)
        wire.check_size(value, max_bytes)
        if value.endswith(b"}") or named not in self._schemas:
            with suppress(BadInput):  # JSON in a registry's frame needs no schema
                return wire.decode(value, max_bytes)
        return self._schema(named).decode(value[wire.frame_length(value) :])

    def require_schema(self, value: bytes | None, max_bytes: int) -> None:
        """Raises Unavailable if decoding would. It decodes nothing once the schema is known."""
        if (named := wire.schema_id(value)) is not None:
            future, _ = self._schemas.get(named, (None, 0.0))
            if not (future and future.done()) or future.exception():
                with suppress(BadInput):
                    self(value, max_bytes)

    def _schema(self, named: wire.SchemaId) -> "AvroSchema":
        future, asked_at = self._schemas.get(named, (None, 0.0))
        is_new = future is None
        failed = future and future.done() and future.exception()
        if future is None or (failed and monotonic() - asked_at > _RETRY_SECONDS):
            if len(self._schemas) >= _MOST_SCHEMAS:
                self._schemas = {}
            future, is_new = Future(), not isinstance(failed, Unavailable)
            self._schemas[named] = future, monotonic()
            Thread(target=self._fetch, args=(named, future), daemon=True).start()
        if not future.done() and not wait([future], self._patience * is_new).done:
            raise Unavailable(str(failed or f"waiting for schema {named} from the Schema Registry"))
        if error := future.exception():
            raise type(error)(str(error))  # afresh: each raise would lengthen its traceback
        return future.result()

    def _fetch(self, named: wire.SchemaId, future: "Future[AvroSchema]") -> None:
        try:
            future.set_result(self._registry.schema(named))
        except BadInput as error:
            future.set_exception(BadInput(f"schema id {named}: {error}"))
        except Exception as error:
            future.set_exception(Unavailable(f"cannot get schema {named}: {one_line(error)}"))


class Registry:
    """Confluent's REST API. It follows no redirect, so the password goes to this host alone."""

    def __init__(self, settings: Connection) -> None:
        assert settings.schema_registry_url
        self._url = urlsplit(settings.schema_registry_url.get_secret_value())
        self._timeout, self._ca_file = settings.connect_timeout, settings.schema_registry_ca_file
        self._headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json"}
        if self._url.username:
            login = unquote(f"{self._url.username}:{self._url.password or ''}")
            self._headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"

    def schema(self, named: wire.SchemaId) -> "AvroSchema":
        """Raises BadInput if the registry has no usable one, and Unavailable if it cannot tell."""
        from assort_stream.messages.avro import AvroSchema

        found = self._by_guid(named) if isinstance(named, UUID) else self._by_number(named)
        if (kind := found.get("schemaType") or "AVRO") != "AVRO":
            raise BadInput(f"it is a {kind} schema, and the value is neither Avro nor valid JSON")
        references: dict[str, str] = {}
        self._gather(found, references, [])
        return AvroSchema(found["schema"], list(references.values()))

    def check(self) -> None:
        """Raises Unavailable unless it answers. A worker needs no other permission for this."""
        with suppress(BadInput):  # "no such schema" is an answer too
            self._by_number(1)

    def _by_number(self, number: int) -> Any:
        return self._get(f"/schemas/ids/{number}")

    def _by_guid(self, guid: UUID) -> Any:
        try:
            return self._get(f"/schemas/guids/{guid}")
        except _NoSuchRoute:
            self.check()
        raise BadInput(
            "the Schema Registry cannot find schemas by GUID, so have the serializer put the "
            "schema's id in the value, and not in a header"
        )

    def _get(self, path: str) -> Any:
        host, port = str(self._url.hostname), self._url.port
        where = f"the Schema Registry at {self._url.netloc.rpartition('@')[2]}"
        try:
            connection = HTTPConnection(host, port, timeout=self._timeout)
            if self._url.scheme == "https":
                trust = ssl.create_default_context(cafile=self._ca_file)
                connection = HTTPSConnection(host, port, timeout=self._timeout, context=trust)
            with closing(connection):
                connection.request("GET", self._url.path.rstrip("/") + path, headers=self._headers)
                response = connection.getresponse()
                body = response.read(_MOST_BYTES)
        except (OSError, HTTPException) as error:
            raise Unavailable(f"{where} does not answer: {one_line(error)}") from None
        reply = None
        with suppress(ValueError):
            reply = json.loads(body)
        if response.status == HTTPStatus.OK and reply is not None:
            return reply
        if isinstance(reply, dict) and reply.get("error_code") in _NOT_FOUND:
            raise BadInput(f"{where} does not have it")
        kind = _NoSuchRoute if response.status == HTTPStatus.NOT_FOUND else Unavailable
        raise kind(f"{where} answered {response.status}: check its URL and password")

    def _gather(self, found: Fields, references: dict[str, str], visited: list[str]) -> None:
        for each in found.get("references") or ():
            path = f"/subjects/{quote(each['subject'], safe='')}/versions/{int(each['version'])}"
            if path not in visited:
                visited.append(path)
                if len(visited) > _MOST_REFERENCES:
                    raise BadInput(f"it refers to over {_MOST_REFERENCES} other schemas")
                self._gather(referred := self._get(path), references, visited)
                references[path] = referred["schema"]
