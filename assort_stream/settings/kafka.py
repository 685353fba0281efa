"""How to reach Kafka."""

import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, SecretStr
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import setting


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
        raise ValueError("it must be an http or https URL, with no user or password in it")
    return url


def _pairs(text: str) -> str:
    if not all(re.fullmatch(r" *[A-Za-z]+=[ -~]+", pair) for pair in text.split(",")):
        raise ValueError("it must be as name=value,name=value, with names of letters only")
    return text


_WebAddress = Annotated[str, AfterValidator(_web_address)]
_Pairs = Annotated[str, AfterValidator(_pairs)]


class KafkaSettings(BaseSettings):
    kafka_bootstrap: str = setting("127.0.0.1:9092", "Brokers, as host:port,host:port.")
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = setting(
        "PLAINTEXT", "How to reach the brokers."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = (
        setting("PLAIN", "The SASL mechanism.")
    )
    kafka_username: str | None = setting(None, "The SASL user, or the OAuth client's id.")
    kafka_password: SecretStr | None = setting(None, "Its password or secret; prefer the variable.")
    kafka_token_url: _WebAddress | None = setting(None, "For OAUTHBEARER, the token endpoint.")
    kafka_token_scope: str | None = setting(None, "For OAUTHBEARER, the scope to ask for.")
    kafka_sasl_extensions: _Pairs | None = setting(
        None, "For OAUTHBEARER, as name=value,name=value."
    )
    kafka_ca_file: Path | None = setting(None, "PEM certificates to trust, else the system's.")
    kafka_options: SecretStr | None = setting(None, "Other kafka-python settings, as a JSON map.")
    updates_complete_from: int = setting(
        0, "If the updates topic lost records, the offset from which it is whole again.", ge=0
    )

    def kafka_secrets(self) -> list[str]:
        return [self.kafka_password.get_secret_value()] if self.kafka_password else []
