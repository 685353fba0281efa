"""`batch`: every customer's shelf in a file."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.options import with_settings
from assort_stream.cli.steps import tidy_on_sigterm
from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.ops.terminal import say
from assort_stream.settings import Connection


@with_settings
def batch(
    settings: Connection,
    placement: Annotated[str, typer.Option(metavar="ID", help="Such as for-you or discover.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or a .parquet file.")],
    customers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Ids, one to a line, in place of every known customer."),
    ] = None,
) -> None:
    """Write every known customer's shelf to a file, as for an e-mail campaign."""
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise BadInput(f"--out {out} must end in .csv or .parquet")
    if out.suffix.lower() == ".parquet":
        extras.require("offline")
    from assort_stream.cli.shelf_files import write_shelves
    from assort_stream.ops.batch import Campaign, known_customers
    from assort_stream.store.records import ModelStore

    listed = _ids_in(customers) if customers else None
    with tidy_on_sigterm(), closing(ModelStore.open(settings)) as store:
        campaign = Campaign(settings, store, placement)
        names = known_customers(settings, store) if listed is None else listed
        filled = write_shelves(out, campaign.shelves(names), campaign.items)
    say(f"Wrote the shelves of {filled:,} customers to {out}.")
    if filled < len(names):
        say(f"{len(names) - filled:,} more had an empty shelf, and so have no row.")


def _ids_in(path: Path) -> list[str]:
    try:
        content = path.read_bytes()
        is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        lines = content.decode("utf-16" if is_wide else "utf-8-sig").replace("\r", "\n").split("\n")
    except OSError as error:
        raise BadInput(f"cannot read --customers {path}: {error.strerror}") from None
    except UnicodeError:
        raise BadInput(f"--customers {path} is not UTF-8 text: save it as that") from None
    names = list(dict.fromkeys(filter(None, map(str.strip, lines))))
    if any(len(name) > MAX_ID_LENGTH or "\0" in name for name in names):
        raise BadInput(f"--customers {path} has a line that is no id: give one id to a line")
    return names
