"""The prepared folder: updates.jsonl and models.jsonl, written whole or not at all.

polars joins the lines from JSON fragments; json.dumps over millions of weights would take longer
than all the rest of `prepare`.
"""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from hashlib import blake2b
from pathlib import Path
from tempfile import mkdtemp
from typing import BinaryIO

import numpy as np
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH, MAX_MESSAGE_BYTES, MAX_RECORD_BYTES
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.mining.itemsets import MinedSets

_encode = json.JSONEncoder(ensure_ascii=False).encode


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


def write_updates(folder: Path, items: pl.DataFrame, sets: MinedSets, shelf_size: int) -> None:
    ids = _quoted(items["id"])
    with (folder / "updates.jsonl").open("wb") as file:
        _write(file, _item_lines(ids, items))
        if sets:
            _write(file, _assortment_lines(ids, sets))
        file.writelines(_placement_lines(shelf_size))


def write_models(folder: Path, items: pl.DataFrame, model: FittedModel) -> None:
    ids = _quoted(items["id"])
    with (folder / "models.jsonl").open("wb") as file:
        file.writelines(_segment_lines(ids, model))
        _write(file, _customer_lines(ids, model))
        _write(file, _related_lines(ids, model))


def as_written(model: FittedModel) -> FittedModel:
    """The model with its weights as a worker reads them back."""

    def read_back(weights: pl.Series) -> pl.Series:
        return _digits(weights).cast(pl.Float64)

    return replace(
        model,
        weights=read_back(pl.Series(model.weights.ravel())).to_numpy().reshape(model.weights.shape),
        overrides=model.overrides.with_columns(read_back(model.overrides["weight"])),
        related=model.related.with_columns(read_back(model.related["weight"])),
    )


def _digits(weights: pl.Series) -> pl.Series:
    """Seven digits are more than any log can tell, and half the size of sixteen."""
    return weights.cast(pl.Float32).cast(pl.String)


def _write(file: BinaryIO, lines: pl.DataFrame) -> None:
    lines.write_csv(file, include_header=False, quote_style="never")


def _quoted(texts: pl.Series) -> pl.Series:
    return pl.Series([text and _encode(text) for text in texts.to_list()], dtype=pl.String)


def _joined(*parts: str | pl.Expr | pl.Series) -> pl.Expr:
    return pl.concat_str(part if isinstance(part, pl.Expr) else pl.lit(part) for part in parts)


def _item_lines(ids: pl.Series, items: pl.DataFrame) -> pl.DataFrame:
    category = _joined(',"category":', _quoted(items["category"])).fill_null("")
    name = _joined(',"name":', _quoted(items["name"].str.head(MAX_ID_LENGTH))).fill_null("")
    return pl.select(
        _joined('{"type":"item","id":', ids, ',"price":', items["price"], category, name, "}")
    )


def _placement_lines(shelf_size: int) -> Iterator[bytes]:
    shelf = {"max_items": shelf_size, "fill": True}
    for placement in [
        {"type": "placement", "id": "for-you", "capacity": shelf},
        {"type": "placement", "id": "bundle", "collection": "default"},
    ]:
        yield json.dumps(placement, separators=(",", ":")).encode() + b"\n"


def _assortment_lines(ids: pl.Series, sets: MinedSets) -> pl.DataFrame:
    owners = np.repeat(np.arange(len(sets)), sets.sizes)
    members = pl.DataFrame({"set": owners, "item": ids.gather(sets.items)}).set_sorted("set")
    lists = members.group_by("set").agg("item")["item"].list.join(",").sort()
    if (lists.str.len_bytes() > MAX_MESSAGE_BYTES - 100).any():
        raise BadInput("an assortment does not fit a 1 MiB message: lower --max-size")
    digests = [blake2b(text.encode(), digest_size=10).hexdigest() for text in lists.to_list()]
    return pl.select(
        _joined(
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
        line = (
            f'{{"type":"segment","id":{_encode(name)},"v0":{model.no_purchase!r},'
            f'"weights":{{{pairs}}},"default_weight":0}}\n'
        ).encode()
        if len(line) > MAX_RECORD_BYTES:
            raise BadInput(f"{len(ids):,} products do not fit a 64 MiB model: prepare fewer")
        yield line


def _customer_lines(ids: pl.Series, model: FittedModel) -> pl.DataFrame:
    pairs = _weights_by("customer", ids, model.overrides)
    customers = model.customers[pairs["customer"]]
    # Even the default is named: a customer's weights are on the scale of that segment's.
    segments = _quoted(pl.Series(model.segments))
    return pl.select(
        _joined(
            '{"type":"customer","id":',
            _quoted(customers["id"]),
            ',"segment":',
            segments.gather(customers["segment"]),
            ',"v0":',
            customers["v0"],
            ',"weights":{',
            pairs["weights"],
            "}}",
        )
    )


def _related_lines(ids: pl.Series, model: FittedModel) -> pl.DataFrame:
    pairs = _weights_by("anchor", ids, model.related)
    anchors = ids.gather(pairs["anchor"])
    return pl.select(
        _joined('{"type":"item","id":', anchors, ',"weights":{', pairs["weights"], "}}")
    )


def _weights_by(key: str, ids: pl.Series, rows: pl.DataFrame) -> pl.DataFrame:
    """For each key, its items and weights as the inside of a JSON object."""
    pairs = rows.select(
        key, weights=_joined(ids.gather(rows["item"]), ":", _digits(rows["weight"]))
    )
    lists = pairs.group_by(key, maintain_order=True).agg("weights")
    return lists.with_columns(pl.col("weights").list.join(","))
