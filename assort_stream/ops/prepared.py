"""Reading a prepared folder, and checking every line of it."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.messages.records import RecordKind, encode_record
from assort_stream.messages.updates import Update, encode_update, update_key, update_of

_Line = TypeVar("_Line")


@dataclass(frozen=True, slots=True)
class Prepared:
    """Where a key comes twice, the later line counts, as it would on the topic."""

    updates: dict[bytes, Update]
    models: dict[tuple[RecordKind, str], bytes]
    ignored: Tally


def read_prepared(folder: Path) -> Prepared:
    ignored: Tally = Counter()
    updates = _read(folder / "updates.jsonl", partial(_sendable_update, ignored=ignored))
    models = _read(folder / "models.jsonl", partial(encode_record, ignored=ignored))
    return Prepared(
        {update_key(update): update for update in updates},
        {(kind, name): value for kind, name, value in models},
        ignored,
    )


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
