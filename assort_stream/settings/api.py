"""The worker's HTTP API."""

from ipaddress import ip_address
from typing import Annotated

from pydantic import AfterValidator, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import Seconds, setting


def checked_token(token: str) -> str:
    token = token.strip()  # a secret made from a file ends in a newline
    if not (0 < len(token) <= 4_096 and all("!" <= character <= "~" for character in token)):
        raise ValueError("it must be 1 to 4,096 ASCII characters, with no spaces")
    return token


Token = Annotated[
    SecretStr, AfterValidator(lambda secret: SecretStr(checked_token(secret.get_secret_value())))
]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class ApiSettings(BaseSettings):
    api_port: int | None = setting(
        None, "Serve the HTTP API on this port; 0 takes a free one.", ge=0, le=65535
    )
    api_host: str = setting("127.0.0.1", "Where the API listens. Beyond loopback it needs a token.")
    api_token: Token | None = setting(None, "The API's bearer token; prefer the variable.")
    api_max_connections: int = setting(
        1_024, "The most API connections that one process keeps open.", ge=1, le=100_000
    )
    api_read_timeout: Seconds = setting(5.0, "Seconds for an API client to send a whole request.")
    api_connection_seconds: Seconds | None = setting(
        None, "Close an API connection after its first response past this age, to spread the load."
    )
    api_buffer_mb: float = setting(
        64.0, "Memory for API answers that wait for Kafka, in MiB.", gt=0, le=1e7
    )

    @field_validator("api_token")
    @classmethod
    def _required_beyond_loopback(
        cls, token: SecretStr | None, others: ValidationInfo
    ) -> SecretStr | None:
        port, host = others.data.get("api_port"), others.data.get("api_host", "")
        if token is None and port is not None and not is_loopback(host):
            raise ValueError(f"it is required, because ASSORT_API_HOST is {host}, not loopback")
        return token

    def api_secrets(self) -> list[str]:
        return [self.api_token.get_secret_value()] if self.api_token else []
