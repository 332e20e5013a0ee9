"""The tables of docs/science/filling.md: filled days and solar radiation, against the ground at real sites.

Usage: python -m benchmarks.filling [FOLDER], where FOLDER holds the sites of `benchmarks.sites`.
"""

import io

import numpy as np
import pandas as pd

from benchmarks.sites import data_folder, four_sites, print_table, score
from sdu_core.products.series import radiation_columns
from sdu_core.science import filling, solar
from sdu_core.science.methods.base import LOWEST_SUN
from sdu_core.science.radiation import Angstrom
from testkit import release
from testkit.real_sites import SERIES, read_reference
from testkit.support import bench_folder

HOURS = np.arange(8, 29, 0.5)  # UTC: the daylight of all four sites
GAPS_A_DAY = 9


def printed(reference, *arguments):
    """What a command prints for a site, beside the site's reference."""
    lat, lon = reference[["lat", "lon"]].iloc[0]
    text = release.current().sdu(*arguments, "--lat", lat, "--lon", lon, "--radiation").stdout
    return reference.join(pd.read_csv(io.StringIO(text), parse_dates=["date"], index_col="date"))


def cut_gaps(site):
    """Errors in hours, and the stated ones, when valid days lose from 3.5 h to nearly all their images."""
    dates = site.reference.index
    days = pd.date_range(dates[0] - pd.Timedelta(days=14), dates[-1] + pd.Timedelta(days=14))
    fields, shares = site.fields().reindex(days), np.full((len(days), 2, len(HOURS)), np.nan)
    for one in site.days:
        slots = np.searchsorted(HOURS, one.day.slot_hours)
        shares[days.get_loc(pd.Timestamp(one.day.date))][:, slots] = filling.sunny_shares(one.day)[
            ..., *one.cell
        ]
    rng, rows = np.random.default_rng(0), []
    for date, (lat, lon, measured) in site.reference[["lat", "lon", "sunshine_h"]].iterrows():
        at, length = days.get_loc(date), fields["day_length"][date]
        others = np.delete(np.arange(at - 14, at + 15), 14)
        rise, fall = solar.daylight(date.date(), [lat], [lon], LOWEST_SUN)
        lost = rng.uniform(3.5, fall - rise - 1, GAPS_A_DAY)
        starts = rise + (fall - rise - lost) * np.resize([0, 1, rng.random()], GAPS_A_DAY)
        own = np.where(
            (HOURS[:, None] >= starts) & (HOURS[:, None] <= starts + lost), np.nan, shares[at, ..., None]
        )
        around = np.repeat(shares[others, ..., None], GAPS_A_DAY, axis=-1)
        known = np.repeat(fields["relative_sdu"].to_numpy()[others, None], GAPS_A_DAY, axis=1)
        relative, error = filling.fill_day(
            own, around, known, HOURS, filling.slot_weights(HOURS, rise, fall) / length
        )
        stated = np.hypot(
            error * length, np.sqrt(np.nanmean(fields["sdu_uncertainty"].to_numpy()[others] ** 2))
        )
        plain = np.nanmean(known, axis=0) * length - measured
        rows.append([relative * length - measured, stated, plain])
    return np.concatenate(rows, axis=1)


def radiation_row(label, table):
    table = table.dropna(subset=["solar_radiation_mj", "global_mj"])
    days, lat = [[day] for day in table.index.date], table["lat"].iloc[0]
    from_ground = radiation_columns(days, lat, table["sunshine_h"].to_numpy(), Angstrom())[
        "solar_radiation_mj"
    ]
    errors = (values - table["global_mj"] for values in (table["solar_radiation_mj"], from_ground))
    return [label, len(table), f"{table['global_mj'].mean():.1f}", *map(score, errors)]


def main():
    folder = data_folder()
    sites = four_sites(folder)
    store = bench_folder("golden") / "store"
    golden = printed(read_reference(folder / "golden/reference.csv"), "point", "--store", store, "--fill")
    error, filled = golden["sdu_h"] - golden["sunshine_h"], golden["filled"]
    within = (error.abs() <= 2 * golden["sdu_uncertainty_h"])[filled].sum()
    print(f"Golden has {error.count()} of {len(golden)} days, and {filled.sum()} are filled.")
    print(f"Their bias / RMSE is {score(error[filled])} h, and {within} are within twice their uncertainty.")
    months = golden.groupby(golden.index.strftime("%Y-%m"))[["filled", "sdu_h", "sunshine_h"]].sum()
    print_table(
        ["Month", "Filled days", "Total, h", "Measured, h", "Difference"],
        (
            [month, count, f"{ours:.1f}", f"{true:.1f}", f"{ours / true - 1:+.1%}"]
            for month, count, ours, true in months.itertuples()
        ),
    )
    print_table(
        ["Site", "Cases", "Filled", "Mean of the days around", "Within twice the uncertainty"],
        (
            [
                site.name,
                errors.size,
                score(errors),
                score(plain),
                f"{np.mean(np.abs(errors) <= 2 * stated):.0%}",
            ]
            for site in sites
            for errors, stated, plain in [cut_gaps(site)]
        ),
    )
    tables = {"Golden, valid days": golden[~filled], "Golden, filled days": golden[filled]}
    for name in ("Yuto", "La Quiaca"):
        images, reference = (folder / path for path in SERIES[name])
        tables[name] = printed(read_reference(reference), "series", images, "--satellite", "GOES-16")
    print_table(
        ["Site", "Days", "Measured mean", "From sdu's sunshine", "From the ground's sunshine"],
        (radiation_row(*item) for item in tables.items()),
    )


if __name__ == "__main__":
    main()
