"""How to reach Kafka."""

from pathlib import Path
from typing import Literal

from pydantic import SecretStr
from pydantic_settings import BaseSettings

from assort_stream.settings.fields import setting


class KafkaSettings(BaseSettings):
    kafka_bootstrap: str = setting("127.0.0.1:9092", "Brokers, as host:port,host:port.")
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = setting(
        "PLAINTEXT", "How to reach the brokers."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = setting(
        "PLAIN", "The SASL mechanism."
    )
    kafka_username: str | None = setting(None, "The SASL user.")
    kafka_password: SecretStr | None = setting(None, "The SASL password; prefer the variable.")
    kafka_ca_file: Path | None = setting(None, "PEM certificates to trust, else the system's.")
    kafka_options: SecretStr | None = setting(None, "Other kafka-python settings, as a JSON map.")

    def kafka_secrets(self) -> list[str]:
        return [self.kafka_password.get_secret_value()] if self.kafka_password else []
