import doctest
import pickle
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sdu_core
from sdu_core.base.flags import Status
from sdu_core.store import netcdf
from testkit.daily_stores import put_period
from testkit.stores import make_store
from testkit.support import ROOT


@pytest.fixture
def settings(tmp_path):
    return make_store(tmp_path / "sdu-data")


def test_the_examples_of_the_manual(settings, tmp_path, monkeypatch):
    for day, hours in ("2024-07-01", 8.5), ("2024-07-02", 0), ("2024-07-04", 6.2):
        put_period(settings, day, hours)
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testfile(str(ROOT / "docs/using/python.md"), False, optionflags=flags, encoding="utf-8")
    assert result.attempted and not result.failed


@pytest.mark.slow
def test_the_public_names_and_a_light_import():
    assert sdu_core.__all__ == [
        "SduError",
        "__version__",
        "estimate_sunshine",
        "open_store",
        "read_aggregate",
        "read_places",
        "read_point",
    ]
    assert not hasattr(sdu_core, "open_stor")
    script = "import sys, sdu_core; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "False\n"


def test_a_store_opens_lazily_and_equals_its_files(settings, monkeypatch):
    put_period(settings, "2023-12-25..2024-01-05")
    opened, reader = [], netcdf.Reader
    monkeypatch.setattr(netcdf, "Reader", lambda path: opened.append(path) or reader(path))
    days = sdu_core.open_store(settings.store)
    assert (len(set(opened)), days.simulated) == (1, "true")
    files = xr.concat(map(xr.load_dataset, sorted(settings.store.rglob("*.nc"))), "time", data_vars="minimal")
    for pick in {}, {"time": 3, "lat": 2}, {"time": slice(1, None, 3), "lon": slice(None, None, -2)}:
        for name in "sdu", "image_count":
            xr.testing.assert_allclose(days[name].isel(pick).drop_vars("crs"), files[name].isel(pick))
    xr.testing.assert_equal(pickle.loads(pickle.dumps(days.sdu)), days.sdu)  # as a cluster would get it
    days.to_netcdf(saved := settings.store / "all.nc")
    np.testing.assert_equal(xr.load_dataset(saved).sdu.values, days.sdu.values)


def test_missing_and_running_days_are_nan(settings):
    put_period(settings, "2024-07-01", 0)
    put_period(settings, "2024-07-03", 2, status=np.where(np.arange(11) < 5, Status.DAY_NOT_OVER, 0))
    days = sdu_core.open_store(settings.store).isel(lat=0, lon=[0, 10])
    np.testing.assert_equal(days.sdu.values, [[0, 0], [np.nan, np.nan], [np.nan, 2]])
    assert days.status_flag.values[:, 0].tolist() == [0, Status.TOO_FEW_IMAGES, Status.DAY_NOT_OVER]


@pytest.mark.parametrize(
    "day",
    ["2024-07-02", date(2024, 7, 2), pd.Timestamp("2024-07-02 13:00"), np.datetime64("2024-07-02", "ns")],
)
def test_a_point_ignores_the_environment_and_takes_any_date(settings, monkeypatch, day):
    put_period(settings, "2024-07-01..2024-07-03", 7)
    monkeypatch.setenv("SDU_PRODUCT", "other")
    farm = sdu_core.read_point(str(settings.store), lat=-16, lon=-48, start=day, end=day)
    assert farm.sdu_h.to_dict() == {pd.Timestamp("2024-07-02"): 7}


def test_a_damaged_file_warns_for_a_point_and_raises_for_a_dataset(settings):
    put_period(settings, "2024-07-01..2024-07-02", 7)
    (settings.store / "daily/2024/sdu_20240701.nc").write_bytes(b"")
    with pytest.warns(UserWarning, match="sdu_20240701.nc"):
        assert sdu_core.read_point(settings.store, lat=-16, lon=-48).status.tolist() == ["missing", "final"]
    with pytest.raises(sdu_core.SduError, match=r"sdu_20240701\.nc"):
        sdu_core.open_store(settings.store).sdu.load()


def test_a_grid_of_reflectance_with_the_default_method():
    time = pd.date_range("2024-07-01", "2024-07-31 23:30", freq="30min")
    values = np.full((time.size, 1, 30), 0.08)
    values[time.day == 15, 0, 15:] = 0.9
    images = xr.DataArray(values, {"time": time, "lat": [-16], "lon": -48 + 0.04 * np.arange(30)})
    day = sdu_core.estimate_sunshine(images, divided_by_cos=True, method="ray").sel(
        time="2024-07-15", lat=-16
    )
    assert day.relative_sdu.values[[0, -1]] == pytest.approx([1, 0], abs=0.08)
    assert (day.method, day.sdu_uncertainty.uncertainty_kind) == ("ray", "total")


TIME = pd.date_range("2024-07-15 09:00", "2024-07-15 22:00", freq="30min")
CLEAR = xr.DataArray(np.full(TIME.size, 0.08), {"time": TIME, "lat": -15.79, "lon": -47.88}, "time")


def estimate(images, **options):
    return sdu_core.estimate_sunshine(images, divided_by_cos=True, method="cptec", rmin="constant", **options)


@pytest.mark.filterwarnings("error:.*time ?zone")
def test_codes_are_missing_and_zones_are_honoured():
    with pytest.warns(UserWarning, match="2 values above 5"):
        day = estimate(CLEAR.where(CLEAR.time.dt.hour != 12, 9999))
    assert day.relative_sdu.item() == pytest.approx(1)
    assert day.image_count.item() == estimate(CLEAR).image_count.item() - 2
    local = CLEAR.assign_coords(time=TIME.tz_localize("UTC").tz_convert("America/Sao_Paulo"))
    xr.testing.assert_equal(estimate(local), estimate(CLEAR))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: estimate(CLEAR * 100), "divide it by 100"),
        (lambda: estimate(xr.concat([CLEAR, CLEAR + 0.5], "time")), "different values for 2024-07-15 09:00"),
        (lambda: estimate(CLEAR, satellite_lon="GOES-16"), "satellite_lon cannot be"),
        (lambda: sdu_core.open_store("nowhere"), "no store at"),
        (lambda: sdu_core.open_store("nowhere", product="../x"), "product cannot be"),
        (lambda: sdu_core.estimate_sunshine(np.ones(3), divided_by_cos=True), "xarray.DataArray"),
        (lambda: sdu_core.estimate_sunshine(xr.DataArray([1]), divided_by_cos=True), "coordinates time"),
        (lambda: sdu_core.estimate_sunshine(xr.DataArray([1]), divided_by_cos=True, rmin="x"), "rmin cannot"),
    ],
)
def test_mistakes_raise_the_base_error(call, cause):
    with pytest.raises(sdu_core.SduError, match=cause):
        call()
