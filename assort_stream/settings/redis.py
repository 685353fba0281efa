"""How to reach Redis."""

from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import SecretStr
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import setting


class RedisSettings(BaseSettings):
    redis_url: SecretStr = setting(
        SecretStr("redis://127.0.0.1:6379"), "redis://[user:password@]host:port, or rediss://."
    )
    redis_cluster: bool = setting(
        False, "The URL names nodes of a Redis Cluster, as host:port,host:port."
    )
    redis_sentinel_master: str | None = setting(
        None, "The URL names Sentinels, which know the primary by this name."
    )
    redis_sentinel_username: str | None = setting(None, "The user at the Sentinels.")
    redis_sentinel_password: SecretStr | None = setting(
        None, "The password at the Sentinels; prefer the variable."
    )

    def redis_secrets(self) -> list[str]:
        url, sentinel = self.redis_url.get_secret_value(), self.redis_sentinel_password
        secrets = [sentinel.get_secret_value()] if sentinel else []
        try:
            parts = urlsplit(url)
        except ValueError:  # any part of a malformed URL may be the password
            return [url, *secrets]
        secrets += [parts.password or "", unquote(parts.password or "")]
        secrets += [value for name, value in parse_qsl(parts.query) if name.endswith("password")]
        return [secret for secret in secrets if secret]
