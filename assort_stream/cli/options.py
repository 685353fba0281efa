"""Gives a command one flag for each setting, so that flags and variables cannot drift apart."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import SecretStr
from pydantic.fields import FieldInfo

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would change; change nothing.")]


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first parameter gets the settings, of the class that it is annotated with."""
    first, *own = inspect.signature(command).parameters.values()
    fields = first.annotation.model_fields

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(
            first.annotation.load(**{name: arguments.pop(name) for name in fields}), **arguments
        )

    parameters = [*own, *(_flag(name, field) for name, field in fields.items())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text here: the settings class parses flags and variables alike."""
    default = field.default
    if isinstance(default, SecretStr):
        default = default.get_secret_value()
    notes = [field.description or ""]
    if get_origin(field.annotation) is Literal:
        notes.append(f"One of {', '.join(get_args(field.annotation))}.")
    if default not in (None, False):
        notes.append(f"Default: {default}.")
    option = typer.Option(
        help=" ".join(notes).replace("[", r"\["),
        show_default=False,
        rich_help_panel="Settings (--kafka-bootstrap is also ASSORT_KAFKA_BOOTSTRAP, and so on)",
    )
    kind = bool if field.annotation is bool else str
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
