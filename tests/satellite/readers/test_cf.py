import shutil
import subprocess
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import probe, read_scan
from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene
from testkit.stores import make_store, put_day
from testkit.support import need

BBOX = (-48, -16, -47.8, -15.88)
START = datetime(2015, 7, 15, 12, tzinfo=UTC)
LAT, LON = -16.11 + 0.02 * np.arange(18), -48.11 + 0.02 * np.arange(22)
BIDIRECTIONAL = {"standard_name": "toa_bidirectional_reflectance", "units": "1"}


def slope(lat, lon):
    return 0.4 + (lat[:, None] + 16) + (lon + 48) / 2


EXPECTED = slope(Settings(bbox=BBOX).grid.lat, Settings(bbox=BBOX).grid.lon)


def scene(attrs=BIDIRECTIONAL, values=None):
    values = slope(LAT, LON) if values is None else values
    coords = {"time": [np.datetime64("2015-07-15T12:00", "ns")], "lat": LAT, "lon": LON}
    return xr.Dataset({"vis": (("time", "lat", "lon"), values[None], attrs)}, coords)


def read(folder, dataset, name="scan.nc", saving=None, **settings):
    dataset.to_netcdf(folder / name, **(saving or {}))
    return read_scan(str(folder / name), Settings(bbox=BBOX, **settings))


def sun_height(time):
    zenith = pvlib.solarposition.spa_python(pd.DatetimeIndex([time]), -16, -48).zenith.iloc[0]
    return np.cos(np.radians(zenith))


def with_2d_coordinates(dataset):
    lon, lat = np.meshgrid(LON, LAT)
    bare = dataset.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return bare.assign_coords(latitude=(("y", "x"), lat), longitude=(("y", "x"), lon))


def with_named_units(dataset):
    dataset = dataset.rename(lat="Y", lon="X")
    dataset.Y.attrs["units"], dataset.X.attrs["units"] = "degree_N", "degrees_east"
    return dataset


FORMS = {
    "plain": lambda d: d,
    "north first": lambda d: d.isel(lat=slice(None, None, -1)),
    "0 to 360": lambda d: d.assign_coords(lon=d.lon + 360),
    "longitude first": lambda d: d.transpose("lon", "time", "lat"),
    "capitals": lambda d: d.rename(lat="Latitude", lon="LONGITUDE", time="Time"),
    "axes known by units": with_named_units,
    "2-D coordinates": with_2d_coordinates,
    "scalar time": lambda d: d.isel(time=0),
    "time as an attribute": lambda d: d.isel(time=0, drop=True).assign_attrs(
        time_coverage_start="2015-07-15T09:00:00-03:00"
    ),
    "per cent": lambda d: d.assign(vis=(d.vis * 100).assign_attrs(BIDIRECTIONAL, units="%")),
    "beside others": lambda d: d.assign(ir=(d.vis * 0).drop_attrs(deep=False)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_same_image(tmp_path, form):
    image = read(tmp_path, FORMS[form](scene()))
    np.testing.assert_allclose(image.values, EXPECTED, atol=1e-5)
    assert (image.start, image.quantity, image.covered.all()) == (START, "reflectance", True)


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_packed_values_with_fill_and_the_time_in_the_name(tmp_path, version):
    dataset = scene().isel(time=0, drop=True)
    dataset.vis[5:7, 5:7] = np.nan
    packing = {"vis": {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -999}}
    image = read(tmp_path, dataset, "goes13_2015-07-15_1200.nc", {"format": version, "encoding": packing})
    assert np.isnan(image.values[0, 0]) and (image.start, image.satellite) == (START, "GOES-13")
    np.testing.assert_allclose(image.values[1:], EXPECTED[1:], atol=1e-4)


def test_division_by_the_cosine_is_never_guessed(tmp_path):
    with pytest.raises(ScanError, match="--divided-by-cos"):
        read(tmp_path, scene({}))
    assert read(tmp_path, scene({}), divided_by_cos="yes").values[0, 0] == pytest.approx(0.4)
    undivided = read(tmp_path, scene(), divided_by_cos="no")
    assert undivided.values[0, 0] == pytest.approx(0.4 / sun_height(START), rel=1e-3)


def test_gridsat_needs_no_settings_and_each_cell_has_its_own_time(tmp_path):
    lat, lon = -16.1 + 0.04 * np.arange(10), -48.1 + 0.04 * np.arange(12)
    dims, ones = ("time", "lat", "lon"), np.ones((1, 10, 12), np.float32)
    variables = {
        "ch1": (dims, 0.2 * ones, {"units": "1"}),
        "ch1v": (dims, 0.01 * ones, {"units": "1"}),
        "ch4": (dims, 290 * ones, {"units": "K"}),
        "delta_time": (dims, -9 * ones, {"units": "minutes"}),
        "satlon": ("time", [-74.6]),
    }
    dataset = xr.Dataset(variables, {"time": scene().time, "lat": np.float32(lat), "lon": np.float32(lon)})
    name = "GridSat-GOES.goes13.2015.07.15.1200.v01.nc"
    image = read(tmp_path, dataset, name, gain="GOES-13=1.05")
    assert image.values[0, 0] == pytest.approx(0.21 / sun_height(START.replace(hour=11, minute=51)), rel=1e-3)
    assert (image.offset_s == -540).all() and image.satellite_lon == pytest.approx(-74.6)
    assert (identify(name).start, identify(name).satellite) == (START, "GOES-13")


def test_a_file_saved_by_satpy_is_not_trusted_to_be_divided(tmp_path):
    import satpy

    start = START.replace(year=2024)
    source = write_scan(tmp_path, Scene(cloud_cover=0, ground=0.3), start, bbox=BBOX, product="L1b")
    peer = satpy.Scene([str(source)], reader="abi_l1b")
    peer.load(["C02"])
    peer.save_datasets(writer="cf", filename=str(tmp_path / "satpy.nc"))
    image = read_scan(str(tmp_path / "satpy.nc"), Settings(bbox=BBOX))
    assert (image.start, image.satellite) == (start, "GOES-16")
    np.testing.assert_allclose(image.values, 0.3, rtol=0.07)  # satpy drops the minutes that a scan takes


@pytest.mark.parametrize("form", ["plain", "2-D coordinates"])
def test_classes_keep_their_names_and_a_cell_takes_the_commonest(tmp_path, form):
    classes = np.full((18, 22), 5, np.uint8)
    classes[5:7, 5:7], classes[7:9, 5:7] = [[1, 11], [11, 11]], 99
    attrs = {
        "flag_values": np.uint8([1, 5, 11]),
        "flag_meanings": "Cloud-free_land Very_low_clouds thin_cirrus",
    }
    dataset = scene(attrs, classes)
    dataset["ct_quality"] = dataset.vis
    image = read(tmp_path, FORMS[form](dataset))
    np.testing.assert_array_equal(image.values[:3, 0], [11, np.nan, 5])
    assert image.quantity == "cloud_class"
    assert image.classes == {1: "cloud_free_land", 5: "very_low_clouds", 11: "thin_cirrus"}


def test_cloud_area_fraction_is_a_cloud_amount(tmp_path):
    image = read(
        tmp_path, scene({"standard_name": "cloud_area_fraction", "units": "%"}, slope(LAT, LON) * 100)
    )
    assert image.quantity == "cloud_amount"
    np.testing.assert_allclose(image.values, EXPECTED, atol=1e-5)


@pytest.mark.parametrize(
    ("dataset", "settings", "message"),
    [
        (scene(), {"variable": "ch1"}, "no variable ch1.*one of: vis"),
        (scene().assign(nir=scene().vis), {}, "--variable one of: (vis, nir|nir, vis)"),
        (scene({"units": "K"}), {"variable": "VIS", "divided_by_cos": True}, "vis in 'K'"),
        (scene(values=slope(LAT, LON) * 100), {}, "units '%'"),
        (scene().isel(time=0, drop=True), {}, "when it was taken"),
        (scene().expand_dims(band=3), {}, "3 images along band"),
        (scene({"flag_values": [0, 1], "flag_meanings": "clear"}), {}, "2 flag_values but 1"),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, dataset, settings, message):
    with pytest.raises(ScanError, match=message):
        read(tmp_path, dataset, **settings)


def test_the_advice_for_a_file_of_several_times_works(tmp_path):
    need(shutil.which("cdo"), "cdo")
    later = scene().assign_coords(time=scene().time + np.timedelta64(1, "h"))
    with pytest.raises(ScanError, match="holds 2 times") as refusal:
        read(tmp_path, with_named_units(xr.concat([scene(), later], "time")))
    subprocess.run(str(refusal.value).split("`")[1], shell=True, cwd=tmp_path, check=True)
    parts = sorted((tmp_path / "scans").iterdir())
    assert [read_scan(str(part), Settings(bbox=BBOX)).start.hour for part in parts] == [12, 13]


def test_sunshine_products_are_not_imagery(data, tmp_path):
    daily = put_day(make_store(tmp_path), date(2024, 7, 15), 8)
    for path in (daily, *(data / "sarah").iterdir()):
        assert probe(str(path), Settings()) is None


def test_the_output_of_sdu_grid_reads_back(sdu, tmp_path):
    source, settings = write_scan(tmp_path, Scene(), START.replace(year=2024), bbox=BBOX), Settings(bbox=BBOX)
    assert sdu("grid", source, "--bbox", settings.grid, "--out", "image.nc").returncode == 0
    original, again = (read_scan(str(path), settings) for path in (source, tmp_path / "image.nc"))
    np.testing.assert_allclose(again.values, original.values, atol=1e-4)
    assert (again.offset_s == original.offset_s).all() and again.simulated and again.satellite == "GOES-16"


@pytest.mark.parametrize("form", ["0 to 360", "2-D coordinates"])
def test_a_file_that_misses_the_grid_says_where_it_lies(tmp_path, form):
    FORMS[form](scene()).to_netcdf(tmp_path / "scan.nc")
    image = read_scan(str(tmp_path / "scan.nc"), Settings(bbox="10,10,11,11"))
    assert image.footprint == (-49, -17, -47, -15) and not image.covered.any()


def test_a_run_says_which_setting_a_folder_needs(prefect, sdu, tmp_path):
    (tmp_path / "scans").mkdir()
    scene({}).to_netcdf(tmp_path / "scans/scan.nc")
    result = sdu("run", "2015-07-15", "--source", "scans", "--bbox", Settings(bbox=BBOX).grid)
    assert result.returncode == 2 and "--divided-by-cos" in result.stderr
