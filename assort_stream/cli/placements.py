"""`catalog set-placement` and `edit-placement`, which take the same flags."""

from functools import wraps
from typing import Annotated, Any, Literal

import typer

from assort_stream.cli.options import Command, DryRun, with_flags, with_settings
from assort_stream.cli.publishing import Id, publish
from assort_stream.errors import BadInput
from assort_stream.ops.conditions import json_map
from assort_stream.settings import Connection

_NOTHING, _FIXED = "@nothing", "@fixed"
Switch = bool | None
Texts = list[str] | None


def _option(panel: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel)


_CAPACITY, _CHOICE = "Capacity rules (in place of a collection)", "What is chosen"
_LEARNING, _SPLIT = "Learning (each of these turns it on)", "An experiment"


def _fields(
    collection: str | None = None,
    index: Literal["auto", "exact", "annoy"] | None = None,
    search: Literal["newton", "bisect", "approx", "bz"] | None = None,
    epsilon: Annotated[float | None, typer.Option(help="The tolerance, in money.")] = None,
    relative_epsilon: Annotated[float | None, typer.Option(help="Or as a share.")] = None,
    nu: Annotated[float | None, typer.Option(help="For approx.")] = None,
    fallback_items: Annotated[
        int | None,
        typer.Option(min=1, help="Show so many items where no set of the collection fits."),
    ] = None,
    max_items: Annotated[int | None, _option(_CAPACITY, "The most items to show.")] = None,
    min_items: Annotated[int | None, _option(_CAPACITY, "The fewest.")] = None,
    fill: Annotated[Switch, _option(_CAPACITY, "Show as many items as the rules allow.")] = None,
    category_limit: Annotated[Texts, _option(_CAPACITY, "May be repeated.", "CATEGORY=N")] = None,
    reference: Annotated[Texts, _option(_CAPACITY, "An item to keep; may be repeated.")] = None,
    keep_at_least: Annotated[int | None, _option(_CAPACITY, "Of those; all by default.")] = None,
    by_group: Annotated[
        Switch, _option(_CAPACITY, "One slot for all of a product's sizes.")
    ] = None,
    similar: Annotated[Switch, _option(_CAPACITY, "Show alternatives to a viewed item.")] = None,
    follow_orders: Annotated[Switch, _option(_CHOICE, "Follow orders as they come in.")] = None,
    skip_bought_days: Annotated[
        float | None, _option(_CHOICE, "Leave out what the customer bought in so many days.")
    ] = None,
    objective: Annotated[
        Literal["revenue", "margin"] | None, _option(_CHOICE, "What to maximise. Default: revenue.")
    ] = None,
    rule: Annotated[
        Texts, _option(_CHOICE, "Repeat it for all the rules; or use add-rule.", "JSON")
    ] = None,
    learn: Annotated[Switch, _option(_LEARNING, "Learn from purchases.")] = None,
    window_seconds: Annotated[
        float | None,
        _option(_LEARNING, "How long a purchase may follow its answer. Default: 1800."),
    ] = None,
    half_life_seconds: Annotated[
        float | None, _option(_LEARNING, "How fast evidence fades. Default: 14 days.")
    ] = None,
    explore: Annotated[Switch, _option(_LEARNING, "Without it, always what seems best.")] = None,
    only_seen: Annotated[Switch, _option(_LEARNING, "Count only answers reported as seen.")] = None,
    credit: Annotated[
        Literal["shown", "clicked"] | None,
        _option(_LEARNING, "Which purchases count. Default: shown."),
    ] = None,
    arm: Annotated[
        Texts,
        _option(
            _SPLIT,
            f"Repeat it, the control first. {_NOTHING} and {_FIXED} are arms too.",
            "PLACEMENT=SHARE",
        ),
    ] = None,
    fixed_item: Annotated[
        Texts, _option(_SPLIT, f"An item of {_FIXED}; repeat it, in order.")
    ] = None,
    seed: Annotated[str | None, _option(_SPLIT, "Deals visitors out anew. Default: ID.")] = None,
) -> dict[str, Any]:
    """A placement's fields. None stands for what was not given, and False turns learning off."""
    if bool(fixed_item) != any(text.startswith(f"{_FIXED}=") for text in arm or ()):
        raise BadInput(f"--arm {_FIXED}=SHARE and --fixed-item go together")
    rules = _given(
        max_items=max_items,
        min_items=min_items,
        fill=fill,
        category_limits=dict(map(_category_limit, category_limit or ())) or None,
        reference=_given(items=reference or None, keep_at_least=keep_at_least),
    )
    tuning = _given(
        window_seconds=window_seconds,
        half_life_seconds=half_life_seconds,
        explore=explore,
        only_seen=only_seen,
        credit=credit,
    )
    if learn is False and tuning:
        raise BadInput("--no-learn goes with no other flag of learning")
    return {
        "collection": collection,
        "capacity": rules,
        "index": index,
        "search": search,
        "epsilon": epsilon,
        "relative_epsilon": relative_epsilon,
        "nu": nu,
        "fallback": fallback_items and {"max_items": fallback_items, "fill": True},
        "by_group": by_group,
        "similar": similar,
        "follow_orders": follow_orders,
        "skip_bought_days": skip_bought_days,
        "objective": objective,
        "rules": [json_map("--rule", text) for text in rule] if rule else None,
        "learn": tuning or ({} if learn else learn),
        "split": [_arm(text, fixed_item or []) for text in arm] if arm else None,
        "seed": seed,
    }


def _with_fields(command: Command) -> Command:
    """The command's first parameter gets the fields, and its second the settings."""
    with_fields = with_flags(_fields)(command)

    @wraps(with_fields)
    def run(settings: Connection, **arguments: Any) -> None:
        with_fields(settings=settings, **arguments)

    return with_settings(run)


@_with_fields
def set_placement(
    fields: dict[str, Any], settings: Connection, name: Id, dry_run: DryRun = False
) -> None:
    """Define a placement whole: what is not given, rules too, goes back to its default."""
    from assort_stream.messages.updates import Placement
    from assort_stream.ops import editing

    placement = editing.edited(Placement.of({"id": name}), fields)
    editing.check_split(settings, placement)
    publish(settings, [placement], dry_run)


@_with_fields
def edit_placement(
    fields: dict[str, Any],
    settings: Connection,
    name: Id,
    unset: Annotated[
        Texts,
        typer.Option(
            metavar="FIELD", help="Back to its default, such as rules or category-limits."
        ),
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Change what is given of a placement, and keep the rest."""
    from assort_stream.ops import editing

    publish(settings, editing.placement_changes(settings, name, fields, unset or ()), dry_run)


def _given(**fields: Any) -> dict[str, Any] | None:
    return {name: value for name, value in fields.items() if value is not None} or None


def _category_limit(text: str) -> tuple[str, int]:
    category, _, limit = text.rpartition("=")
    if not (category and limit.isdecimal()):
        raise BadInput(f"--category-limit must look like dairy=2, not {text!r}")
    return category, int(limit)


def _arm(text: str, fixed_items: list[str]) -> dict[str, Any]:
    name, _, share = text.rpartition("=")
    if not name:
        raise BadInput(f"--arm must look like for-you=0.5, not {text!r}")
    shows = {_NOTHING: {}, _FIXED: {"items": fixed_items}}.get(name, {"placement": name})
    return {**shows, "share": "0" + share if share.startswith(".") else share}
