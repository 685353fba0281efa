"""`catalog set-placement`."""

from typing import Annotated, Any, Literal

import typer

from assort_stream.cli.catalog import Id, publish
from assort_stream.cli.options import with_settings
from assort_stream.errors import BadInput
from assort_stream.settings import Connection

_NOTHING, _FIXED = "@nothing", "@fixed"


def _learning(*names: str, help: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Learning (each of these turns it on)")


def _splitting(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="An experiment")


@with_settings
def set_placement(
    settings: Connection,
    name: Id,
    collection: str | None = None,
    index: Literal["auto", "exact", "annoy"] | None = None,
    search: Literal["newton", "bisect", "approx", "bz"] | None = None,
    epsilon: Annotated[float | None, typer.Option(help="The tolerance, in money.")] = None,
    relative_epsilon: Annotated[float | None, typer.Option(help="Or as a share.")] = None,
    nu: Annotated[float | None, typer.Option(help="For approx.")] = None,
    max_items: Annotated[int | None, typer.Option(help="Makes it a capacity placement.")] = None,
    min_items: int | None = None,
    fill: Annotated[
        bool, typer.Option("--fill", help="Show as many items as the rules allow.")
    ] = False,
    category_limit: Annotated[
        list[str] | None, typer.Option(metavar="CATEGORY=N", help="May be repeated.")
    ] = None,
    reference: Annotated[list[str] | None, typer.Option(help="An item; may be repeated.")] = None,
    keep_at_least: Annotated[int | None, typer.Option(help="Of those; all by default.")] = None,
    learn: Annotated[bool, _learning("--learn", help="Learn from purchases.")] = False,
    window_seconds: Annotated[
        float | None, _learning(help="How long a purchase may follow its answer. Default: 1800.")
    ] = None,
    half_life_seconds: Annotated[
        float | None, _learning(help="How fast evidence fades. Default: 14 days.")
    ] = None,
    no_explore: Annotated[
        bool, _learning("--no-explore", help="Always show what seems best now.")
    ] = False,
    only_seen: Annotated[
        bool, _learning("--only-seen", help="Count only the answers reported as seen.")
    ] = False,
    arm: Annotated[
        list[str] | None,
        _splitting(
            metavar="PLACEMENT=SHARE",
            help=f"Repeat it, the control first. {_NOTHING} and {_FIXED} are arms too.",
        ),
    ] = None,
    fixed_item: Annotated[
        list[str] | None, _splitting(help=f"An item of the arm {_FIXED}; repeat it, in order.")
    ] = None,
    seed: Annotated[str | None, _splitting(help="Deals visitors out anew. Default: ID.")] = None,
) -> None:
    """Define a placement whole: what is not given goes back to its default."""
    from assort_stream.messages.updates import Placement
    from assort_stream.ops import editing

    rules: dict[str, Any] = {"max_items": max_items, "min_items": min_items, "fill": fill or None}
    if category_limit:
        rules["category_limits"] = dict(map(_category_limit, category_limit))
    if reference or keep_at_least is not None:
        rules["reference"] = {"items": reference or [], "keep_at_least": keep_at_least}
    tuning = {
        "window_seconds": window_seconds,
        "half_life_seconds": half_life_seconds,
        "explore": False if no_explore else None,
        "only_seen": only_seen or None,
    }
    learn = learn or any(value is not None for value in tuning.values())
    if bool(fixed_item) != any(text.startswith(f"{_FIXED}=") for text in arm or ()):
        raise BadInput(f"--arm {_FIXED}=SHARE and --fixed-item go together")
    fields = {
        "id": name,
        "collection": collection,
        "capacity": rules if any(rule is not None for rule in rules.values()) else None,
        "index": index,
        "search": search,
        "epsilon": epsilon,
        "relative_epsilon": relative_epsilon,
        "nu": nu,
        "learn": tuning if learn else None,
        "split": [_arm(text, fixed_item or []) for text in arm] if arm else None,
        "seed": seed,
    }
    placement = Placement.of(fields, strict=True)
    if placement.split:
        editing.check_split(settings, placement)
    publish(settings, [placement])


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
