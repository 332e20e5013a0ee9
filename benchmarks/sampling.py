"""The error that comes from seeing the sky only now and then, measured by thinning a 5-minute series.

Usage: python -m benchmarks.sampling [FOLDER], where FOLDER holds the four sites' data.
"""

import numpy as np
from scipy.optimize import least_squares

from benchmarks.sites import data_folder, print_table
from testkit.real_sites import rms, sampling_errors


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
