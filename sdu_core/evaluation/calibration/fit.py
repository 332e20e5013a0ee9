"""Fit a method's coefficients to stations, score them, and write the file that `--coefficients` reads.

There is one set for all days, and on request further sets for each season, month or region.
"""

import calendar
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.atomic import write_output
from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.base.tomlfile import read_toml
from sdu_core.evaluation.calibration.models import Model, model_for
from sdu_core.evaluation.validation.estimates import Estimates, Notify, some
from sdu_core.evaluation.validation.metrics import Scores, scores
from sdu_core.evaluation.validation.pairing import pair
from sdu_core.ground.stations import Station
from sdu_core.method_choice import FORMAT_VERSION
from sdu_core.science.methods.base import nearest_region
from sdu_core.store.advice import suggest

_FEWEST_DAYS = 20  # station-days for one set
_LEAST_SPREAD = 0.03  # the standard deviation of n/N, below which the days are all alike
_PERIODS: dict[str, list[tuple[int, ...]]] = {
    "season": [(12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11)],
    "month": [(month,) for month in range(1, 13)],
}

# With more months or stations than this, several are left out together. It shares no factor with 12, so a
# calendar month is left out in one year and stays in the others.
_MOST_FOLDS = 13

SHIPPED, FITTED, MONTHS, STATIONS = "as_shipped", "fitted_days", "held_out_months", "held_out_stations"
_WEAK_R = 0.5

SKILL_HEADER = ("scored", "n", "bias_h", "rmse_h", "mae_h", "r")


class Scope(NamedTuple):
    """The months and the region in which a set of coefficients holds."""

    months: tuple[int, ...] = ()
    region: str = ""

    def __str__(self) -> str:
        months = "–".join(
            dict.fromkeys(calendar.month_abbr[month] for month in self.months[:1] + self.months[-1:])
        )
        return f"{self.region} {months}".strip() or "all days"


@dataclass(frozen=True)
class Fit:
    sets: dict[Scope, np.ndarray]  # from the pooled one to the finest; the last that applies holds
    days: dict[Scope, int]  # of every scope that has any, with a set or without
    regions: dict[str, list[list[float]]]  # the places of the stations that were fitted


class _HeldOut(NamedTuple):
    hours: np.ndarray  # for each row of the pairs
    finest: np.ndarray  # whether a set of the finest kind gave it, rather than a coarser one


@dataclass(frozen=True)
class FittedMethod:
    method: str
    names: list[str]  # of the coefficients, in the order of each set
    fit: Fit
    skill: dict[str, Scores]  # by `SHIPPED`, `MONTHS`, `STATIONS` and `FITTED`; a held-out one may be absent
    origin: str
    made_with: dict[str, Any]  # the settings that the fit holds for; unknown for a daily table


class _Grouping:
    """Fits sets of coefficients to some rows of the pairs, and applies them to others as the grid would."""

    def __init__(
        self, table: pd.DataFrame, stations: Sequence[Station], by: Sequence[str], model: Model
    ) -> None:
        self.model, self._month = model, table["month"].to_numpy()
        self._periods = next((_PERIODS[word] for word in by if word in _PERIODS), [])
        self._stations = stations
        self.station = pd.Index([station.id for station in stations]).get_indexer(table["id"].astype(str))
        self._region = np.array([station.region if "region" in by else "" for station in stations])
        self._places = np.array([(station.lat, station.lon) for station in stations], np.float64)
        if "region" in by:
            self._check_regions()

    def _check_regions(self) -> None:
        remedy = "Give --catalogue FILE with the columns id, lat, lon and region."
        if not any(self._region):
            raise InputError(f"--by region needs regions, and no station has one. {remedy}")
        for station in self._stations:
            if station.lat is None:
                raise InputError(f"--by region needs coordinates, and {station.id} has none. {remedy}")

    def varies(self, rows: np.ndarray) -> bool:
        return bool(np.std(self.model.observed[rows] / self.model.length[rows]) >= _LEAST_SPREAD)

    def fit(self, rows: np.ndarray) -> Fit:
        present = np.unique(self.station[rows])
        names = sorted(set(self._region[present].tolist()) - {""})
        regions = {name: self._places[present[self._region[present] == name]].tolist() for name in names}
        sets, days = {}, {}
        for scope in self._scopes(names):
            own = rows[self._within(scope, rows, self._region)]
            if own.size:
                days[scope] = own.size
            if scope == Scope() or (own.size >= _FEWEST_DAYS and self.varies(own)):
                sets[scope] = self.model.fit(own)
        return Fit(sets, days, regions)

    def predict(self, fit: Fit, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predict hours, and tell whether the finest kind of set gave them.

        A station takes the region of the nearest fitted station.
        """
        region = self._region
        if fit.regions:
            nearest = nearest_region(fit.regions, self._places[:, 0], self._places[:, 1])
            region = np.array(list(fit.regions))[nearest]
        hours, finest = np.empty(rows.size), np.empty(rows.size, bool)
        for scope, values in fit.sets.items():
            inside = self._within(scope, rows, region)
            hours[inside] = self.model.predict(rows[inside], values)
            finest[inside] = (bool(scope.months), bool(scope.region)) == (
                bool(self._periods),
                bool(fit.regions),
            )
        return hours, finest

    def _scopes(self, regions: list[str]) -> Iterator[Scope]:
        return (Scope(months, region) for region in ("", *regions) for months in ((), *self._periods))

    def _within(self, scope: Scope, rows: np.ndarray, region: np.ndarray) -> np.ndarray:
        inside = np.isin(self._month[rows], scope.months or range(1, 13))
        return inside & (region == scope.region)[self.station[rows]] if scope.region else inside


def parse_by(choices: Sequence[str]) -> tuple[str, ...]:
    """Parse the words of `--by`, which may be repeated or joined by commas."""
    words = {word.strip().lower().removesuffix("s") for choice in choices for word in choice.split(",")}
    words.discard("")
    if not words <= {*_PERIODS, "region"} or words >= _PERIODS.keys():
        raise InputError(
            f"--by cannot be {','.join(choices)!r}. Give season, month or region, or two, like month,region."
        )
    return tuple(word for word in (*_PERIODS, "region") if word in words)


def calibrate(
    stations: Sequence[Station], sample: Estimates, settings: Settings, by: Sequence[str], notify: Notify
) -> FittedMethod:
    """Fit the method's coefficients to the stations, and score the fit on held-out days.

    `sample` comes from the module `samples`. `notify` hears what was left out and what to beware of.
    """
    table, stations = _usable_pairs(stations, sample, notify)
    model = model_for(table, settings, stations, notify)
    grouping, rows = _Grouping(table, stations, by, model), np.arange(len(table))
    if rows.size >= _FEWEST_DAYS and not grouping.varies(rows):
        raise InputError(
            f"the sunshine of the {rows.size} station-days hardly varies, so there is nothing to fit. "
            "Give a period with both sunny and cloudy days."
        )
    units = {MONTHS: table["date"].to_numpy("datetime64[M]"), STATIONS: grouping.station}
    tests = {name: test for name, unit in units.items() if (test := _cross_validate(grouping, unit))}
    if not tests:
        raise InputError(
            f"too few data: {_extent(table)}. A fit is tested on days that it did not see, so {_FEWEST_DAYS} "
            "station-days must remain when any one month, or any one station, is left out. Give more."
        )
    fit = grouping.fit(rows)
    estimates = {
        SHIPPED: table["estimate"].to_numpy(),
        **{name: test.hours for name, test in tests.items()},
        FITTED: grouping.predict(fit, rows)[0],
    }
    skill = {name: scores(hours, model.observed) for name, hours in estimates.items()}
    for caution in (*_cautions_on_sets(fit, model), *_cautions_on_tests(tests, skill, len(stations))):
        notify(caution)
    made_with = settings.pick(("rmin", "edges", "cadence")) if "detail" in table else {}
    procedure = f"{model.procedure} by {' and '.join(by)}" if by else model.procedure
    origin = f"sdu calibrate: {procedure}, on {_extent(table)}"
    if sample.simulated:
        origin += ", from simulated images"
    if made_with:
        origin += "; " + ", ".join(f"{key} {value}" for key, value in made_with.items())
    return FittedMethod(settings.method, list(model.limits), fit, skill, origin, made_with)


def skill_rows(calibration: FittedMethod) -> list[tuple[Any, ...]]:
    return [
        (name, one.n, *(round(value, 3) for value in (one.bias, one.rmse, one.mae, one.r)))
        for name, one in calibration.skill.items()
    ]


def toml_text(calibration: FittedMethod) -> str:
    fit = calibration.fit
    head = {"format_version": FORMAT_VERSION, "method": calibration.method, "origin": calibration.origin}
    head |= {key: value for key, value in calibration.made_with.items() if key == "rmin"}
    lines = [f"# For --method {calibration.method} --coefficients FILE", *_assignments(head)]
    for scope, values in fit.sets.items():
        lines += [
            "",
            "[coefficients]" if scope == Scope() else f"[[group]]  # {fit.days[scope]} station-days",
        ]
        lines += _assignments({key: value for key, value in scope._asdict().items() if value})
        lines += _assignments(dict(zip(calibration.names, (np.round(values, 4) + 0.0).tolist(), strict=True)))
    if fit.regions:
        lines += ["", "[regions]  # a cell belongs to the region of the nearest [lat, lon]"]
        lines += _assignments(fit.regions)
    lines += ["", "[skill]  # fitted_days flatters the fit: judge it by the held-out lines"]
    for name, *figures in skill_rows(calibration):
        known = {
            key: value for key, value in zip(SKILL_HEADER[1:], figures, strict=True) if math.isfinite(value)
        }
        lines.append(f"{name} = {{ {', '.join(_assignments(known))} }}")
    return "\n".join(lines) + "\n"


def check_out(path: Path) -> None:
    """Refuse to replace anything but a file of coefficients, so that no input or sdu.toml can be lost."""
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Give a file name, such as {path / 'coefficients.toml'}.")
    if path.is_file() and path.stat().st_size and not _holds_coefficients(path):
        raise InputError(f"--out {path} exists and is not a file of coefficients. Choose another name.")


def write_toml(calibration: FittedMethod, path: Path) -> None:
    write_output(path, toml_text(calibration).encode(errors="replace"))


def _cross_validate(grouping: _Grouping, units: np.ndarray) -> _HeldOut | None:
    """Predict each unit, a month or a station, from the others. Return None if too little is left to fit."""
    folds = np.unique(units, return_inverse=True)[1] % _MOST_FOLDS
    if units.size - np.bincount(folds).max() < _FEWEST_DAYS:
        return None
    hours, finest = np.empty(units.size), np.empty(units.size, bool)
    for fold in range(folds.max() + 1):
        tested = np.flatnonzero(folds == fold)
        fit = grouping.fit(np.flatnonzero(folds != fold))
        hours[tested], finest[tested] = grouping.predict(fit, tested)
    return _HeldOut(hours, finest)


def _usable_pairs(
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
    days = f"{len(table):,} day{'s' if len(table) > 1 else ''}"
    return f"{days} of {where}, {table['date'].min().date()} to {table['date'].max().date()}"


def _cautions_on_sets(fit: Fit, model: Model) -> Iterator[str]:
    if thin := [f"{scope} ({days})" for scope, days in fit.days.items() if scope not in fit.sets]:
        yield (
            f"these have under {_FEWEST_DAYS} station-days, or days all alike, and take a coarser set: "
            f"{some(thin)}."
        )
    for (name, limits), value in zip(model.limits.items(), fit.sets[Scope()], strict=True):
        if limits.low > 0 and np.isclose(value, [limits.low, limits.high]).any():
            yield f"{name} ended at its limit, {value:g}: the method suits these stations poorly."


def _cautions_on_tests(tests: dict[str, _HeldOut], skill: dict[str, Scores], stations: int) -> Iterator[str]:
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


def _assignments(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        yield f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    """Write a value as TOML, whose numbers, lists and text are JSON's but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _holds_coefficients(path: Path) -> bool:
    try:
        return isinstance(read_toml(path).get("coefficients"), dict)
    except InputError:
        return False
