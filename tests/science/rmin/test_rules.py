"""The compiled steps of R_min, held to the plain statements of their rules."""

import numpy as np

from sdu_core.base.packing import FILL
from sdu_core.science.rmin import curve
from sdu_core.science.rmin.curve import follow_ground
from sdu_core.science.rmin.samples import HalfHourSummary, ground_candidates, summarise


def test_the_ground_is_the_median_of_the_dense_dark_cluster():
    shadow, ground, clouds = [300], [980, 1000, 1010, 1030, 1050], [2500, 4000, 4100, 6000, 7000]
    assert ground_candidates(np.array(clouds + ground + shadow + [FILL])) == (1010, 5, 300)


def test_the_kernel_finds_the_candidates_of_the_plain_rule():
    rng, shape = np.random.default_rng(0), (31, 1, 600)
    ground = rng.uniform(200, 7000, shape[1:]) * rng.normal(1, 0.04, shape)
    stack = np.where(rng.random(shape) < rng.random(shape[1:]), rng.uniform(1, 9000, shape), ground)
    stack = np.where(rng.random(shape) < rng.random(shape[1:]), FILL, stack).astype(np.int16)
    summary = HalfHourSummary(*np.empty((len(HalfHourSummary._fields), *shape[1:]), np.int16))
    summarise(stack, np.zeros(shape, bool), summary)
    found = np.stack([summary.best[0], summary.support[0], summary.second[0]], axis=1)
    np.testing.assert_array_equal(found, [ground_candidates(cell) for cell in stack[:, 0].T])


def test_the_curve_passes_over_cloud_and_shadow_and_keeps_a_peak():
    best = [1000, 1000, 1200, 1000, 900, 1000, 5000, 1100]
    day = [curve.HalfHour(20 + at, value, FILL, curve.SURE, np.float32(1)) for at, value in enumerate(best)]
    expected = [1000, 1000, 1000, 1000, 1200, 1000, 1000, 1000, 1050, 1100, 1100, 1100]
    assert curve.clear_sky_curve(day, 3500) == dict(enumerate(expected, 18))
    assert curve.clear_sky_curve(day, 900) == {}


def test_the_kernel_draws_the_curves_of_the_plain_rule():
    rng, shape = np.random.default_rng(0), (40, 2, 150)
    ground = rng.uniform(300, 4000, shape[1:]) * np.cumprod(rng.normal(1, 0.06, shape), axis=0)
    best, second = (np.where(rng.random(shape) < 0.3, rng.uniform(1, 9000, shape), ground) for _ in range(2))
    samples = rng.integers(1, 32, shape) * (rng.random(shape) < rng.uniform(-0.1, 1.5, shape[1:]))
    support = np.ceil(samples * rng.uniform(0, 0.6, shape))
    best, second = np.where(samples, best, FILL), np.where(samples > 9, second, FILL)
    summaries = HalfHourSummary(*np.array([best, support, second, samples, best, samples], np.int16))
    layers = np.stack([np.roll(np.r_[0:40, [-1] * 8], col // 50 * 5) for col in range(shape[2])])
    mu = rng.uniform(0, 1, (48, shape[2]))
    expected = np.full(shape, FILL, float)
    for row, col in np.ndindex(shape[1:]):
        seen = [HalfHourSummary(*(int(a[layer, row, col]) for a in summaries)) for layer in layers[col]]
        day = [
            curve.HalfHour(
                place,
                at.best,
                at.second,
                curve.firmness(at.support, at.samples),
                curve.air_mass(mu[place, col]),
            )
            for place, at in enumerate(seen)
            if layers[col, place] >= 0 and at.samples
        ]
        for place, value in curve.clear_sky_curve(day, 3000).items():
            if layers[col, place] >= 0:
                expected[layers[col, place], row, col] = value
    found = follow_ground(
        summaries, layers, (np.zeros(2), np.ones(2), mu), np.full(shape[1:], 3000, np.int16)
    )
    assert 0.3 < (expected > 0).mean() < 0.9
    np.testing.assert_allclose(found, expected, atol=0.501)
