"""Every reflectance method against a proxy at Desert Rock, for docs/science/published-methods.md.

Usage: python -m benchmarks.methods [FOLDER], where FOLDER holds goes16_band2.csv and reference.csv.
"""

import sys
from pathlib import Path

from sdu_core.base.settings import DEFAULT_METHOD, Settings
from sdu_core.evaluation.calibration import samples
from sdu_core.evaluation.calibration.calibrate import MONTHS, SHIPPED, calibrate
from sdu_core.evaluation.calibration.groups import Scope
from sdu_core.io.stations import load_stations
from sdu_core.science.methods import METHODS
from tests.support import SHARED

LEAST_R = 0.85


def calibrated(folder, stations, name):
    settings, unheard = Settings(method=name), lambda _: None
    sample = samples.from_files([folder / "goes16_band2.csv"], settings, stations, unheard)
    return calibrate(stations, sample, settings, (), unheard)


def row(fit):
    cells = [f"`{fit.method}`"]
    for scores in (fit.skill[SHIPPED], fit.skill[MONTHS]):
        cells += [f"{scores.bias:+z.2f}".replace("-", "−"), f"{scores.rmse:.2f}", f"{scores.r:.3f}"]
    values = zip(fit.names, fit.fit.sets[Scope()], strict=True)
    cells.append(", ".join(f"{name} {value:.2f}".replace("-", "−") for name, value in values))
    return f"| {' | '.join(cells)} |"


def main():
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED / "data" / "desert-rock"
    if not (folder / "reference.csv").is_file():
        sys.exit(f"{folder} lacks reference.csv. {__doc__.splitlines()[-1]}")
    stations = load_stations([folder / "reference.csv"])
    names = [name for name, method in METHODS.items() if "reflectance" in method.quantities]
    fits = {name: calibrated(folder, stations, name) for name in names}
    print(
        "| Method | As shipped: bias, h | RMSE, h | r | Held out: bias, h | RMSE, h | r | Fit to all days |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|---|")
    print(*map(row, fits.values()), sep="\n")
    lowest = min(fit.skill[kind].r for fit in fits.values() for kind in (SHIPPED, MONTHS))
    best = min(fits, key=lambda name: fits[name].skill[SHIPPED].rmse)
    print(f"\n{fits[best].skill[SHIPPED].n} days. Lowest r: {lowest:.3f} (target: above {LEAST_R}).")
    print(f"Lowest RMSE as shipped: {best} (target: {DEFAULT_METHOD}).")
    sys.exit(lowest <= LEAST_R or best != DEFAULT_METHOD)


if __name__ == "__main__":
    main()
