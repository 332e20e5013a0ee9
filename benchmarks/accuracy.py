"""The default method at four real sites: the main tables and the figure of docs/science/accuracy.md.

Usage: python -m benchmarks.accuracy [FOLDER], where FOLDER holds golden/, argentina/ and desert-rock/.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import minimize

from benchmarks.sites import data_folder, four_sites, print_table, score, score_row
from sdu_core.science.methods.base import LOWEST_SUN
from sdu_core.science.methods.recipe import sampling_error
from testkit.real_sites import left_out_errors, rms, series_site, within_twice_the_uncertainty
from testkit.support import ROOT

FIGURE = ROOT / "docs" / "images" / "accuracy.png"
PUBLISHED = {"method": "cptec", "rmin": "constant", "edges": "legacy"}
OTHER_SETTINGS = ({"edges": "zero"}, {"edges": "legacy"}, {"rmin": "monthly"}, {"rmin": "constant"})


def print_scores(sites, left_out):
    rows = [
        ["Valid days", *(len(site.days) for site in sites), sum(len(site.days) for site in sites)],
        score_row("`ray`, as shipped", [site.errors() for site in sites]),
        score_row("`ray`, site left out", left_out),
        score_row("`beam`, as shipped", [site.using(method="beam").errors() for site in sites]),
        score_row("`cptec`, as published", [site.using(**PUBLISHED).errors() for site in sites]),
    ]
    for choice in OTHER_SETTINGS:
        label = "`ray --{} {}`".format(*next(iter(choice.items())))
        rows.append(score_row(label, [site.using(method="ray", **choice).errors() for site in sites]))
    print_table(["Bias / RMSE, h", *(site.name for site in sites), "All"], rows)


def print_desert_rock(site, left_out):
    for label, errors in (("as shipped", site.errors()), ("site left out", left_out)):
        short = np.count_nonzero(site.reference["sun_seen_h"] - (site.observed + errors) > 0.25)
        cloudless = score(errors[site.reference["cloudless"] == 1])
        print(f"Desert Rock, {label}: cloudless days {cloudless}; days under the lower bound: {short}.")


def print_uncertainty(sites):
    rows = [
        [f"{site.name}, {kind}", days, f"{stated:.2f}", f"{error:.2f}", f"{within:.0%}"]
        for site in sites
        for kind, (days, stated, error, within) in within_twice_the_uncertainty(site).items()
    ]
    print_table(["Days", "Count", "Mean `sdu_uncertainty`, h", "RMSE, h", "Within twice it"], rows)


def likeliest_errors(sites):
    """The first two constants of `ray.method_error`, by maximum likelihood."""
    days = [one for site in sites for one in site.days]
    sampling = np.array([sampling_error(one.day)[one.cell] for one in days])
    length = np.array([one.day.length(LOWEST_SUN)[one.cell] for one in days])
    errors = np.concatenate([site.errors() for site in sites])
    relative = np.clip((errors + np.concatenate([site.observed for site in sites])) / length, 0, 1)

    def unlikelihood(scales):
        variance = (
            sampling**2 + (scales[0] ** 2 + scales[1] ** 2 * 4 * relative * (1 - relative)) * length / 12
        )
        return np.mean(np.log(variance) + errors**2 / variance)

    return np.abs(minimize(unlikelihood, [0.3, 1.0]).x)


def draw(sites, left_out):
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    for panel, site, errors in zip(figure.subplots(1, 4, sharey=True), sites, left_out, strict=True):
        panel.axline((0, 0), slope=1, color="0.6", linewidth=1)
        shown = {"cptec": (site.using(**PUBLISHED).errors(), "x", "#D55E00"), "ray": (errors, "o", "#0072B2")}
        for name, (error, marker, colour) in shown.items():
            label = f"{name}: RMSE {rms(error):.2f} h"
            panel.plot(
                site.observed, site.observed + error, marker, color=colour, markersize=3.5, label=label
            )
        kind = "Measured sunshine" if site.name == "Golden" else "Sunshine proxy"
        panel.set(xlabel=f"{kind}, h", xlim=(-0.3, 15.5), ylim=(-0.3, 15.5), title=site.name)
        panel.legend(loc="upper left", fontsize=8)
    figure.axes[0].set_ylabel("Estimate, h")
    figure.savefig(FIGURE, dpi=100)


def main():
    folder = data_folder()
    sites = four_sites(folder)
    left_out, pooled = left_out_errors(sites)
    print_scores(sites, left_out)
    print("\nFitted to all four sites:", ", ".join(f"{name} {value:.3f}" for name, value in pooled.items()))
    print_desert_rock(sites[-1], left_out[-1])
    for name, cadence in (("Yuto", 15), ("La Quiaca", 10), ("Desert Rock", 10)):
        print(f"{name}, every {cadence} minutes: {score(series_site(folder, name, cadence).errors())}.")
    print_uncertainty(sites)
    print("\nLikeliest steady error {:.2f} h, broken error {:.2f} h.".format(*likeliest_errors(sites)))
    draw(sites, left_out)


if __name__ == "__main__":
    main()
