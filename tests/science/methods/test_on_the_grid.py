"""The published methods through a store of simulated slots, beside a series of one of its cells."""

import io
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.compute.from_store import day_from_store
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science import solar
from testkit.sites import site_images
from testkit.stores import make_store, put_slot

DAY, LATER = date(2024, 7, 15), datetime(2025, 1, 1, tzinfo=UTC)
ROW, COL, LAT, LON = 4, 7, -15.84, -47.72


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    settings = make_store(tmp_path_factory.mktemp("store"), bbox="-48,-16,-47.4,-15.6", rmin="constant")
    random, times, grid = np.random.default_rng(7), slots_of_day(DAY, settings), settings.grid
    values = (0.09 + 0.7 * random.random((len(times), *grid.shape)) ** 2).round(4)
    mu = np.array([solar.cos_zenith(time.timestamp(), grid.lat[:, None], grid.lon) for time in times])
    values[(random.random(values.shape) < 0.03) | (mu < np.cos(np.radians(85)))] = np.nan
    slots = [put_slot(settings, time, layer) for time, layer in zip(times, values, strict=True)]
    update_rmin(settings, DAY.replace(day=1), closed=True)
    return settings, slots, values


def on_grid(scene, method, block=(99, 99), **more):
    settings = scene[0].model_copy(update={"method": method, **more})
    return day_from_store(settings, DAY, scene[1], LATER, block=block)


def through_series(scene, method, sdu):
    _, slots, values = scene
    table = pd.DataFrame({"time": [slot.time for slot in slots], "reflectance": values[:, ROW, COL]})
    table.to_csv("site.csv")
    done = sdu("series", "site.csv", "--lat", LAT, "--lon", LON, "--method", method, "--rmin", "constant")
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout)).iloc[0]


@pytest.mark.parametrize("method", ["kandirmaz", "shamim", "zhu"])
def test_a_cell_is_the_same_through_sdu_series(scene, method, sdu):
    row, result = through_series(scene, method, sdu), on_grid(scene, method)
    assert 1 < row.sdu_h < 11
    assert row.sdu_h == pytest.approx(result.fields["sdu"][ROW, COL], abs=6e-4)
    assert row.image_count == result.fields["image_count"][ROW, COL]
    assert result.attrs["coefficients_origin"]


@pytest.mark.parametrize(("method", "quantity"), [("zhu", "cloud_amount"), ("cloud-type", "cloud_class")])
def test_twilight_slots_of_a_wide_grid_do_not_change_a_cell(method, quantity, tmp_path):
    file = {"coefficients": {"class_0": 1, "class_1": 0}} if quantity == "cloud_class" else {}
    settings = make_store(tmp_path, bbox="-48,-47,-48,-47", method=method, coefficients=file)
    times = [datetime(2024, 7, 15, 10, tzinfo=UTC) + timedelta(minutes=30 * step) for step in range(22)]
    values = [1] * 8 + [0] * 7 + [1] * 7
    slots = [put_slot(settings, *pair, quantity=quantity) for pair in zip(times, values, strict=True)]
    grid = day_from_store(settings, DAY, slots, LATER).fields["sdu"].item()
    images = site_images(values, pd.DatetimeIndex(times).tz_localize(None), -47.0, -48.0)
    assert grid == daily_from_arrays(images, settings, quantity=quantity)["sdu"].item() > 1


@pytest.mark.parametrize(
    ("method", "block"), [("heliosat", (4, 5)), ("heliosat", (1, 16)), ("shamim", (4, 5)), ("zhu", (11, 3))]
)
def test_no_seams_at_the_borders_of_chunks(scene, method, block):
    whole, cut = (on_grid(scene, method, size, rmin="diurnal").fields for size in ((99, 99), block))
    assert np.nanstd(whole["sdu"]) > 0.1
    for name in whole:
        np.testing.assert_array_equal(cut[name], whole[name])


def test_heliosat_looks_at_the_neighbours(scene, sdu):
    """Without this, the test of seams could pass for a method that has no window."""
    alone = through_series(scene, "heliosat", sdu).sdu_h
    assert abs(alone - on_grid(scene, "heliosat").fields["sdu"][ROW, COL]) > 0.3


def test_regions_apply_cell_by_cell_whatever_the_chunks(scene):
    file = {
        "coefficients": {"e": 0.5, "f": 0},
        "group": [{"region": "East", "e": 0.25}],
        "regions": {"West": [[-15.8, -48.0]], "East": [[-15.8, -47.4]]},
    }
    relative = on_grid(scene, "kandirmaz", (4, 5), coefficients=file).fields["relative_sdu"]
    np.testing.assert_allclose(relative, np.broadcast_to([0.5] * 8 + [0.25] * 8, (11, 16)), rtol=1e-6)
