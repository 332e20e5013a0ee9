"""From stations and what the satellite saw to coefficients and their skill."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.evaluation.calibration.choice import model_for
from sdu_core.evaluation.calibration.groups import FEWEST_DAYS, Fit, Grouping, Scope
from sdu_core.evaluation.calibration.held_out import HeldOut, held_out
from sdu_core.evaluation.calibration.models import Model
from sdu_core.evaluation.validation.estimates import Estimates, Notify, some
from sdu_core.evaluation.validation.metrics import Scores, scores
from sdu_core.evaluation.validation.pairing import pair
from sdu_core.ground.stations import Station
from sdu_core.store.advice import suggest

SHIPPED, FITTED, MONTHS, STATIONS = "as_shipped", "fitted_days", "held_out_months", "held_out_stations"
_WEAK_R = 0.5


@dataclass(frozen=True)
class FittedMethod:
    method: str
    names: list[str]  # of the coefficients, in the order of each set
    fit: Fit
    skill: dict[str, Scores]  # by `SHIPPED`, `MONTHS`, `STATIONS` and `FITTED`; a held-out one may be absent
    origin: str
    made_with: dict[str, Any]  # the settings that the fit holds for; unknown for a daily table


def calibrate(
    stations: Sequence[Station], sample: Estimates, settings: Settings, by: Sequence[str], notify: Notify
) -> FittedMethod:
    """`sample` comes from `samples`; `notify` hears what was left out and what to beware of."""
    table, stations = _pairs(stations, sample, notify)
    model = model_for(table, settings, stations, notify)
    grouping, rows = Grouping(table, stations, by, model), np.arange(len(table))
    if rows.size >= FEWEST_DAYS and not grouping.varies(rows):
        raise InputError(
            f"the sunshine of the {rows.size} station-days hardly varies, so there is nothing to fit. "
            "Give a period with both sunny and cloudy days."
        )
    units = {MONTHS: table["date"].to_numpy("datetime64[M]"), STATIONS: grouping.station}
    tests = {name: test for name, unit in units.items() if (test := held_out(grouping, unit))}
    if not tests:
        raise InputError(
            f"too few data: {_extent(table)}. A fit is tested on days that it did not see, so {FEWEST_DAYS} "
            "station-days must remain when any one month, or any one station, is left out. Give more."
        )
    fit = grouping.fit(rows)
    estimates = {
        SHIPPED: table["estimate"].to_numpy(),
        **{name: test.hours for name, test in tests.items()},
        FITTED: grouping.predict(fit, rows)[0],
    }
    skill = {name: scores(hours, model.observed) for name, hours in estimates.items()}
    for caution in (*_about_sets(fit, model), *_about_tests(tests, skill, len(stations))):
        notify(caution)
    made_with = settings.pick(("rmin", "edges", "cadence")) if "detail" in table else {}
    origin = (
        f"sdu calibrate: {model.procedure}{' by ' * bool(by)}{' and '.join(by)}, on {_extent(table)}"
        f"{', from simulated images' * sample.simulated}"
        f"{'; ' * bool(made_with)}{', '.join(f'{key} {value}' for key, value in made_with.items())}"
    )
    return FittedMethod(settings.method, list(model.limits), fit, skill, origin, made_with)


def _pairs(
    stations: Sequence[Station], sample: Estimates, notify: Notify
) -> tuple[pd.DataFrame, list[Station]]:
    pairs = pair(stations, [sample], notify)
    table = pairs.table
    if zeros := int(table["false_zero"].sum()):
        notify(f"station-days of 0 h under a mostly sunny sky are left out as likely missing: {zeros}.")
    for name in table.loc[table["day_length"].isna(), "id"].head(1):
        raise InputError(f"the day length at {name} is unknown. Give --lat and --lon, or --catalogue FILE.")
    table = table[~table["false_zero"] & (table["day_length"] > 0)].reset_index(drop=True)
    if table.empty:
        raise InputError(
            "no station-day is left to fit. "
            f"To check the stations' values, begin with `{suggest(None, 'stations', '--help')}`."
        )
    return table, pairs.stations


def _extent(table: pd.DataFrame) -> str:
    names = list(table["id"].unique())
    where = f"{len(names)} stations" if len(names) > 1 else f"station {names[0]}"
    days = f"{len(table):,} day{'s' * (len(table) > 1)}"
    return f"{days} of {where}, {table['date'].min().date()} to {table['date'].max().date()}"


def _about_sets(fit: Fit, model: Model) -> Iterator[str]:
    if thin := [f"{scope} ({days})" for scope, days in fit.days.items() if scope not in fit.sets]:
        yield (
            f"these have under {FEWEST_DAYS} station-days, or days all alike, and take a coarser set: "
            f"{some(thin)}."
        )
    for (name, limits), value in zip(model.limits.items(), fit.sets[Scope()], strict=True):
        if limits.low > 0 and np.isclose(value, [limits.low, limits.high]).any():
            yield f"{name} ended at its limit, {value:g}: the method suits these stations poorly."


def _about_tests(tests: dict[str, HeldOut], skill: dict[str, Scores], stations: int) -> Iterator[str]:
    if MONTHS not in tests:
        yield "no month could be held out, so nothing shows that the fit holds in other months."
    if STATIONS not in tests:
        cause = "there is one station" if stations == 1 else "no station could be held out"
        yield f"{cause}, so nothing shows that the fit holds in other places."
    for name, test in tests.items():
        words = name.replace("held_out_", "held-out ")
        if (coarser := 1 - test.finest.mean()) > 0.25:
            yield (
                f"{coarser:.0%} of the days of {words} were scored with a coarser set, as too few of their "
                "own group remained. That score says little about the sets of --by."
            )
        if not skill[name].r >= _WEAK_R:
            yield f"the fit hardly follows the stations on {words}. Check their dates and coordinates."
        elif skill[name].rmse >= skill[SHIPPED].rmse:
            yield f"on {words} the fit does no better than the shipped coefficients."
