"""The errors that a user can act on. Each message is one line that names the cause."""


class AssortError(Exception):
    """The base of every error that assort-stream raises on purpose."""


class BadInput(AssortError, ValueError):
    """A message, file, argument or setting is wrong. Trying again will not help."""


class Unavailable(AssortError):
    """A server, topic, model or optional package is missing or does not answer."""


def one_line(error: object) -> str:
    return " ".join(str(error).split())[:300]
