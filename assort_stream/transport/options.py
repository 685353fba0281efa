"""The settings as kafka-python's options."""

import json
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from assort_stream.errors import BadInput
from assort_stream.settings import Connection
from assort_stream.transport.oauth import token_provider

_CLIENTS = (KafkaAdminClient, KafkaConsumer, KafkaProducer)
# The delivery guarantees rest on these, so the pass-through may not set them.
_RESERVED = {
    "acks", "enable_auto_commit", "enable_idempotence", "group_id", "group_instance_id",
    "isolation_level", "transactional_id", "key_serializer", "value_serializer",
    "key_deserializer", "value_deserializer", "partition_assignment_strategy", "kafka_client",
}  # fmt: skip


def common(settings: Connection) -> dict[str, Any]:
    options = {
        "bootstrap_servers": [server.strip() for server in settings.kafka_bootstrap.split(",")],
        "security_protocol": settings.kafka_security_protocol,
        "client_id": settings.prefix,
        "bootstrap_timeout_ms": 1000 * settings.connect_timeout,
        "request_timeout_ms": 15_000,
        "reconnect_backoff_max_ms": 1_000,
        "connections_max_idle_ms": 180_000,  # Azure drops idle ones in silence after 240 s
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    if settings.kafka_ca_file:
        if not settings.kafka_ca_file.is_file():
            raise BadInput(f"ASSORT_KAFKA_CA_FILE: {settings.kafka_ca_file} is not a file")
        options["ssl_cafile"] = str(settings.kafka_ca_file)
    if settings.kafka_security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        if settings.kafka_sasl_mechanism == "OAUTHBEARER":
            options["sasl_oauth_token_provider"] = token_provider(settings)
        elif settings.kafka_username and settings.kafka_password:
            options["sasl_plain_username"] = settings.kafka_username
            options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
        elif "sasl_mechanism" not in passed_through(settings):
            raise BadInput("SASL needs ASSORT_KAFKA_USERNAME and ASSORT_KAFKA_PASSWORD")
    return options


def passed_through(settings: Connection) -> dict[str, Any]:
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
