"""How many odd cells a file may have before it was probably misread."""

from collections.abc import Mapping

import polars as pl

_ALWAYS_FEW, _FEW_SHARE, _FAR = 3, 0.05, 1_000


def are_few(odd: int, total: int) -> bool:
    """Up to 5 % are few. So are up to three in a small file, if they are under a quarter."""
    return odd <= _FEW_SHARE * total or (odd <= _ALWAYS_FEW and odd < total / 4)


def far_larger(column: pl.Series, values: Mapping[str, float]) -> list[str]:
    """The few cells, such as a barcode typed as a price, that are a thousand times all the rest."""
    sizes = sorted({abs(value) for value in values.values() if value})
    for at in range((len(sizes) + 1) // 2, len(sizes)):
        if sizes[at] >= _FAR * max(sizes[at - 1], 1):
            texts = [text for text, value in values.items() if abs(value) >= sizes[at]]
            return texts if are_few(int(column.is_in(texts).sum()), len(column)) else []
    return []
