"""The prepared folder: its updates, models and purchases, written whole or not at all."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import blake2b
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_MESSAGE_BYTES, MAX_RECORD_BYTES
from assort_stream.messages.fields import DEFAULT
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.json_lines import encode, joined, optional, pairs_by, quoted, write_lines
from assort_stream.offline.mining.itemsets import MinedSets
from assort_stream.offline.ready import item_lines, ready_placements
from assort_stream.offline.sales import Sales

_DAY = 86_400


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """A scratch folder on the target's file system, so that its content can be renamed in."""
    try:
        parent = next(folder for folder in (target, *target.absolute().parents) if folder.is_dir())
        scratch = Path(mkdtemp(prefix=".assort-stream-", dir=parent))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch)
    except OSError as error:
        raise BadInput(f"cannot write {target}: {error.strerror}: check --out") from None


@contextmanager
def new_folder(out: Path) -> Iterator[Path]:
    """A folder whose files move to `out` if the block succeeds. Others in `out` are left alone."""
    with staging(out) as scratch:
        (ready := scratch / "ready").mkdir()
        yield ready
        if out.is_dir():
            for file in list(ready.iterdir()):
                file.replace(out / file.name)
        else:
            out.parent.mkdir(parents=True, exist_ok=True)
            ready.rename(out)


def write_updates(
    folder: Path, sales: Sales, sets: MinedSets, shelf_size: int, *, all_stock: bool = False
) -> None:
    with (folder / "updates.jsonl").open("wb") as file:
        write_lines(file, item_lines(sales.items, all_stock=all_stock))
        if sets:
            write_lines(file, _assortment_lines(quoted(sales.items["id"]), sets))
        placements = ready_placements(shelf_size, has_variants=sales.has_variants)
        file.writelines(f"{encode(placement)}\n".encode() for placement in placements)


def write_models(folder: Path, items: pl.DataFrame, model: FittedModel) -> None:
    ids = quoted(items["id"])
    with (folder / "models.jsonl").open("wb") as file:
        file.writelines(_segment_lines(ids, model))
        write_lines(file, _customer_lines(ids, model))
        write_lines(file, _related_lines(ids, model))


def write_bought(folder: Path, sales: Sales) -> None:
    """When each customer last bought each item. A log with no calendar is taken to end today."""
    own = sales.purchases.filter(pl.col("customer") >= 0)
    if sales.through is None:
        own = own.with_columns(time=time.time() // _DAY * _DAY)
    own = own.with_columns(pl.col("time") + sales.calendar_shift)
    last = own.group_by("customer", "item").agg(pl.col("time").max().clip(0).cast(pl.Int64))
    last = last.sort("customer", "item")
    items = quoted(sales.items["id"]).gather(last["item"])
    pairs = pairs_by("customer", last["customer"], items, last["time"])
    ids = quoted(sales.customers["id"]).gather(pairs["customer"])
    lines = joined('{"type":"bought","id":', ids, ',"last_bought":{', pairs["pairs"], "}}")
    with (folder / "bought.jsonl").open("wb") as file:
        write_lines(file, pl.select(lines))


def as_written(model: FittedModel) -> FittedModel:
    """The model with its weights as a worker reads them back."""

    def read_back(weights: pl.Series) -> pl.Series:
        return _digits(weights).cast(pl.Float64)

    return replace(
        model,
        weights=read_back(pl.Series(model.weights.ravel())).to_numpy().reshape(model.weights.shape),
        overrides=model.overrides.with_columns(read_back(model.overrides["weight"])),
    )


def _digits(weights: pl.Series) -> pl.Series:
    """Seven digits are more than any log can tell, and half the size of sixteen."""
    return weights.cast(pl.Float32).cast(pl.String)


def _assortment_lines(ids: pl.Series, sets: MinedSets) -> pl.DataFrame:
    owners = np.repeat(np.arange(len(sets)), sets.sizes)
    members = pl.DataFrame({"set": owners, "item": ids.gather(sets.items)}).set_sorted("set")
    lists = members.group_by("set").agg("item")["item"].list.join(",").sort()
    if (lists.str.len_bytes() > MAX_MESSAGE_BYTES - 100).any():
        raise BadInput("an assortment does not fit a 1 MiB message: lower --max-size")
    digests = [blake2b(text.encode(), digest_size=10).hexdigest() for text in lists.to_list()]
    return pl.select(
        joined(
            '{"type":"assortment","id":"a',
            pl.Series(digests),
            '","collection":"default","items":[',
            lists,
            "]}",
        )
    )


def _segment_lines(ids: pl.Series, model: FittedModel) -> Iterator[bytes]:
    keys = ids + ":"
    for name, weights in zip(model.segments, model.weights, strict=True):
        pairs = (keys + _digits(pl.Series(weights))).str.join(",").item()
        settings = getattr(model, "fit", None)
        fit = f',"fit":{encode(settings.fields())}' if settings and name == DEFAULT else ""
        line = (
            f'{{"type":"segment","id":{encode(name)},"v0":{model.no_purchase!r},'
            f'"weights":{{{pairs}}},"default_weight":0{fit}}}\n'
        ).encode()
        if len(line) > MAX_RECORD_BYTES:
            raise BadInput(f"{len(ids):,} products do not fit a 64 MiB model: prepare fewer")
        yield line


def _customer_lines(ids: pl.Series, model: FittedModel) -> pl.DataFrame:
    pairs = _weights_by("customer", ids, model.overrides)
    customers = model.customers[pairs["customer"]]
    # Even the default is named: a customer's weights are on the scale of that segment's.
    segments = quoted(pl.Series(model.segments))
    return pl.select(
        joined(
            '{"type":"customer","id":',
            quoted(customers["id"]),
            ',"segment":',
            segments.gather(customers["segment"]),
            ',"v0":',
            customers["v0"],
            optional("sizes", quoted(customers["sizes"])) if "sizes" in customers else "",
            ',"weights":{',
            pairs["pairs"],
            "}}",
        )
    )


def _related_lines(ids: pl.Series, model: FittedModel) -> pl.DataFrame:
    pairs = _weights_by("anchor", ids, model.related)
    anchors = ids.gather(pairs["anchor"])
    return pl.select(joined('{"type":"item","id":', anchors, ',"weights":{', pairs["pairs"], "}}"))


def _weights_by(key: str, ids: pl.Series, rows: pl.DataFrame) -> pl.DataFrame:
    return pairs_by(key, rows[key], ids.gather(rows["item"]), _digits(rows["weight"]))
