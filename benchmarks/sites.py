"""The four real sites at which imagery is paired with the ground, and fits and scores on them."""

import copy
import dataclasses
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import release
from benchmarks.common import bench_folder, loopback_only
from sdu_core.base.settings import Settings
from sdu_core.compute.day_inputs import recipe_of
from sdu_core.compute.image_record import InMemorySlots
from sdu_core.evaluation.calibration import lattice
from sdu_core.evaluation.calibration.lattice import StationDay, picked
from sdu_core.evaluation.calibration.models import Lattice, Regression
from sdu_core.evaluation.calibration.samples import store_days
from sdu_core.ground.site_series import read_series
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store.gather_settings import load_settings
from sdu_core.store.slots import stored_slots
from testkit.support import SHARED

SERIES = {
    "Yuto": ("argentina/yuto_band2.csv", "argentina/yuto_reference.csv"),
    "La Quiaca": ("argentina/la_quiaca_band2.csv", "argentina/la_quiaca_reference.csv"),
    "Desert Rock": ("desert-rock/goes16_band2.csv", "desert-rock/reference.csv"),
}
GOLDEN_RUN = ("2014-04-01", "2014-06-30", "--bbox=-106,39,-104.4,40.4")
KINDS = {"overcast": (0, 0.2), "broken": (0.2, 0.8), "clear": (0.8, np.inf)}  # by the reference's n/N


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


def data_folder():
    folder = Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data"
    if not (folder / "golden" / "reference.csv").exists():
        sys.exit(f"no golden/reference.csv in {folder}. Give the folder that holds the four sites.")
    return folder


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


def golden_site(folder):
    """From a store in the bench folder, which `sdu backfill` makes or brings up to date."""
    loopback_only()
    work = bench_folder("golden")
    source = golden_scans(folder, work)
    release.current().sdu("backfill", *GOLDEN_RUN, "--source", source, "--store", work / "store", check=False)
    settings, reference = (
        load_settings({"store": work / "store", "method": "ray"}),
        read_reference(folder / "golden/reference.csv"),
    )
    cell, days = settings.grid.cell(*reference[["lat", "lon"]].iloc[0]), []
    for day in reference.index.date:
        if slots := stored_slots(settings.paths, slots_of_day(day, settings)):
            days += store_days(settings, day, slots, {"Golden": cell})
    return with_valid_days("Golden", reference, days)


def four_sites(folder):
    return [golden_site(folder), *(series_site(folder, name) for name in SERIES)]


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


def score(errors):
    return f"{errors.mean():+z.2f} / {rms(errors):.2f}".replace("-", "−")


def print_table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|---{'|--:' * (len(header) - 1)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def score_row(label, errors):
    """Bias and RMSE at each site, and the RMSE of all their days."""
    return [label, *map(score, errors), f"{rms(np.concatenate(errors)):.2f}"]
