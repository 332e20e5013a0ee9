"""The model that a method and its inputs allow."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdu_core.calibration.models import Correction, Lattice, Model, Regression, Terms
from sdu_core.calibration.two_step import TwoStep
from sdu_core.errors import InputError
from sdu_core.methods import kandirmaz, method_of, shamim, zhu
from sdu_core.methods.coefficients import coefficients_for
from sdu_core.settings import Settings
from sdu_core.stations import Station
from sdu_core.validation.estimates import Notify

_ROUNDING = 0.01  # of n/N, in a daily table
_ON_CPTEC_CLOUDINESS = (kandirmaz.METHOD, zhu.METHOD)


def model_for(table: pd.DataFrame, settings: Settings, stations: Sequence[Station], notify: Notify) -> Model:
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


def _check_maker(table: pd.DataFrame, settings: Settings, stations: Sequence[Station]) -> None:
    """Each method has a cloudiness of its own, so a fit to another's would be wrong without showing it."""
    method, lats = method_of(settings), {station.id: station.lat for station in stations}
    assert method.relation
    some = table.iloc[:: len(table) // 200 + 1]
    cloud, relative = some["cloudiness"].to_numpy(), (some["estimate"] / some["day_length"]).to_numpy()

    def made_at(unknown_lat: float) -> np.ndarray:
        places = [unknown_lat if lats[name] is None else lats[name] for name in some["id"]]
        return np.array(
            [
                method.relation(
                    one, coefficients_for(method, settings, day.date(), np.array([lat]), np.zeros(1))
                )
                for one, day, lat in zip(cloud, some["date"], places, strict=True)
            ]
        ).ravel()

    candidates = [made_at(45), made_at(-45), *[1 - cloud] * (method in _ON_CPTEC_CLOUDINESS)]
    if not any(np.quantile(np.abs(np.clip(one, 0, 1) - relative), 0.9) <= _ROUNDING for one in candidates):
        raise InputError(
            f"the daily table was not made by {method.name} as shipped, so its cloudiness is not the one "
            f"that {method.name} works from. Give the site's series of images as --estimates, or make the "
            f"table with --method {method.name} and without --coefficients."
        )
