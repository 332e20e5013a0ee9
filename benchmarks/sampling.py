"""The error that comes from seeing the sky only now and then, measured by thinning a 5-minute series.

Usage: python -m benchmarks.sampling [FOLDER], where FOLDER holds the four sites' data.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from benchmarks.sites import data_folder, print_table, rms, series_record
from sdu_core.science.day import Day

_COMPLETE = 0.12  # hours of sampling error; a day with more has gaps of its own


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


def main():
    errors = sampling_errors(data_folder())
    groups, table = errors.groupby("thinning", sort=False), []
    for name, rows in groups:
        cells = (rms(rows["error"]), rms(rows["stated"]), rms(rows["error"][rows["mixed"]]))
        table.append([name, f"{rows['images'].mean():.0f}", *(f"{cell:.2f}" for cell in cells)])
    print_table(
        ["Thinning", "Images", "Measured, h", "Stated, h", "Measured on partly cloudy days, h"], table
    )
    terms, measured = groups[["steps", "ends"]].mean(), groups["error"].apply(rms) ** 2
    step, end = least_squares(lambda scales: np.log(terms @ scales**2 / measured), [0.1, 0.1]).x
    print(f"\nFitted on {errors['date'].nunique()} days: step error {step:.3f} h, end error {end:.3f} h.")


if __name__ == "__main__":
    main()
