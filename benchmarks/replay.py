"""`for-you` and `discover` on real baskets and simulated ones, against the always-current rules."""

from pathlib import Path
from tempfile import TemporaryDirectory

from assort_stream.offline.datasets import synthetic_log, ta_feng
from assort_stream.offline.evaluation.holdout import split_log
from assort_stream.offline.evaluation.replay import replay
from assort_stream.offline.evaluation.shop import memory_shop
from assort_stream.offline.fashion import fashion_log
from assort_stream.offline.fitting.fit import fit_log
from assort_stream.offline.options import Options
from benchmarks import report

SLOTS = Options.shelf_size
_TWELVE_WEEKS = 84 / 540  # of the fashion shop's days; a fortnight holds too few of its orders


def run(quick: bool, log: Path | None = None) -> str:
    """A column for each shop. Quick, there are only the small one and `log`."""
    with TemporaryDirectory() as scratch:
        small = synthetic_log(Path(scratch, "small.csv"), products=150, customers=300)
        shops: dict[str, tuple[Path, float | None]] = (
            {} if quick else {"Ta Feng": (ta_feng(), None)}
        )
        shops |= {log.stem: (log, None)} if log else {}
        if not quick:
            shops["Fashion, simulated"] = fashion_log(Path(scratch, "fashion.csv")), _TWELVE_WEEKS
        shops["Small, simulated"] = small, None
        columns = [_measure(*each) for each in shops.values()]
    rows = [[row, *(each.get(row, "–") for each in columns)] for row in columns[0]]
    return report.table(["Revenue over the best rule", *shops], rows)


def _measure(log: Path, holdout: float | None) -> dict[str, str]:
    split = split_log(log, Options(), holdout)
    replayed = replay(
        split, memory_shop(split, fit_log(split.earlier, Options()).model, SLOTS), SLOTS
    )
    everyone = replayed.audiences[0]
    return {each.name: str(each.result) for each in replayed.audiences} | {
        "A guest with a cart, over the same guest without": str(replayed.cart_lift),
        "The best rule for everyone": str(everyone.best_rule),
        "Baskets": f"{len(everyone.showings):,}",
    }
