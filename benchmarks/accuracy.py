"""The tables and the figure of docs/science/accuracy.md: sdu against a sunshine proxy at Desert Rock, Nevada.

Usage: python -m benchmarks.accuracy [FOLDER], where FOLDER holds goes16_band2.csv and reference.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.optimize import least_squares, minimize_scalar

from sdu_core.base.settings import Settings
from sdu_core.io.site_series import read_series
from sdu_core.products.day_inputs import recipe_of
from sdu_core.products.image_record import Record
from sdu_core.science.daily.day import Day, Images
from sdu_core.science.methods import METHODS
from tests.support import ROOT, SHARED

LAT, LON = 36.62373, -116.01947
FIGURE = ROOT / "docs" / "images" / "accuracy.png"
PUBLISHED, DEFAULT = ("cptec", "constant", "legacy", 30), ("beam", "diurnal", "hold", 30)
CASES = [
    PUBLISHED,
    ("cptec", "constant", "hold", 30),
    ("cptec", "constant", "zero", 30),
    ("cptec", "monthly", "hold", 30),
    ("cptec", "diurnal", "hold", 30),
    ("cptec", "diurnal", "hold", 10),
    ("beam", "constant", "hold", 30),
    ("beam", "monthly", "hold", 30),
    ("beam", "diurnal", "legacy", 30),
    ("beam", "diurnal", "zero", 30),
    ("beam", "diurnal", "hold", 60),
    ("beam", "diurnal", "hold", 10),
    DEFAULT,
]
SHIPPED = {name: coefficient.default for name, coefficient in METHODS["beam"].coefficients.items()}


def load(folder):
    """The satellite series, as it was recorded, and the reference by date."""
    reference = pd.read_csv(folder / "reference.csv", parse_dates=["date"], index_col="date")
    return read_series(folder / "goes16_band2.csv", LAT, LON, Settings()), reference


def record_of(series, method="beam", rmin="diurnal", edges="hold", cadence=30):
    settings = Settings(method=method, rmin=rmin, edges=edges).model_copy(update={"cadence": cadence})
    return Record(series.images, settings, **series.options)


def daily_fields(day, coefficients=None, method="beam"):
    return recipe_of(Settings(method=method)).fields(day, coefficients)


def hours(days, coefficients=None, method="beam"):
    return np.array([daily_fields(day, coefficients, method)["sdu"].item() for day in days])


def held_out(days, reference):
    """Each month's estimates with `opaque` fitted on the other months, and those fitted values."""
    estimates, fitted = np.empty(len(days)), []
    days, truth = np.array(days), reference["sunshine_h"].to_numpy()
    for month in reference.index.month.unique():
        out = reference.index.month == month

        def misfit(opaque, kept=~out):
            return np.sum((hours(days[kept], SHIPPED | {"opaque": opaque}) - truth[kept]) ** 2)

        fitted.append(minimize_scalar(misfit, bounds=(0.16, 1), options={"xatol": 0.002}).x)
        estimates[out] = hours(days[out], SHIPPED | {"opaque": fitted[-1]})
    return estimates, fitted


def scores(estimates, reference):
    error = estimates - reference["sunshine_h"]
    return {
        "valid": error.count(),
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "r": reference["sunshine_h"].corr(pd.Series(estimates, reference.index)),
        "cloudless_bias": error[reference["cloudless"] == 1].mean(),
        "under_sun_seen": (reference["sun_seen_h"] - estimates > 0.25).sum(),
    }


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


def sampling_errors(series, every=1):
    """A row for each thinning of each complete day: the error against all images, and what sdu states."""
    record, rng, rows = record_of(series, cadence=5), np.random.default_rng(0), []
    for date in record.dates[::every]:
        day = record.day(date)
        whole = daily_fields(day)
        if not whole["sdu_uncertainty"].item() < 0.12:  # the day has gaps of its own
            continue
        for name, kept in thinnings(day.hours.ravel(), day.rise.item(), day.set.item(), rng):
            values = np.where(kept[:, None, None], day.images.values, np.float32(np.nan))
            thinned = Day(date, Images(**vars(day.images) | {"values": values}), day.rules, day.r_min_sources)
            fields, sampling = daily_fields(thinned), thinned.sampling
            ends = (sampling.first - day.rise) ** 2.5 + (day.set - sampling.last) ** 2.5
            numbers = (fields["sdu"] - whole["sdu"], fields["sdu_uncertainty"], sampling.step_powers, ends)
            mixed = 0.2 < whole["relative_sdu"].item() < 0.8
            rows.append((name, date, mixed, sampling.images.item(), *(number.item() for number in numbers)))
    columns = ["thinning", "date", "mixed", "images", "error", "stated", "steps", "ends"]
    return pd.DataFrame(rows, columns=columns).dropna()


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def print_accuracy(results, reference):
    print(
        "| Method | R_min | Edges | Cadence, min "
        "| Valid days | Bias, h | RMSE, h | r | Cloudless bias, h | Days short |"
    )
    print("|---" * 10 + "|")
    for case, estimates in results.items():
        cells = "{valid} | {bias:+.2f} | {rmse:.2f} | {r:.2f} | {cloudless_bias:+.2f} | {under_sun_seen}"
        print("| {} | {} | {} | {} |".format(*case), cells.format(**scores(estimates, reference)), "|")


def print_sampling(errors):
    print(
        "\n| Thinning | Images | Measured RMS, h | `sdu_uncertainty`, h | Measured on partly cloudy days, h |"
    )
    print("|---" * 5 + "|")
    groups = errors.groupby("thinning", sort=False)
    for name, rows in groups:
        cells = (rms(rows["error"]), rms(rows["stated"]), rms(rows["error"][rows["mixed"]]))
        print(f"| {name} | {rows['images'].mean():.0f} |", " | ".join(f"{cell:.2f}" for cell in cells), "|")
    terms, measured = groups[["steps", "ends"]].mean(), groups["error"].apply(rms) ** 2
    step, end = least_squares(lambda scales: np.log(terms @ scales**2 / measured), [0.1, 0.1]).x
    print(f"\nFitted on {errors['date'].nunique()} days: step error {step:.3f} h, end error {end:.3f} h.")


def draw(results, held, reference, record):
    figure = Figure(figsize=(12, 4), layout="constrained")
    curve, *panels = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))
    march = [record.day(date) for date in record.dates if date.month == 3]
    for day in march:
        dots = curve.plot(day.hours.ravel() + LON / 15, day.values.ravel(), ".", color="0.6", markersize=3)
    line = curve.plot(march[-1].hours.ravel() + LON / 15, march[-1].r_min.ravel(), color="#0072B2")
    constant = curve.axhline(0.09, color="#D55E00")
    curve.legend(
        [*dots, *line, constant],
        ["images", "diurnal R_min", "constant R_min"],
        loc="upper center",
        ncols=3,
        fontsize=8,
    )
    curve.set(xlabel="Local mean time, h", ylabel="Reflectance", ylim=(0, 1), title="Clear sky in March 2019")
    shown = {"cptec as published": (results[PUBLISHED], "#D55E00"), "beam, month held out": (held, "#0072B2")}
    for panel, (name, (estimates, colour)) in zip(panels, shown.items(), strict=True):
        panel.axline((0, 0), slope=1, color="0.6", linewidth=1)
        panel.plot(reference["sunshine_h"], estimates, "o", color=colour, markersize=4, alpha=0.8)
        title = f"{name}: RMSE {scores(estimates, reference)['rmse']:.2f} h"
        panel.set(
            xlabel="Sunshine proxy, h", ylabel="Estimate, h", xlim=(-0.3, 13), ylim=(-0.3, 13), title=title
        )
    figure.savefig(FIGURE, dpi=100)


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else SHARED / "data" / "desert-rock"
    if not (folder / "reference.csv").exists():
        sys.exit(f"no reference.csv in {folder}. Give the folder of the Desert Rock tables.")
    series, reference = load(folder)
    results = {}
    for case in CASES:
        record = record_of(series, *case)
        days = [record.day(date) for date in reference.index.date]
        results[case] = hours(days, method=case[0])
    held, fitted = held_out(days, reference)
    print_accuracy(results | {("beam, month held out", *DEFAULT[1:]): held}, reference)
    print("\n`opaque` fitted without each month:", ", ".join(f"{value:.2f}" for value in fitted), flush=True)
    draw(results, held, reference, record)
    print_sampling(sampling_errors(series))


if __name__ == "__main__":
    main()
