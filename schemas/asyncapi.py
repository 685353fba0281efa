"""The AsyncAPI document: the topics, as workers and learners see them."""

from typing import Any

from assort_stream import __version__
from assort_stream.messages.wire import CONTENT_TYPES
from assort_stream.settings import Connection
from schemas.samples import samples

_EVENT_ID = {"location": "$message.payload#/event_id"}


def asyncapi() -> dict[str, Any]:
    defaults = Connection.model_construct()  # nothing from the environment
    channels = {
        "sessions": _channel(
            defaults.sessions,
            "Storefronts ask what to show. Every event ends as an answer or as a dead letter.",
            _message("session", "Any key; `session_id` keeps a session's events in order.")
            | {"correlationId": _EVENT_ID},
        ),
        "updates": _channel(
            defaults.updates,
            "The catalogue, compacted. A value is an entity's whole state; a tombstone removes it.",
            _message("update", "`<type>:<id>`, as in the value."),
        ),
        "assortments": _channel(
            defaults.assortments,
            "The answers. Read them with `isolation.level=read_committed`.",
            _message("answer", "The `session_id`.")
            | {"correlationId": _EVENT_ID, "headers": _schema("answer-headers")},
        ),
        "deadLetters": _channel(
            defaults.dead_letters,
            "The events and feedback that were refused, each with its original key and bytes.",
            {
                "name": "deadLetter",
                "contentType": "application/octet-stream",
                "headers": _schema("dead-letter-headers"),
                "payload": {"type": "string", "format": "binary"},
            },
        ),
        "feedback": _channel(
            defaults.feedback,
            "Purchases and refunds, and the answers that were seen and clicked.",
            _message("feedback", "Any key, from any partitioner."),
        ),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "assort-stream",
            "version": __version__,
            "description": "A value is one map, in msgpack or JSON. The worker tells which by "
            "itself, and answers in ASSORT_OUTPUT_FORMAT. The topics have their default names.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": CONTENT_TYPES["msgpack"].decode(),
        "servers": {"local": {"host": defaults.kafka_bootstrap, "protocol": "kafka"}},
        "channels": channels,
        "operations": {
            "receiveSessions": _operation("receive", "sessions")
            | {"bindings": {"kafka": {"groupId": {"type": "string", "const": defaults.group}}}},
            "followUpdates": _operation("receive", "updates"),
            "sendAnswers": _operation("send", "assortments"),
            "sendDeadLetters": _operation("send", "deadLetters"),
            "receiveFeedback": _operation("receive", "feedback"),
            "receiveAnswers": _operation("receive", "assortments"),
        },
    }


def _channel(topic: str, description: str, message: dict[str, Any]) -> dict[str, Any]:
    return {"address": topic, "description": description, "messages": {message["name"]: message}}


def _message(name: str, key: str) -> dict[str, Any]:
    return {
        "name": name,
        "payload": _schema(name),
        "bindings": {"kafka": {"key": {"type": "string", "description": key}}},
        "examples": [
            {"name": title, "payload": fields}
            for title, fields in samples().items()
            if title.partition(".")[0] == name
        ],
    }


def _schema(name: str) -> dict[str, str]:
    return {"$ref": f"./json/{name}.schema.json"}


def _operation(action: str, channel: str) -> dict[str, Any]:
    return {"action": action, "channel": {"$ref": f"#/channels/{channel}"}}
