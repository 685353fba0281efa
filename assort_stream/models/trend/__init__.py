"""Weights that follow the shop's orders. docs/reference/fitting.md has the mathematics.

`Trend` folds the lines that orders make, and gives a `Following` of the moment. That turns a
session's loaded model into the one to answer with.
"""

from assort_stream.models.trend.following import Following, Reason
from assort_stream.models.trend.trend import Trend, warm

__all__ = ["Following", "Reason", "Trend", "warm"]
