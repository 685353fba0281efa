"""`prepare`: a log in, and a folder of update messages and models out."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from assort_stream.errors import BadInput
from assort_stream.offline.fitting.impressions import read_impressions
from assort_stream.offline.fitting.likelihood import fit_impressions
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.mining.itemsets import mine
from assort_stream.offline.options import Options
from assort_stream.offline.sales import number_sales
from assort_stream.offline.writing import new_folder, write_models, write_updates

__all__ = ["Options", "Summary", "prepare"]


@dataclass(frozen=True)
class Summary:
    audit: Audit
    baskets: int
    items: int
    assortments: int
    min_support: int
    min_size: int
    segments: int  # with the default
    customers: int
    no_purchase: float
    shrinkage: dict[str, float]


def prepare(
    log: Path, out: Path, options: Options, progress: Callable[[str], None] = lambda step: None
) -> Summary:
    """Write `out`/updates.jsonl and `out`/models.jsonl. On any error, `out` is as it was."""
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out {out} is a file: give a folder")
    progress(f"Reading {log.name}")
    lines, audit = read_sales(log, options)
    sales = number_sales(lines, audit)
    del lines
    impressions = None
    if options.impressions:
        progress(f"Reading {options.impressions.name}")
        impressions = read_impressions(options.impressions, sales, options, audit)
    baskets = sales.purchases["basket"][-1] + 1

    def fit(folder: Path) -> FittedModel:
        if impressions:
            model = fit_impressions(impressions)
        else:
            model = fit_sales(sales, options.no_purchase_share)
        write_models(folder, sales.items, model)
        return model

    # Mining only waits for another process, so the models are fitted meanwhile.
    with new_folder(out) as folder, ThreadPoolExecutor(1) as background:
        fitting = background.submit(fit, folder)
        progress(f"Mining {baskets:,} baskets")
        candidates = mine(sales.purchases, options)
        progress(f"Writing {len(candidates.sets):,} assortments")
        write_updates(folder, sales.items, candidates.sets)
        progress("Fitting the choice models")
        model = fitting.result()
    return Summary(
        audit,
        baskets,
        len(sales.items),
        len(candidates.sets),
        candidates.min_support,
        candidates.min_size,
        len(model.segments),
        len(model.customers),
        model.no_purchase,
        model.shrinkage,
    )
