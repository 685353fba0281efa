"""How to reach a Schema Registry, for Avro."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, SecretStr
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import setting


def _web_address(secret: SecretStr) -> SecretStr:
    with suppress(ValueError):
        url = urlsplit(secret.get_secret_value())
        # An @ past the host means that the "host" is really the start of a password.
        whole = url.hostname and url.port != 0 and "@" not in url.path + url.query + url.fragment
        if url.scheme in ("http", "https") and whole:
            return secret
    raise ValueError("it must look like https://[user:password@]host:port, percent-encoded")


class RegistrySettings(BaseSettings):
    schema_registry_url: Annotated[SecretStr, AfterValidator(_web_address)] | None = setting(
        None, "For Avro: https://[user:password@]host:port, or http://."
    )
    schema_registry_ca_file: Path | None = setting(None, "PEM certificates to trust for it.")

    def registry_secrets(self) -> list[str]:
        url = self.schema_registry_url.get_secret_value() if self.schema_registry_url else ""
        password = urlsplit(url).password or ""
        return [password, unquote(password)]
