"""How to reach Redis."""

from urllib.parse import unquote, urlsplit

from pydantic import SecretStr
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import setting


class RedisSettings(BaseSettings):
    redis_url: SecretStr = setting(
        SecretStr("redis://127.0.0.1:6379"), "redis://[user:password@]host:port, or rediss://."
    )
    redis_cluster: bool = setting(False, "The URL names a node of a Redis Cluster.")

    def redis_secrets(self) -> list[str]:
        in_url = urlsplit(self.redis_url.get_secret_value()).password or ""
        return [in_url, unquote(in_url)]
