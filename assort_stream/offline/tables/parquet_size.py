"""What a Parquet file unpacks to, from its page headers, before any page is decoded.

The footer's totals may be false, but the decoder sizes its buffers by the page headers. polars
does not expose them, so this reads their Thrift compact encoding. Field numbers are those of the
format's parquet.thrift.
"""

import io
from typing import Any

from assort_stream.errors import BadInput
from assort_stream.offline.tables.unpacking import SizeLimit

_BYTES_A_VALUE = 8  # a run of any length is stored in a few bytes, but decoded value by value
_ROWS, _ROW_GROUPS = 3, 4
_COLUMNS, _COLUMN_METADATA = 1, 3
_CHUNK_BYTES, _FIRST_DATA_PAGE, _DICTIONARY_PAGE = 7, 9, 11
_UNPACKED_BYTES, _PACKED_BYTES, _PAGE_KINDS, _VALUES = 2, 3, (5, 7, 8), 1


def check_parquet_size(content: bytes, limit: SizeLimit) -> None:
    try:
        _check(content, limit)
    except BadInput:
        raise
    except (LookupError, OverflowError, RecursionError, TypeError, ValueError):
        raise BadInput(f"{limit.name} is not valid parquet data: export it again") from None


def _check(content: bytes, limit: SizeLimit) -> None:
    stream = io.BytesIO(content)
    stream.seek(len(content) - 8 - int.from_bytes(content[-8:-4], "little"))
    footer, size = _struct(stream), 0
    groups = footer[_ROW_GROUPS]
    limit.check(_BYTES_A_VALUE * max(footer[_ROWS], sum(abs(group[_ROWS]) for group in groups)))
    for column in (chunk[_COLUMN_METADATA] for group in groups for chunk in group[_COLUMNS]):
        start = column.get(_DICTIONARY_PAGE) or column[_FIRST_DATA_PAGE]
        stream.seek(start)
        while stream.tell() < start + column[_CHUNK_BYTES]:
            page = _struct(stream)
            values = sum(abs(page[kind][_VALUES]) for kind in _PAGE_KINDS if kind in page)
            size += max(abs(page[_UNPACKED_BYTES]), _BYTES_A_VALUE * values)
            limit.check(size)
            stream.seek(abs(page[_PACKED_BYTES]), io.SEEK_CUR)


def _struct(stream: io.BytesIO) -> dict[int, Any]:
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _integer(stream)
        fields[number] = kind == 1 if kind in (1, 2) else _value(stream, kind)
    return fields


def _value(stream: io.BytesIO, kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:  # a boolean in a list, or a byte
            return stream.read(1)[0]
        case 4 | 5 | 6:
            return _integer(stream)
        case 7:  # a double
            return stream.read(8)[7]
        case 8:  # text, which is skipped
            return stream.seek(_varint(stream), io.SEEK_CUR)
        case 9 | 10:  # a list or a set
            count, element = divmod(stream.read(1)[0], 16)
            return [
                _value(stream, element) for _ in range(_varint(stream) if count == 15 else count)
            ]
        case 12:
            return _struct(stream)
    raise ValueError(kind)


def _integer(stream: io.BytesIO) -> int:
    zigzag = _varint(stream)
    return (zigzag >> 1) ^ -(zigzag & 1)


def _varint(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            return number
    raise ValueError(number)
