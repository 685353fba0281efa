"""The types that settings share."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field


def _kafka_name(name: str) -> str:
    allowed = all(c.isascii() and (c.isalnum() or c in "._-") for c in name)
    if not (allowed and name.strip(".") and len(name) <= 200):
        raise ValueError("it must be 1 to 200 letters, digits, dots, dashes and underscores")
    return name


Name = Annotated[str, AfterValidator(_kafka_name)]
Seconds = Annotated[float, Field(gt=0, le=1e8)]


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)
