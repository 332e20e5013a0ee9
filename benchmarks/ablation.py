"""What each part of `ray` gains: it is taken away, and the rest is refitted with each site left out.

Usage: python -m benchmarks.ablation [FOLDER], where FOLDER holds golden/, argentina/ and desert-rock/.
"""

import contextlib
import dataclasses
import itertools
from unittest import mock

import numpy as np

from benchmarks.sites import data_folder, four_sites, print_table, score_row
from sdu_core.evaluation.calibration import lattice
from sdu_core.science.day import Day
from sdu_core.science.geometry import cloud_offset
from sdu_core.science.methods import ray, ray_path
from testkit.real_sites import fits


def overhead(direction):
    return direction._replace(east=0 * direction.east, north=0 * direction.north)


def exponents(view, sun):
    return mock.patch.multiple(ray, VIEW_EXPONENT=view, SUN_EXPONENT=sun)


VARIANTS = {
    "Nothing": contextlib.nullcontext(),
    "The whole ray: each cell reads itself": mock.patch.object(ray_path, "HEIGHTS_KM", (0.0,)),
    "The ray's slant towards the Sun": mock.patch.object(
        ray_path, "cloud_offset", lambda sun, satellite: cloud_offset(overhead(sun), satellite)
    ),
    "Parallax": mock.patch.object(
        ray_path, "cloud_offset", lambda sun, satellite: cloud_offset(sun, overhead(satellite))
    ),
    **{
        f"The spread of heights: {height:g} km alone": mock.patch.object(ray_path, "HEIGHTS_KM", (height,))
        for height in (1.0, 5.0, 10.0)
    },
    "The shadow on the cell": mock.patch.object(ray, "unshaded_share", lambda *_: 1),
    "The satellite's slant": exponents(0, ray.SUN_EXPONENT),
    "The satellite's slant beyond μ_view": exponents(1, ray.SUN_EXPONENT),
    "The Sun's slant": exponents(ray.VIEW_EXPONENT, 0),
}


def errors(site, coefficients):
    """By the plain equations, which a variant can change, and not by the compiled loops."""
    sets = {name: np.array([value]) for name, value in coefficients.items()}
    return np.concatenate([lattice.hours(ray.METHOD, one, sets) for one in site.days]) - site.observed


def left_out(sites):
    return [errors(site, fit.values) for site, fit in zip(sites, fits(sites)[1], strict=True)]


def with_exponents_left_out(sites):
    """The two exponents too are chosen on the other three sites alone."""
    tried = {}
    for pair in itertools.product((1, 1.5, 2, 2.5), (0.25, 0.5, 0.75)):
        with exponents(*pair):
            tried[pair] = fits(sites)[1]
    for index, site in enumerate(sites):
        best = min(tried, key=lambda pair, index=index: tried[pair][index].rmse)
        with exponents(*best):
            found = errors(site, tried[best][index].values)
        yield found


def without_snow(site):
    """Fresh snow is looked for only where the altitude is known."""
    days = []
    for one in site.days:
        images = dataclasses.replace(one.day.given_images, altitude=None)
        days.append(one._replace(day=Day(one.day.date, images, one.day.rules, one.day.r_min_sources)))
    return dataclasses.replace(site, days=days)


def rows(sites):
    for label, change in VARIANTS.items():
        with change:
            yield score_row(label, left_out(sites))
    yield score_row("Fresh snow in R_min", left_out([without_snow(site) for site in sites]))
    monthly = [site.using(method="ray", rmin="monthly") for site in sites]
    yield score_row("The diurnal R_min: the monthly one", left_out(monthly))
    yield score_row("Nothing, with the exponents fitted too", list(with_exponents_left_out(sites)))


def main():
    sites = four_sites(data_folder())
    print_table(["Taken away", *(site.name for site in sites), "All"], rows(sites))


if __name__ == "__main__":
    main()
