"""Every setting. Each is an ASSORT_ variable, a flag, and a row of docs/settings.md."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from assort_stream.errors import BadInput
from assort_stream.paths import cache_dir


def _kafka_name(name: str) -> str:
    allowed = all(c.isascii() and (c.isalnum() or c in "._-") for c in name)
    if not (allowed and name.strip(".") and len(name) <= 200):
        raise ValueError("it must be 1 to 200 letters, digits, dots, dashes and underscores")
    return name


Name = Annotated[str, AfterValidator(_kafka_name)]
Seconds = Annotated[float, Field(gt=0, le=1e8)]


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Connection(BaseSettings):
    """Where the servers are: what every command and the client need."""

    model_config = SettingsConfigDict(env_prefix="ASSORT_", env_ignore_empty=True, frozen=True)

    kafka_bootstrap: str = _setting("127.0.0.1:9092", "Brokers, as host:port,host:port.")
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = _setting(
        "PLAINTEXT", "How to reach the brokers."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = _setting(
        "PLAIN", "The SASL mechanism."
    )
    kafka_username: str | None = _setting(None, "The SASL user.")
    kafka_password: SecretStr | None = _setting(None, "The SASL password; prefer the variable.")
    kafka_ca_file: Path | None = _setting(None, "PEM certificates to trust, else the system's.")
    kafka_options: SecretStr | None = _setting(None, "Other kafka-python settings, as a JSON map.")
    redis_url: SecretStr = _setting(
        SecretStr("redis://127.0.0.1:6379"), "redis://[user:password@]host:port, or rediss://."
    )
    redis_cluster: bool = _setting(False, "The URL names a node of a Redis Cluster.")
    prefix: Name = _setting("assort", "Starts every topic, Redis key and the group id.")
    sessions_topic: Name | None = _setting(None, "Instead of PREFIX.sessions.")
    updates_topic: Name | None = _setting(None, "Instead of PREFIX.updates.")
    assortments_topic: Name | None = _setting(None, "Instead of PREFIX.assortments.")
    dead_letters_topic: Name | None = _setting(None, "Instead of PREFIX.dead-letters.")
    connect_timeout: Seconds = _setting(10.0, "Seconds to wait for a server before giving up.")

    @classmethod
    def load(cls, **given: Any) -> Self:
        """The environment, overridden by what is given and not None. Raises BadInput."""
        try:
            settings = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]  # never its input, which may be a secret
            problem = first["msg"].removeprefix("Value error, ")
            raise BadInput(f"ASSORT_{str(first['loc'][0]).upper()}: {problem}") from None
        if len(set(settings.topics)) < len(settings.topics):
            raise BadInput("the four topics must have different names")
        return settings

    @property
    def sessions(self) -> str:
        return self.sessions_topic or f"{self.prefix}.sessions"

    @property
    def updates(self) -> str:
        return self.updates_topic or f"{self.prefix}.updates"

    @property
    def assortments(self) -> str:
        return self.assortments_topic or f"{self.prefix}.assortments"

    @property
    def dead_letters(self) -> str:
        return self.dead_letters_topic or f"{self.prefix}.dead-letters"

    @property
    def topics(self) -> list[str]:
        return [self.sessions, self.updates, self.assortments, self.dead_letters]

    @property
    def group(self) -> str:
        return f"{self.prefix}.workers"

    def passwords(self) -> list[str]:
        in_url = urlsplit(self.redis_url.get_secret_value()).password or ""
        for_kafka = self.kafka_password.get_secret_value() if self.kafka_password else ""
        return [secret for secret in (in_url, unquote(in_url), for_kafka) if secret]


class Settings(Connection):
    """What a worker needs besides."""

    data_dir: Path | None = _setting(None, "The local cache; by default in the user's cache.")
    http_host: str = _setting("127.0.0.1", "Where /healthz, /readyz and /metrics listen.")
    http_port: int = _setting(8080, "Their port; 0 takes a free one.", ge=0, le=65535)
    output_format: Literal["msgpack", "json"] = _setting("msgpack", "The encoding of results.")
    delivery: Literal["at-least-once", "exactly-once"] = _setting(
        "at-least-once", "The delivery guarantee."
    )
    processes: int = _setting(1, "Workers to run under one supervisor.", ge=1, le=256)
    instance_id: Name | None = _setting(None, "A name that this worker keeps across restarts.")
    batch_size: int = _setting(500, "The most events in one batch.", ge=1, le=100_000)
    max_event_age: Seconds | None = _setting(None, "Dead-letter events older than these seconds.")
    max_catalog_staleness: Seconds = _setting(
        15.0, "Seconds behind the updates topic before answers are degraded."
    )
    redis_timeout: Seconds = _setting(0.5, "Seconds to wait for Redis before answering without it.")
    model_cache_mb: float = _setting(256.0, "Memory for cached segments, in MiB.", gt=0, le=1e7)
    model_refresh_seconds: Seconds = _setting(10.0, "How often to look for rewritten segments.")
    loss_sample_rate: float = _setting(
        0.01, "The share of Annoy's answers to check against the exact index.", ge=0, le=1
    )
    log_format: Literal["auto", "json", "console"] = _setting(
        "auto", "auto is console on a terminal and JSON elsewhere."
    )
    log_level: Literal["debug", "info", "warning", "error"] = _setting("info", "The least level.")

    @property
    def cache(self) -> Path:
        """Workers that follow the same updates topic share this folder."""
        return (self.data_dir or cache_dir() / "data") / self.updates
