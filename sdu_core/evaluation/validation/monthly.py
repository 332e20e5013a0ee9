"""Daily estimates as monthly totals, by the rule of sdu's own monthly product."""

import dataclasses

import numpy as np
import pandas as pd

from sdu_core.evaluation.validation.estimates import Estimates, long_table
from sdu_core.products.aggregates import statistics
from sdu_core.products.aggregates.periods import Period
from sdu_core.store.schema import DAILY


def monthly_totals(product: Estimates) -> Estimates:
    """A missing day counts as an average one; a month with too many missing has no total."""
    if product.monthly:
        return product
    wide = product.table.pivot(index="date", columns="id", values="estimate")
    months = np.unique(wide.index.to_numpy("datetime64[M]"))
    totals = np.empty((len(months), wide.shape[1]))
    for index, month in enumerate(months):
        period = Period.containing(month.item(), "monthly")
        stored = DAILY["sdu"].pack(wide.reindex(pd.DatetimeIndex(period.days)).to_numpy(np.float64))
        days = map(statistics.PackedDay.from_stored, stored[:, None])
        totals[index] = statistics.over_days(period, days, (1, wide.shape[1]))["sdu_sum"]
    table = long_table(list(wide.columns), months, {"estimate": totals})
    return dataclasses.replace(product, table=table, monthly=True)
