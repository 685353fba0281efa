"""The web console."""

from assort_stream.settings import Connection
from assort_stream.settings.api import Token
from assort_stream.settings.fields import setting


class ConsoleSettings(Connection):
    console_token: Token | None = setting(None, "The console's password; prefer the variable.")

    def passwords(self) -> list[str]:
        token = self.console_token
        return super().passwords() + ([token.get_secret_value()] if token else [])
