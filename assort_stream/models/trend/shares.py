"""The shop's shares now: a baseline, moved by what has sold since.

A product's share is a Gamma posterior's mean, (prior share × strength + its purchases) over
(strength + all purchases). That is taken twice, for the slow trend and then for a burst. With no
strength for each product, it is the same as purchases that fade from the start of the log.
"""

import numpy as np

from assort_stream.messages.fit import Fit
from assort_stream.models.trend.baseline import Baseline, Mask
from assort_stream.models.trend.recent import DAY, Sold
from assort_stream.solver.compiled import long_kernel
from assort_stream.solver.probe import Floats
from assort_stream.solver.sums import sums_by

_PACE = 3.0  # time counts only while the shop sells at over a third of its pace at the fit
_RARE = 0.05  # of the typical share: the fit is no surer of a smaller one, so that it can rise
_LEAST_STRENGTH = 0.2  # what is left of a product's strength, however old the fit
_STRENGTH_HALF_LIFE = 60.0  # days
_NEW_STRENGTH = 0.5  # purchases that a new product's prior counts as
_UNSEEN_DAYS = 1.0  # a new product is taken to have been on sale so long before its first sale
_SIZE_STRENGTH = 10.0  # purchases that the split of a product among its variants counts as


def age_of_fit(fit: Fit, now: float, purchases: float) -> float:
    """In days. A gap with no orders does not count, so a fit outlasts one of any length."""
    by_volume = purchases / fit.daily_purchases if fit.daily_purchases else 0.0
    return by_volume if fit.through is None else min((now - fit.through) / DAY, _PACE * by_volume)


def item_shares(baseline: Baseline, sold: Sold, fit: Fit) -> Floats:
    """By product, and then by variant within it. The sum is the baseline's."""
    products, count = baseline.products, len(baseline.product_shares)
    owners = sold.positions if products is None else products[sold.positions]
    slow, fast = (sums_by(owners, each, count) for each in (sold.slow, sold.fast))
    days = np.full(count, -1.0)
    np.maximum.at(days, owners, sold.days_on_sale)
    age = age_of_fit(fit, sold.now, sold.total)
    before, is_new = baseline.product_shares, baseline.is_new_product
    shares = product_shares(before, is_new, baseline.typical, slow, fast, days, age, fit)
    if products is None:
        return shares
    strength = _SIZE_STRENGTH + before * fit.shop_strength * 0.5 ** (age / fit.half_life_days)
    each_purchase = shares / (strength + slow)
    kept = np.divide(each_purchase * strength, before, out=np.zeros(count), where=before > 0)
    variants: Floats = baseline.shares * kept[products]
    variants[sold.positions] += each_purchase[owners] * sold.slow
    return variants


def product_shares(
    before: Floats, is_new: Mask, typical: float, slow: Floats, fast: Floats, days: Floats,
    age: float, fit: Fit,
) -> Floats:  # fmt: skip
    """`days` is since each product's first sale after the fit, or negative if it has had none."""
    faded = max(0.5 ** (age / _STRENGTH_HALF_LIFE), _LEAST_STRENGTH)
    shares = _posterior(
        before, is_new, slow, days, fit.half_life_days, _RARE * typical,
        fit.shop_strength * 0.5 ** (age / fit.half_life_days),
        fit.product_strength * faded, _NEW_STRENGTH,
    )  # fmt: skip
    return _posterior(
        shares, is_new, fast, days, fit.burst_half_life_days, _RARE * typical,
        0.0, fit.burst_strength, fit.burst_strength,
    )  # fmt: skip


@long_kernel
def _posterior(
    before: Floats, is_new: Mask, bought: Floats, days: Floats, half_life: float, rare: float,
    shop_strength: float, strength: float, new_strength: float,
) -> Floats:  # fmt: skip
    """A new product is set only against what the shop has sold since it was launched."""
    total, longest, old_sum, new_sum = 0.0, 0.0, 0.0, 0.0
    for product in range(len(before)):
        total, longest = total + bought[product], max(longest, days[product])
    whole = 1 - 0.5 ** ((longest + _UNSEEN_DAYS) / half_life)
    after = np.zeros(len(before))
    for product, share in enumerate(before):
        if share > 0:
            if not is_new[product]:
                prior, exposure = shop_strength + strength / (share + rare), total
            elif days[product] < 0:
                prior, exposure = 1.0, 0.0
            else:
                since = 1 - 0.5 ** ((days[product] + _UNSEEN_DAYS) / half_life)
                prior, exposure = new_strength / (share + rare), total * since / whole
            after[product] = (share * prior + bought[product]) / (prior + exposure)
            old_sum, new_sum = old_sum + share, new_sum + after[product]
    for product in range(len(after) if new_sum else 0):
        after[product] *= old_sum / new_sum
    return after
