"""Flags that commands share. Each setting has one, so flags and variables cannot drift apart."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic import SecretStr
from pydantic.fields import FieldInfo

Command = Callable[..., None]
WhereFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="KEY=VALUE",
        help="Such as brand=Acme or price=10..50. Every key must match; repeat a key for any of "
        "several values. JSON will do too.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would change; change nothing.")]


def with_settings(command: Command) -> Command:
    """The command's first parameter gets the settings, of the class that it is annotated with."""
    settings = next(iter(inspect.signature(command).parameters.values())).annotation
    flags = [_flag(name, field) for name, field in settings.model_fields.items()]
    return _splice(command, settings.load, flags)


def with_flags(make: Callable[..., object]) -> Callable[[Command], Command]:
    """The command gains the parameters of `make` as flags. Its first parameter gets the result."""
    flags = inspect.signature(make).parameters.values()
    return lambda command: _splice(command, make, [f.replace(kind=f.KEYWORD_ONLY) for f in flags])


def _splice(
    command: Command, make: Callable[..., object], flags: list[inspect.Parameter]
) -> Command:
    _, *own = inspect.signature(command).parameters.values()

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(make(**{flag.name: arguments.pop(flag.name) for flag in flags}), **arguments)

    parameters = [*own, *flags]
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
