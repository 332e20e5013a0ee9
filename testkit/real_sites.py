"""The four real sites at which imagery is paired with the ground, and fits and errors on them."""

import copy
import dataclasses
import tarfile
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots
from sdu_core.compute.inputs import recipe_of
from sdu_core.evaluation.calibration import lattice
from sdu_core.evaluation.calibration.lattice import StationDay, picked
from sdu_core.evaluation.calibration.models import Lattice, Regression
from sdu_core.ground.site_series import read_series
from sdu_core.science.day import Day

SERIES = {
    "Yuto": ("argentina/yuto_band2.csv", "argentina/yuto_reference.csv"),
    "La Quiaca": ("argentina/la_quiaca_band2.csv", "argentina/la_quiaca_reference.csv"),
    "Desert Rock": ("desert-rock/goes16_band2.csv", "desert-rock/reference.csv"),
}
GOLDEN_RUN = ("2014-04-01", "2014-06-30", "--bbox=-106,39,-104.4,40.4")
KINDS = {"overcast": (0, 0.2), "broken": (0.2, 0.8), "clear": (0.8, np.inf)}  # by the reference's n/N
_COMPLETE = 0.12  # hours of sampling error; a day with more has gaps of its own


@dataclass(frozen=True)
class Site:
    name: str
    reference: pd.DataFrame  # by date, of the valid days alone
    days: list[StationDay]

    @property
    def observed(self):
        return self.reference["sunshine_h"].to_numpy()

    def using(self, **choices):
        """The same images for another method, R_min or rule at the edges."""
        recipe = recipe_of(Settings(**choices))
        return dataclasses.replace(self, days=[_with_recipe(one, recipe) for one in self.days])

    def fields(self, coefficients=None):
        """The daily variables at the site, by date."""
        rows = [
            {name: field[one.cell] for name, field in one.recipe.fields(one.day, coefficients).items()}
            for one in self.days
        ]
        return pd.DataFrame(rows, self.reference.index)

    def errors(self, coefficients=None):
        return self.fields(coefficients)["sdu"].to_numpy() - self.observed


def _with_recipe(station, recipe):
    """A new day, which works out its R_min afresh, of just the cells that the recipe looks at."""
    day = copy.copy(station.day)
    day.rules = recipe.rules
    rows, cols = (slice(max(at - recipe.halo, 0), at + recipe.halo + 1) for at in station.cell)
    cell = station.cell[0] - rows.start, station.cell[1] - cols.start
    return StationDay(station.id, picked(day, rows, cols), cell, recipe)


class SiteFit(NamedTuple):
    values: dict[str, float]
    rmse: float  # on the days that it was fitted to


def read_reference(path):
    return pd.read_csv(path, parse_dates=["date"], index_col="date")


def with_valid_days(name, reference, days):
    valid = [not np.isnan(one.recipe.fields(one.day)["sdu"][one.cell]) for one in days]
    dates = pd.DatetimeIndex([one.day.date for one in days])[valid]
    return Site(name, reference.loc[dates], [one for one, kept in zip(days, valid, strict=True) if kept])


def series_record(folder, name, cadence=30, method="ray"):
    """As `sdu series --satellite GOES-16` reads it, but at any cadence."""
    images, reference = folder / SERIES[name][0], read_reference(folder / SERIES[name][1])
    settings = Settings(method=method).model_copy(update={"cadence": cadence})
    series = read_series(images, *reference[["lat", "lon"]].iloc[0], settings, satellite="GOES-16")
    return InMemorySlots(series.images, settings, **series.options), reference


def series_site(folder, name, cadence=30):
    record, reference = series_record(folder, name, cadence)
    days = [StationDay(name, record.day(day), (0, 0), record.recipe) for day in reference.index.date]
    return with_valid_days(name, reference, days)


def golden_scans(folder, into):
    if not (into / "goes15").exists():
        with tarfile.open(folder / "golden" / "goes15.tar.xz") as archive:
            archive.extractall(into, filter="data")
    return into / "goes15"


def fits(sites):
    """Coefficients by `sdu calibrate`'s least squares: for all sites, and without each one in turn."""
    method = sites[0].days[0].recipe.method
    table = pd.concat([site.fields().assign(site=site.name, observed=site.observed) for site in sites])
    if not method.relation:
        table["detail"] = [lattice.results(method, one) for site in sites for one in site.days]
    model = (Regression if method.relation else Lattice)(table, method)

    def without(name):
        rows = np.flatnonzero(table["site"] != name)
        values = model.fit(rows)
        misfit = rms(model.predict(rows, values) - model.observed[rows])
        return SiteFit(dict(zip(model.limits, values, strict=True)), misfit)

    return without(None), [without(site.name) for site in sites]


def left_out_errors(sites):
    """Each site's errors with the coefficients of the other three, and the coefficients of all four."""
    pooled, others = fits(sites)
    return [site.errors(fit.values) for site, fit in zip(sites, others, strict=True)], pooled.values


def within_twice_the_uncertainty(site):
    """For all days and for each kind: how many, the stated and the true error, and the share within twice."""
    fields = site.fields()
    error, relative = fields["sdu"] - site.observed, site.observed / fields["day_length"]
    kinds = {"all": relative >= 0} | {name: relative.between(*ends, "left") for name, ends in KINDS.items()}
    stated = fields["sdu_uncertainty"]
    return {
        name: (days.sum(), stated[days].mean(), rms(error[days]), (error.abs() <= 2 * stated)[days].mean())
        for name, days in kinds.items()
    }


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def thinnings(hour, rise, fall, rng):
    """Ways to thin a day of 5-minute images: a name, and which images stay."""
    index = np.arange(hour.size)
    for minutes in (10, 15, 30, 60, 120):
        for phase in range(minutes // 5):
            yield f"Every {minutes} minutes", index % (minutes // 5) == phase
    for phase in range(6):
        regular = index % 6 == phase
        yield "30 minutes, 40 % lost at random", regular & (rng.random(hour.size) < 0.6)
        for gap in (1.5, 2.5):
            start = rng.uniform(rise + 1, fall - 1 - gap)
            yield (
                f"30 minutes, {gap} h lost within the day",
                regular & ((hour < start) | (hour > start + gap)),
            )
            end = hour > rise + gap if phase % 2 else hour < fall - gap
            yield f"30 minutes, {gap} h lost at one end", regular & end


def sampling_errors(folder, every=1):
    """A row for each thinning of each complete day: the error against all images, and what sdu states."""
    record, _ = series_record(folder, "Desert Rock", cadence=5, method="beam")
    rng, rows = np.random.default_rng(0), []
    for date in record.dates[::every]:
        day = record.day(date)
        whole = record.recipe.fields(day)
        if not whole["sdu_uncertainty"].item() < _COMPLETE:
            continue
        for name, kept in thinnings(day.hours.ravel(), day.rise.item(), day.set.item(), rng):
            values = np.where(kept[:, None, None], day.images.values, np.float32(np.nan))
            thinned = Day(date, dataclasses.replace(day.images, values=values), day.rules, day.r_min_sources)
            fields, sampling = record.recipe.fields(thinned), thinned.sampling
            ends = (sampling.first - day.rise) ** 2.5 + (day.set - sampling.last) ** 2.5
            numbers = (fields["sdu"] - whole["sdu"], fields["sdu_uncertainty"], sampling.step_powers, ends)
            mixed = 0.2 < whole["relative_sdu"].item() < 0.8
            rows.append((name, date, mixed, sampling.images.item(), *(number.item() for number in numbers)))
    columns = ["thinning", "date", "mixed", "images", "error", "stated", "steps", "ends"]
    return pd.DataFrame(rows, columns=columns).dropna()
