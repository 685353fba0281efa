"""The OpenAPI document of the worker's HTTP API.

schemas/openapi.json is a link to the file inside the package, so an installed worker can serve it.
"""

from typing import Any

from assort_stream import __version__
from assort_stream.limits import MAX_ID_LENGTH, MAX_MESSAGE_BYTES
from assort_stream.messages.wire import CONTENT_TYPES
from schemas.json_schema import Schema, json_schemas
from schemas.samples import samples

_JSON = CONTENT_TYPES["json"].decode()
_ERROR = {
    "type": "object",
    "required": ["error"],
    "properties": {"error": {"type": "string", "description": "The cause, in one line."}},
}
_WARNINGS = {
    "warnings": {
        "type": "array",
        "items": {"type": "string"},
        "description": "A line for each part of the session that could not be used, and so was "
        "ignored. Only a reply over HTTP has it, and only when there is such a part.",
    }
}
_REFUSALS = {
    "400": "The request or its message is not valid.",
    "401": "The token is missing or wrong.",
    "403": "A web page sent the request, and the API has no token.",
    "408": "The request did not arrive in time.",
    "413": f"The body is larger than {MAX_MESSAGE_BYTES:,} bytes.",
    "415": "The body is compressed.",
    "503": "The worker is not ready, is overloaded, or lacks a server that it needs. Try again.",
}


def openapi() -> dict[str, Any]:
    schemas = json_schemas()
    answer = schemas["answer"]
    schemas = schemas | {"answer": answer | {"properties": answer["properties"] | _WARNINGS}}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "assort-stream",
            "version": __version__,
            "description": "A body is one map, in JSON or msgpack. The worker tells which by "
            "itself. A refusal is always JSON.",
            "license": {"name": "Apache-2.0", "identifier": "Apache-2.0"},
        },
        "paths": {
            "/v1/assortments": {"post": _ask()},
            "/v1/feedback": {"post": _send_feedback()},
            "/v1/customers/{id}": {"delete": _erase()},
            "/readyz": {"get": _check_readiness()},
            "/openapi.json": {"get": _describe()},
        },
        "components": {
            "schemas": {
                name.title(): {k: v for k, v in schemas[name].items() if k != "$schema"}
                for name in ("session", "answer", "feedback")
            }
            | {"Error": _ERROR},
            "securitySchemes": {
                "token": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "ASSORT_API_TOKEN. A worker that has none asks for none.",
                }
            },
        },
    }


def _ask() -> Schema:
    answer = {"description": "The answer, in the request's encoding.", "content": _either("answer")}
    trace = "W3C trace context, copied to the published answer."
    return {
        "operationId": "ask",
        "summary": "Choose what to show.",
        "description": "The answer is also published to the assortments topic. A session without "
        "an `event_id` is given a random one.",
        "security": [{"token": []}],
        "parameters": [
            {"name": name, "in": "header", "description": trace, "schema": {"type": "string"}}
            for name in ("traceparent", "tracestate")
        ],
        "requestBody": {"required": True, "content": _either("session")},
        "responses": {"200": answer}
        | _refusals(_REFUSALS | {"422": "The session names a placement that does not exist."}),
    }


def _send_feedback() -> Schema:
    accepted = {
        "description": "The broker has it. There is no body, unless a part of the message was "
        'ignored: then it is JSON, as `{"warnings": ["..."]}`.'
    }
    return {
        "operationId": "sendFeedback",
        "summary": "Report a purchase, a refund, a click, or that an answer was seen.",
        "description": "It is safe to repeat: the learner counts an order once.",
        "security": [{"token": []}],
        "requestBody": {"required": True, "content": _either("feedback")},
        "responses": {"202": accepted} | _refusals(_REFUSALS),
    }


def _erase() -> Schema:
    named = {"type": "string", "minLength": 1, "maxLength": MAX_ID_LENGTH}
    refusals = {status: _REFUSALS[status] for status in ("401", "403", "503")}
    return {
        "operationId": "erase",
        "summary": "Forget a customer.",
        "description": "Their model and purchases are deleted, and no later load or refresh brings "
        "them back. It is safe to repeat.",
        "security": [{"token": []}],
        "parameters": [
            {
                "name": "id",
                "in": "path",
                "required": True,
                "description": "The `customer_id`, percent-encoded.",
                "schema": named,
            }
        ],
        "responses": {"204": {"description": "They are forgotten, or were never known."}}
        | _refusals(refusals | {"400": "The id is not valid, or is not percent-encoded."}),
    }


def _check_readiness() -> Schema:
    ready = {"description": "It can.", "content": {"text/plain": {"schema": {"type": "string"}}}}
    return {
        "operationId": "checkReadiness",
        "summary": "Whether this worker can answer, which it can with Kafka down.",
        "responses": {"200": ready} | _refusals({"503": "It cannot yet."}),
    }


def _describe() -> Schema:
    document = {"description": "This document.", "content": {_JSON: {"schema": {"type": "object"}}}}
    return {"operationId": "describe", "summary": "The API.", "responses": {"200": document}}


def _either(name: str) -> Schema:
    """A message in both encodings."""
    schema = {"$ref": f"#/components/schemas/{name.title()}"}
    examples = {
        title: {"value": fields}
        for title, fields in samples().items()
        if title.partition(".")[0] == name
    }
    return {
        _JSON: {"schema": schema, "examples": examples},
        CONTENT_TYPES["msgpack"].decode(): {"schema": schema},
    }


def _refusals(causes: dict[str, str]) -> Schema:
    content = {_JSON: {"schema": {"$ref": "#/components/schemas/Error"}}}
    return {
        status: {"description": causes[status], "content": content} for status in sorted(causes)
    }
