"""Estimates for days that a fit did not see."""

from typing import NamedTuple

import numpy as np

from sdu_core.evaluation.calibration.groups import FEWEST_DAYS, Grouping

# With more months or stations than this, several are left out together. It shares no factor with 12, so a
# calendar month is left out in one year and stays in the others.
MOST_FOLDS = 13


class HeldOut(NamedTuple):
    hours: np.ndarray  # for each row of the pairs
    finest: np.ndarray  # whether a set of the finest kind gave it, rather than a coarser one


def held_out(grouping: Grouping, units: np.ndarray) -> HeldOut | None:
    """Leave out each unit, a month or a station, in turn. None if that leaves too little to fit."""
    folds = np.unique(units, return_inverse=True)[1] % MOST_FOLDS
    if units.size - np.bincount(folds).max() < FEWEST_DAYS:
        return None
    hours, finest = np.empty(units.size), np.empty(units.size, bool)
    for fold in range(folds.max() + 1):
        tested = np.flatnonzero(folds == fold)
        fit = grouping.fit(np.flatnonzero(folds != fold))
        hours[tested], finest[tested] = grouping.predict(fit, tested)
    return HeldOut(hours, finest)
