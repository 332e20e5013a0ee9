"""Every method that reads reflectance, as shipped and refitted with each site left out in turn.

Usage: python -m benchmarks.methods [FOLDER], where FOLDER holds golden/, argentina/ and desert-rock/.
"""

import sys

import numpy as np

from benchmarks.sites import data_folder, four_sites, print_table, score_row
from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.science.methods import METHODS
from testkit.real_sites import left_out_errors, rms


def main():
    sites, shipped, refitted, overall = four_sites(data_folder()), [], [], {}
    for name in (name for name, method in METHODS.items() if "reflectance" in method.quantities):
        own = [site.using(method=name) for site in sites]
        errors, pooled = left_out_errors(own)
        values = ", ".join(f"{key} {value:.2f}".replace("-", "−") for key, value in pooled.items())
        shipped.append(score_row(f"`{name}`", [site.errors() for site in own]))
        refitted.append([*score_row(f"`{name}`", errors), values])
        overall[name] = rms(np.concatenate(errors))
    columns = [*(site.name for site in sites), "All"]
    print_table(["As shipped", *columns], shipped)
    print_table(["Site left out", *columns, "Fit to all four"], refitted)
    best = min(overall, key=overall.get)
    print(f"\nLowest RMSE with the site left out: {best} (target: {DEFAULT_METHOD}).")
    sys.exit(best != DEFAULT_METHOD)


if __name__ == "__main__":
    main()
