"""The model that a method and its inputs allow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.base.settings import ProductSettings
from sdu_core.evaluation.calibration.models import Correction, Lattice, Model, Regression, Terms
from sdu_core.evaluation.calibration.two_step import TwoStep
from sdu_core.evaluation.validation.estimates import Notify
from sdu_core.ground.stations import Station
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science.methods import kandirmaz, shamim, zhu
from sdu_core.science.methods.base import coefficients_for

_ROUNDING = 0.01  # of n/N, in a daily table
_ON_CPTEC_CLOUDINESS = (kandirmaz.METHOD, zhu.METHOD)


def model_for(
    table: pd.DataFrame, settings: ProductSettings, stations: Sequence[Station], notify: Notify
) -> Model:
    method = method_of(settings)
    from_images = "detail" in table
    if method.relation and (from_images or table["cloudiness"].notna().all()):
        if not from_images:
            _check_maker(table, settings, stations)
        return TwoStep(table, method, stations) if method is shamim.METHOD else Regression(table, method)
    if from_images:
        return Terms(table, method) if method.terms else Lattice(table, method)
    needs = "a cloudiness column, " * bool(method.relation) + "the site's series of images or the store"
    notify(
        f"daily totals are not enough to fit the coefficients of {method.name}, which need {needs}. "
        f"A scale and an offset are fitted instead. They hold only if the table was made by --method "
        f"{method.name} without --coefficients."
    )
    return Correction(table)


def _check_maker(table: pd.DataFrame, settings: ProductSettings, stations: Sequence[Station]) -> None:
    """Each method has a cloudiness of its own, so a fit to another's would be wrong without showing it."""
    method, days = method_of(settings), table.iloc[:: len(table) // 200 + 1]
    relative = (days["estimate"] / days["day_length"]).to_numpy()
    lat = np.array(days["id"].astype(str).map({one.id: one.lat for one in stations}), np.float64)
    candidates = [_as_shipped(days, np.nan_to_num(lat, nan=side), settings) for side in (45, -45)]
    if method in _ON_CPTEC_CLOUDINESS:
        candidates.append(1 - days["cloudiness"].to_numpy())
    if not any(np.quantile(np.abs(np.clip(one, 0, 1) - relative), 0.9) <= _ROUNDING for one in candidates):
        raise InputError(
            f"the daily table was not made by {method.name} as shipped, so its cloudiness is not the one "
            f"that {method.name} works from. Give the site's series of images as --estimates, or make the "
            f"table with --method {method.name} and without --coefficients."
        )


def _as_shipped(days: pd.DataFrame, lats: np.ndarray, settings: ProductSettings) -> np.ndarray:
    method, relative = method_of(settings), []
    assert method.relation
    for cloud, day, lat in zip(days["cloudiness"], days["date"], lats, strict=True):
        coefficients = coefficients_for(
            method, coefficient_sets(settings), day.date(), np.array([lat]), np.zeros(1)
        )
        relative.append(method.relation(cloud, coefficients))
    return np.ravel(relative)
