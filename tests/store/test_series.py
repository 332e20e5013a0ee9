from datetime import date

import numpy as np
import xarray as xr

from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.store import layout, netcdf
from sdu_core.store.schema import DAILY
from sdu_core.store.series import read_points, read_window
from testkit.daily_stores import put_period, spoil_values
from testkit.stores import make_store, put_day


def test_places_across_chunks_equal_xarrays_nearest_cells(tmp_path, monkeypatch):
    settings, rng = make_store(tmp_path, "-60,-20,-47,-13"), np.random.default_rng(1)
    days = put_period(settings, "2023-12-31..2024-01-01")
    lat, lon = rng.uniform(-20, -13, 60), rng.uniform(-60, -47, 60)
    opened, reader = [], netcdf.Reader
    monkeypatch.setattr(netcdf, "Reader", lambda path: opened.append(path) or reader(path))
    series = read_points(settings, lat, lon, *days, list(DAILY))
    assert len(opened) == 2
    files = xr.concat(map(xr.load_dataset, opened), "time", data_vars="minimal")
    expected = files.sel(lat=xr.DataArray(lat), lon=xr.DataArray(lon), method="nearest")
    for name in DAILY:
        np.testing.assert_allclose(series.values[name], expected[name], rtol=1e-6)


def test_what_is_missing_running_or_damaged_is_never_a_number(tmp_path):
    settings = make_store(tmp_path, "-48,-16,-47.96,-16")
    put_period(settings, "2024-07-01", [[0, np.nan]])
    put_period(settings, "2024-07-03", 5)
    spoil_values(layout.daily(Settings(store=tmp_path), date(2024, 7, 3)))
    put_period(settings, "2024-07-04", [[2, 7]], status=np.array([[Status.DAY_NOT_OVER, 0]]), final=False)
    places = [-16, -16, 40], [-48, -47.96, 0]
    series = read_points(settings, *places, date(2024, 7, 1), date(2024, 7, 4))
    expected = np.full((4, 3), np.nan)
    expected[0, 0], expected[3, 1] = 0, 7
    np.testing.assert_equal(series.values["sdu"], expected)
    np.testing.assert_equal(series.so_far[3], [2, np.nan, np.nan])
    assert np.argwhere(series.running).tolist() == [[3, 0]]
    assert series.on_grid.tolist() == [True, True, False]
    assert series.stored.tolist() == [True, False, False, True]
    assert series.final.tolist() == [True, False, False, False]
    assert [error.path.name for error in series.damaged] == ["sdu_20240703.nc"]


def test_a_day_saved_again_as_floats_is_never_read_a_thousand_times_too_small(tmp_path):
    settings, day = make_store(tmp_path), date(2024, 7, 1)
    path = put_day(settings, day, 10.38)
    xr.load_dataset(path).drop_encoding().to_netcdf(path)
    np.testing.assert_allclose(read_window(settings, day, "sdu", (slice(2), slice(2))), 10.38, rtol=1e-6)
    series = read_points(settings, -15.8, -47.8, day, day)
    assert np.isnan(series.values["sdu"]).all() and "not packed as sdu packs it" in str(series.damaged[0])
