"""The public surface, as data. `python -m tests.compatibility.surface` prints it, to freeze.

For each thing, `offers` lists what a user may rely on, and `requires` what a user must give.
"""

import inspect
import json
from typing import Literal, get_args, get_origin

from prometheus_client import REGISTRY
from typer.main import get_command

import assort_stream
import assort_stream.worker.metrics
from assort_stream.cli import app
from assort_stream.learner import metrics as learner_metrics
from assort_stream.settings import Settings
from assort_stream.settings.console import ConsoleSettings
from assort_stream.worker.api import metrics as api_metrics
from schemas.json_schema import json_schemas
from schemas.openapi import openapi


def surface():
    parts = (_python(), _commands(get_command(app), "assort-stream"), _settings(), _metrics())
    return {
        name: {"offers": sorted(set(offers)), "requires": sorted(set(requires))}
        for part in (*parts, _messages(), _routes())
        for name, offers, requires in part
    }


def breaks(old, new):
    """What a user of the old surface would trip over in the new one."""
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        yield from (f"{name} lost {x}" for x in was["offers"] if x not in new[name]["offers"])
        yield from (f"{name} needs {x}" for x in new[name]["requires"] if x not in was["requires"])


def _python():
    for name in assort_stream.__all__:
        kind = getattr(assort_stream, name)
        bases = [f"is a {base.__name__}" for base in kind.__mro__[1:-1]]
        yield f"class {name}", [*bases, *getattr(kind, "__dataclass_fields__", ())], []
        for member in vars(kind):
            # An Optimizer is made by its class methods, and results by the library.
            special = name == "Client" and member in ("__init__", "__enter__", "__exit__")
            if (special or member[0] != "_") and inspect.isroutine(getattr(kind, member)):
                yield f"method {name}.{member}", *_parameters(getattr(kind, member))


def _parameters(function):
    offers, requires = [], []
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(given):
        if parameter.kind is parameter.VAR_KEYWORD:
            typed = get_args(parameter.annotation)
            offers += typed[0].__annotations__ if typed else ["any keyword"]
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            offers.append(parameter.name)
            if parameter.kind is not parameter.KEYWORD_ONLY:
                offers.append(f"{parameter.name} at {position}")
            if parameter.default is parameter.empty:
                requires.append(parameter.name)
    return offers, requires


def _commands(command, path):
    offers, requires, position = [], [], 0
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            names, position = [f"argument {position}"], position + 1
        offers += names
        offers += _choices(names[0], parameter.type_descriptor.annotation)
        requires += names[:1] if parameter.required else []
    yield f"command {path}", offers, requires
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{path} {name}")


def _settings():
    offers, requires = [], []
    for name, field in (Settings.model_fields | ConsoleSettings.model_fields).items():
        variable = f"{Settings.model_config['env_prefix']}{name.upper()}"
        offers += [variable, *_choices(variable, field.annotation)]
        requires += [variable] if field.is_required() else []
    yield "variables", offers, requires
    defaults = Settings.model_construct()
    yield "topics", [*defaults.topics, defaults.feedback], []
    yield "consumer group", [defaults.group], []


def _choices(name, annotation):
    if get_origin(annotation) is Literal:
        return [f"{name}={choice}" for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(name, part)]


def _metrics():
    for family in (
        f for r in (REGISTRY, api_metrics.OWN, learner_metrics.OWN) for f in r.collect()
    ):
        if family.name.startswith("assort_"):
            offers = [family.type]
            for sample in family.samples:
                offers.append(sample.name)
                offers += [f'{k}="{v}"' for k, v in sample.labels.items() if k != "le"]
            yield f"metric {family.name}", offers, []


def _routes():
    for path, methods in openapi()["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}", operation["responses"], []


def _messages():
    for name, schema in json_schemas().items():
        for choice in schema.get("oneOf", [schema]):
            title = f"message {name}" + ("" if choice is schema else f" {choice['title']}")
            # What the worker writes, it is the worker that must give.
            yield from _fields(title, choice, name.startswith(("answer", "dead-letter")))


def _fields(title, schema, is_output):
    offers, required = [], schema.get("required", [])
    for name, field in schema["properties"].items():
        value = field.get("anyOf", [field])[0]
        offers += [name, *(f"{name}={choice}" for choice in value.get("enum", ()))]
        if "properties" in value:
            yield from _fields(f"{title}.{name}", value, is_output)
    if is_output:
        yield title, [*offers, *(f"always {name}" for name in required)], []
    else:
        yield title, offers, required


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
