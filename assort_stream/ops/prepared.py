"""Reading a prepared folder, and checking every line of it."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from assort_stream.errors import BadInput, one_line
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.messages.records import RecordKind, encode_record
from assort_stream.messages.updates import Update, encode_update, update_key, update_of

UPDATES, MODELS, BOUGHT = "updates.jsonl", "models.jsonl", "bought.jsonl"
STAMP = "fitted.json"  # what of the folder's history its models were fitted to

_Line = TypeVar("_Line")


@dataclass(frozen=True, slots=True)
class Prepared:
    """Where a key comes twice, the later line counts, as it would on the topic."""

    updates: dict[bytes, Update]
    models: dict[tuple[RecordKind, str], bytes]
    ignored: Tally


def read_prepared(folder: Path) -> Prepared:
    ignored: Tally = Counter()
    updates = _read(folder / UPDATES, partial(_sendable_update, ignored=ignored))
    files = [folder / MODELS, *filter(Path.exists, [folder / BOUGHT])]
    models = chain(*(_read(file, partial(encode_record, ignored=ignored)) for file in files))
    return Prepared(
        {update_key(update): update for update in updates},
        {(kind, name): value for kind, name, value in models},
        ignored,
    )


def require_folder(folder: Path) -> None:
    if not (folder / MODELS).is_file():
        raise BadInput(f"{folder} has no {MODELS}: name a folder that `prepare` wrote")


def read_notes(path: Path) -> dict[str, Any]:
    """One of the folder's small JSON files. One that is missing says nothing."""
    try:
        return dict(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, TypeError) as error:
        raise BadInput(f"cannot read {path}: {one_line(error)}") from None


def _sendable_update(fields: dict[Any, Any], ignored: Tally) -> Update:
    update = update_of(fields, ignored)
    encode_update(update)
    return update


def _read(path: Path, parse: Callable[[dict[Any, Any]], _Line]) -> Iterator[_Line]:
    try:
        with path.open("rb") as file:
            encoding = json.detect_encoding(file.read(4))
        with path.open(encoding=encoding, errors="surrogateescape") as lines:
            for number, line in enumerate(lines, 1):
                try:
                    if text := line.strip().removeprefix("\ufeff"):
                        yield parse(wire.decode(text.encode(), 2 * MAX_RECORD_BYTES))
                except UnicodeEncodeError:
                    raise BadInput(f"{path}, line {number}: not UTF-8; save it as UTF-8") from None
                except BadInput as error:
                    raise BadInput(f"{path}, line {number}: {error}") from None
    except UnicodeError as error:
        raise BadInput(f"{path} is not valid {encoding}: {error}") from None
    except OSError as error:
        raise BadInput(
            f"cannot read {path}: {error.strerror}; name a folder that `prepare` wrote"
        ) from None


def read_lines(path: Path) -> Iterator[dict[str, Any]]:
    """The lines of one of the folder's files, decoded and no more."""
    return _read(path, lambda fields: fields)
