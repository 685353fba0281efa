"""Every setting. Each is an ASSORT_ variable, a flag, and a row of docs/reference/settings.md."""

from pathlib import Path
from typing import Any, Literal, Self

from platformdirs import user_cache_path
from pydantic import ValidationError
from pydantic_settings import SettingsConfigDict

from assort_stream.errors import BadInput
from assort_stream.settings.api import ApiSettings
from assort_stream.settings.fields import Name, Seconds, setting
from assort_stream.settings.kafka import KafkaSettings
from assort_stream.settings.redis import RedisSettings
from assort_stream.settings.registry import RegistrySettings


def cache_dir() -> Path:
    """Where downloads and local caches go unless a setting says otherwise."""
    return user_cache_path("assort-stream")


class Connection(RegistrySettings, RedisSettings, KafkaSettings):
    """Where the servers are: what every command and the client need."""

    model_config = SettingsConfigDict(env_prefix="ASSORT_", env_ignore_empty=True, frozen=True)

    prefix: Name = setting("assort", "Starts every topic, Redis key and the group id.")
    sessions_topic: Name | None = setting(None, "Instead of PREFIX.sessions.")
    updates_topic: Name | None = setting(None, "Instead of PREFIX.updates.")
    assortments_topic: Name | None = setting(None, "Instead of PREFIX.assortments.")
    dead_letters_topic: Name | None = setting(None, "Instead of PREFIX.dead-letters.")
    feedback_topic: Name | None = setting(None, "Instead of PREFIX.feedback.")
    guest_ids: str = setting(
        "0,anonymous,guest,null,undefined", "Customer ids that stand for any guest, in any case."
    )
    connect_timeout: Seconds = setting(10.0, "Seconds to wait for a server before giving up.")

    @classmethod
    def load(cls, **given: Any) -> Self:
        """The environment, overridden by what is given and not None. Raises BadInput."""
        try:
            settings = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]  # never its input, which may be a secret
            problem = first["msg"].removeprefix("Value error, ")
            raise BadInput(f"ASSORT_{str(first['loc'][0]).upper()}: {problem}") from None
        names = [*settings.topics, *filter(None, [settings.feedback_topic])]
        if len(set(names)) < len(names):
            raise BadInput("the topics must have different names")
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
    def feedback(self) -> str:
        return self.feedback_topic or f"{self.prefix}.feedback"

    @property
    def topics(self) -> list[str]:
        """Those that a worker needs. Only learners read the feedback topic."""
        return [self.sessions, self.updates, self.assortments, self.dead_letters]

    @property
    def placeholder_ids(self) -> frozenset[str]:
        """`guest_ids`, in lower case."""
        return frozenset(filter(None, map(str.strip, self.guest_ids.lower().split(","))))

    @property
    def group(self) -> str:
        return f"{self.prefix}.workers"

    @property
    def learners_group(self) -> str:
        return f"{self.prefix}.learners"

    def passwords(self) -> list[str]:
        """What must never reach a log."""
        return list(
            filter(None, self.kafka_secrets() + self.redis_secrets() + self.registry_secrets())
        )


class Settings(ApiSettings, Connection):
    """What a worker needs besides."""

    data_dir: Path | None = setting(None, "The local cache; by default in the user's cache.")
    http_host: str = setting("127.0.0.1", "Where /healthz, /readyz and /metrics listen.")
    http_port: int = setting(8080, "Their port; 0 takes a free one.", ge=0, le=65535)
    output_format: Literal["msgpack", "json"] = setting("msgpack", "The encoding of results.")
    delivery: Literal["at-least-once", "exactly-once"] = setting(
        "at-least-once", "The delivery guarantee."
    )
    processes: int = setting(1, "Workers to run under one supervisor.", ge=1, le=256)
    instance_id: Name | None = setting(None, "A name that this worker keeps across restarts.")
    batch_size: int = setting(500, "The most events in one batch.", ge=1, le=100_000)
    max_event_age: Seconds | None = setting(None, "Dead-letter events older than these seconds.")
    max_catalog_staleness: Seconds = setting(
        15.0, "Seconds behind the updates topic before answers are degraded."
    )
    redis_timeout: Seconds = setting(0.5, "Seconds to wait for Redis before answering without it.")
    model_cache_mb: float = setting(256.0, "Memory for cached segments, in MiB.", gt=0, le=1e7)
    model_refresh_seconds: Seconds = setting(10.0, "How often to look for rewritten segments.")
    loss_sample_rate: float = setting(
        0.01, "The share of Annoy's answers to check against the exact index.", ge=0, le=1
    )
    learner_max_entries: int = setting(
        2_000_000, "The most entries in any one of the learner's tables in Redis.", ge=1
    )
    log_format: Literal["auto", "json", "console"] = setting(
        "auto", "auto is console on a terminal and JSON elsewhere."
    )
    log_level: Literal["debug", "info", "warning", "error"] = setting("info", "The least level.")

    @property
    def cache(self) -> Path:
        """Workers that follow the same updates topic share this folder."""
        return (self.data_dir or cache_dir() / "data") / self.updates

    def passwords(self) -> list[str]:
        return super().passwords() + self.api_secrets()
