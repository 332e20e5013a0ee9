"""The merge and the baselines fitted to one day's stations, and how each does at a station left out."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdu_core.evaluation.merging.baselines import BASELINES, Map
from sdu_core.evaluation.merging.model import Merge
from sdu_core.evaluation.validation.metrics import scores
from sdu_core.science.geometry import points_km

METHODS = ("merged", "satellite", *BASELINES)


@dataclass(frozen=True)
class FittedDay:
    day: date
    merge: Merge
    baselines: dict[str, Map]
    left_out: pd.DataFrame  # a row per station: `id`, `observed`, `false_zero`, and one column per method


def fit_day(day: date, pairs: pd.DataFrame) -> FittedDay:
    """`pairs` has `id, lat, lon, observed, estimate, day_length, false_zero`. False zeros are only scored."""
    points = points_km(pairs["lat"], pairs["lon"])
    observed, satellite = pairs["observed"].to_numpy(), pairs["estimate"].to_numpy()
    used = ~pairs["false_zero"].to_numpy()

    def unseen(left_out: np.ndarray, at_false_zeros: np.ndarray) -> np.ndarray:
        hours = np.empty(len(pairs))
        hours[used], hours[~used] = left_out, at_false_zeros
        return np.clip(hours, 0, pairs["day_length"].to_numpy())

    merge = Merge(points[used], observed[used], satellite[used])
    baselines = {name: fit(points[used], observed[used]) for name, fit in BASELINES.items()}
    left_out = pairs[["id", "observed", "false_zero"]].assign(
        merged=unseen(merge.left_out, merge.at(points[~used], satellite[~used])[0]),
        satellite=satellite,
        **{name: unseen(found.left_out, found.at(points[~used])) for name, found in baselines.items()},
    )
    return FittedDay(day, merge, baselines, left_out)


def left_out_scores(left_out: pd.DataFrame) -> pd.DataFrame:
    """A row per method. The satellite picks out the false zeros, so the RMSE is also given with them."""
    used = left_out[~left_out["false_zero"]]
    table = pd.DataFrame(scores(used[method], used["observed"]) for method in METHODS)
    table.insert(0, "method", METHODS)
    return table.assign(
        rmse_with_false_zeros=[scores(left_out[m], left_out["observed"]).rmse for m in METHODS]
    )
