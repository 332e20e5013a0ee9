"""Kriging against PyKrige, and the baselines against scipy and scikit-learn."""

import numpy as np
import pytest
from pykrige.ok3d import OrdinaryKriging3D
from pykrige.uk3d import UniversalKriging3D
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsRegressor

from sdu_core.evaluation.merging.interpolation import BASELINES, Merge, inverse_distance, krige, spline
from sdu_core.science.geometry import points_km


def scattered(count, seed=0):
    """Points over Brazil, a satellite's values there, and the stations'."""
    rng = np.random.default_rng(seed)
    lat, lon, satellite = rng.uniform(-25, -5, count), rng.uniform(-55, -38, count), rng.uniform(1, 11, count)
    observed = 0.8 * satellite + np.sin(lat / 2) + np.cos(lon / 3) + rng.normal(0, 0.4, count)
    return points_km(lat, lon), satellite, observed


def as_in_pykrige(variogram):
    """Its range is where 95 % of the sill is reached."""
    given = {
        "sill": variogram.sill,
        "range": 3 * variogram.range_km,
        "nugget": variogram.nugget * variogram.sill,
    }
    return {"variogram_model": "exponential", "variogram_parameters": given}


def test_the_merge_agrees_with_pykrige():
    (points, satellite, observed), (targets, drift, _) = scattered(60), scattered(40, 1)
    merge = Merge(points, observed, satellite)
    peer = UniversalKriging3D(
        *points.T,
        observed,
        drift_terms=["specified"],
        specified_drift=[satellite],
        **as_in_pykrige(merge.variogram),
    )
    expected, variance = peer.execute("points", *targets.T, specified_drift_arrays=[drift])
    hours, error = merge.at(targets, drift)
    assert hours == pytest.approx(np.asarray(expected), abs=1e-6)
    assert error**2 == pytest.approx(np.asarray(variance), abs=1e-6)
    assert merge.slope == pytest.approx(0.8, abs=0.1)


def test_ordinary_kriging_agrees_with_pykrige():
    (points, satellite, observed), targets = scattered(60), scattered(40, 1)[0]
    model = krige(points, values := observed - satellite)
    peer = OrdinaryKriging3D(*points.T, values, **as_in_pykrige(model.variogram))
    assert model.estimate(targets) == pytest.approx(
        np.asarray(peer.execute("points", *targets.T)[0]), abs=1e-6
    )


def test_a_planted_variogram_is_found():
    rng, points = np.random.default_rng(2), scattered(300)[0]
    covariance = 4 * (0.8 * np.exp(-cdist(points, points) / 320) + 0.2 * np.eye(300))
    found = krige(points, rng.multivariate_normal(np.full(300, 6), covariance)).variogram
    lags = np.array([50, 150, 300])  # one field cannot tell a longer range from a higher sill
    fitted = found.sill * (1 - (1 - found.nugget) * np.exp(-lags / found.range_km))
    assert fitted == pytest.approx(4 * (1 - 0.8 * np.exp(-lags / 320)), rel=0.25)


def test_inverse_distance_agrees_with_scikit_learn():
    (points, _, observed), targets = scattered(30), scattered(20, 1)[0]
    peer = KNeighborsRegressor(30, weights=lambda distance: distance**-2).fit(points, observed)
    assert inverse_distance(points, observed).at(targets) == pytest.approx(peer.predict(targets))


def test_the_spline_agrees_with_scipy():
    rng = np.random.default_rng(0)
    points, targets = (np.c_[rng.uniform(0, 2000, (count, 2)), np.zeros(count)] for count in (30, 20))
    observed = rng.uniform(0, 12, 30)
    expected = RBFInterpolator(points[:, :2], observed, kernel="thin_plate_spline")(targets[:, :2])
    assert spline(points, observed).at(targets) == pytest.approx(expected, abs=0.02)


def test_the_merge_leaves_a_station_out_exactly_as_a_refit_would():
    points, satellite, observed = scattered(16)
    merge = Merge(points, observed, satellite)
    for out, others in enumerate(~np.eye(16, dtype=bool)):
        refit = Merge(points[others], observed[others], satellite[others])
        assert merge.left_out[out] == pytest.approx(refit.at(points[[out]], satellite[[out]])[0].item())


@pytest.mark.parametrize("fit", BASELINES.values())
def test_a_baseline_leaves_a_station_out_as_a_refit_would(fit):
    points, _, observed = scattered(16)
    refits = [fit(points[keep], observed[keep]).at(points[~keep]).item() for keep in ~np.eye(16, dtype=bool)]
    assert fit(points, observed).left_out == pytest.approx(
        refits, abs=0.05
    )  # the spline's plane tilts a little


@pytest.mark.parametrize("count", [4, 12])
@pytest.mark.parametrize("lon_step", [0, 0.1])
def test_degenerate_networks_give_plain_answers(count, lon_step):
    """Stations in one place or in a line, under a uniform sky."""
    points, hours = points_km(0, lon_step * np.arange(count)), np.full(count, 7.0)
    target = points_km([0], [0.15])
    assert Merge(points, hours, hours + 1).at(target, np.array([9.0]))[0] == pytest.approx([8])
    for fit in BASELINES.values():
        assert fit(points, hours).at(target) == pytest.approx([7], abs=0.01)
