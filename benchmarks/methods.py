"""Every method that reads reflectance, as shipped and refitted with each site left out in turn.

Usage: python -m benchmarks.methods [FOLDER], where FOLDER holds golden/, argentina/ and desert-rock/.
"""

import sys

import numpy as np

from benchmarks import sites as real
from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.science.methods import METHODS


def main():
    sites, shipped, refitted, overall = real.four_sites(real.data_folder()), [], [], {}
    for name in (name for name, method in METHODS.items() if "reflectance" in method.quantities):
        own = [site.using(method=name) for site in sites]
        errors, pooled = real.left_out_errors(own)
        values = ", ".join(f"{key} {value:.2f}".replace("-", "−") for key, value in pooled.items())
        shipped.append(real.score_row(f"`{name}`", [site.errors() for site in own]))
        refitted.append([*real.score_row(f"`{name}`", errors), values])
        overall[name] = real.rms(np.concatenate(errors))
    columns = [*(site.name for site in sites), "All"]
    real.print_table(["As shipped", *columns], shipped)
    real.print_table(["Site left out", *columns, "Fit to all four"], refitted)
    best = min(overall, key=overall.get)
    print(f"\nLowest RMSE with the site left out: {best} (target: {DEFAULT_METHOD}).")
    sys.exit(best != DEFAULT_METHOD)


if __name__ == "__main__":
    main()
