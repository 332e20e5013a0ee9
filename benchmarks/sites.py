"""The four real sites as the benchmarks load them, and tables of their scores."""

import sys
from pathlib import Path

import numpy as np

from sdu_core.evaluation.calibration.samples import store_days
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store.settings import load_settings
from sdu_core.store.slots import stored_slots
from testkit import release
from testkit.real_sites import (
    GOLDEN_RUN,
    SERIES,
    golden_scans,
    read_reference,
    rms,
    series_site,
    with_valid_days,
)
from testkit.support import SHARED, bench_folder, loopback_only


def data_folder():
    folder = Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data"
    if not (folder / "golden" / "reference.csv").exists():
        sys.exit(f"no golden/reference.csv in {folder}. Give the folder that holds the four sites.")
    return folder


def golden_site(folder):
    """From a store in the bench folder, which `sdu backfill` makes or brings up to date."""
    loopback_only()
    work = bench_folder("golden")
    source = golden_scans(folder, work)
    release.current().sdu("backfill", *GOLDEN_RUN, "--source", source, "--store", work / "store", check=False)
    settings = load_settings({"store": work / "store", "method": "ray"})
    reference = read_reference(folder / "golden/reference.csv")
    cell, days = settings.grid.cell(*reference[["lat", "lon"]].iloc[0]), []
    for day in reference.index.date:
        if slots := stored_slots(settings, slots_of_day(day, settings)):
            days += store_days(settings, day, slots, {"Golden": cell})
    return with_valid_days("Golden", reference, days)


def four_sites(folder):
    return [golden_site(folder), *(series_site(folder, name) for name in SERIES)]


def score(errors):
    return f"{errors.mean():+z.2f} / {rms(errors):.2f}".replace("-", "−")


def print_table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|---{'|--:' * (len(header) - 1)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def score_row(label, errors):
    """Bias and RMSE at each site, and the RMSE of all their days."""
    return [label, *map(score, errors), f"{rms(np.concatenate(errors)):.2f}"]
