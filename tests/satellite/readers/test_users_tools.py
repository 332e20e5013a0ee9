"""Imagery that GDAL, rioxarray or xarray has written, mostly from the real band 2 scan."""

import shutil
import subprocess
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401 (adds `.rio`)
import xarray as xr

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.compute.inputs import recipe_of
from sdu_core.satellite.readers import probe, read_scan
from sdu_core.science.day import Day, Images
from testkit.scans import BOX, DAY_SCAN, small_scan, spa_cosine
from testkit.support import need

BAY = Settings(bbox=(-77, 37, -75.5, 38.5))
HEIGHT = 35_786_023
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::xarray.SerializationWarning")


@pytest.fixture(scope="module")
def scan(data, tmp_path_factory):
    """The part of the real scan round the bay."""
    path = tmp_path_factory.mktemp("bay") / DAY_SCAN[4:]
    with xr.open_dataset(data / DAY_SCAN, decode_cf=False) as whole:
        whole.isel(x=slice(586, 1000), y=slice(917, 1310)).to_netcdf(path)
    return path


def gdal(command, source, variable, target):
    need(shutil.which("gdalwarp"), "gdalwarp")
    driver = "netCDF" if target.suffix == ".nc" else "GTiff"
    subprocess.run([*command.split(), "-q", "-of", driver, f"NETCDF:{source}:{variable}", target], check=True)
    return str(target)


def assert_like_the_original(path, scan, rms=0.002):
    image, original = (read_scan(str(file), BAY) for file in (path, scan))
    assert image.values.mean() == pytest.approx(0.1063, abs=5e-4)
    assert np.sqrt(np.mean((image.values - original.values) ** 2)) < rms  # a shift by one cell gives 0.01
    assert (image.start, image.satellite, image.satellite_lon) == (original.start, "GOES-16", -75.2)


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        ("gdalwarp -t_srs EPSG:4326", ".nc"),
        ("gdalwarp -t_srs EPSG:4674 -ot Float32", ".tif"),
        ("gdalwarp -t_srs EPSG:32618 -r bilinear", ".nc"),
        ("gdalwarp -t_srs EPSG:3857", ".tif"),
        ("gdal_translate", ".nc"),
        ("gdal_translate -unscale -ot Float32", ".tif"),
    ],
)
def test_through_gdal_and_renamed(scan, tmp_path, command, ending):
    assert_like_the_original(gdal(command, scan, "Rad", tmp_path / f"imagem{ending}"), scan)


@pytest.mark.parametrize("epsg", [4326, 32618])
def test_through_rioxarray(scan, tmp_path, epsg):
    with xr.open_dataset(scan) as opened:
        crs = pyproj.CRS.from_cf(opened.goes_imager_projection.attrs)
        in_metres = opened.assign_coords({name: opened[name].astype(float) * HEIGHT for name in "xy"})
        warped = in_metres[["Rad", "DQF"]].rio.write_crs(crs).rio.reproject(epsg)
    warped.to_netcdf(tmp_path / "both.nc")
    warped.Rad.rio.to_raster(tmp_path / f"{scan.stem}.tif")
    for path in tmp_path.iterdir():
        assert_like_the_original(path, scan)


@pytest.mark.parametrize(("pixels", "boundary"), [(2, "trim"), (3, "trim"), (4, "trim"), (5, "pad")])
def test_through_coarsen(scan, tmp_path, pixels, boundary):
    with xr.open_dataset(scan) as opened:
        opened.coarsen(x=pixels, y=pixels, boundary=boundary).mean().to_netcdf(tmp_path / "coarse.nc")
    assert_like_the_original(tmp_path / "coarse.nc", scan, rms=0.004)


@pytest.mark.parametrize("pattern", ["*CMIP*.nc", "*.tif", "*Rad*.nc"])
def test_the_files_that_users_saved(data, scan, pattern):
    (path,) = data.glob(f"cases/resaved/{pattern}")
    assert_like_the_original(path, scan)


@pytest.mark.parametrize(
    ("folder", "day", "hours"), [("warped", "2019-01-15", 6.36), ("warped-ret", "2024-04-10", 5.84)]
)
def test_a_simulated_day_of_warped_files(data, folder, day, hours):
    settings = Settings(bbox=(-48.2, -16, -47.8, -15.6), method="cptec", rmin="constant")
    read = [read_scan(str(path), settings) for path in sorted(data.glob(f"cases/{folder}/*"))]
    assert {f"{image.start:%F}" for image in read} == {day}
    stacks = (np.array([getattr(image, name) for image in read]) for name in ("values", "offset_s"))
    seconds, grid = np.array([image.start.timestamp() for image in read]), settings.grid
    images, recipe = (
        Images(*stacks, seconds, np.full(len(read), -75.2), grid.lat, grid.lon),
        recipe_of(settings),
    )
    sunshine = recipe.fields(Day(read[0].start.date(), images, recipe.rules))["sdu"]
    assert sunshine.mean() == pytest.approx(hours, abs=0.1)


def test_a_warped_band_1_is_refused_under_any_name(data, tmp_path):
    (path,) = data.glob("cases/warped-band1/*")
    for copy in (path, shutil.copy(path, tmp_path / "visivel.nc")):
        with pytest.raises(ScanError, match="holds band 1 of GOES-16"):
            read_scan(str(copy), BAY)


@pytest.mark.parametrize("ending", [".nc", ".tif"])
def test_the_real_infrared_band_and_cloud_mask_keep_their_identity(data, tmp_path, ending):
    (infrared,), (mask,) = data.glob("abi/*C13*"), data.glob("abi/*ACM*")
    assert probe(gdal("gdalwarp -t_srs EPSG:4326", infrared, "Rad", tmp_path / f"a{ending}"), BAY).band == 13
    warped = read_scan(
        gdal("gdalwarp -t_srs EPSG:4326 -tr 0.02 0.02", mask, "BCM", tmp_path / f"b{ending}"), BAY
    )
    original = read_scan(str(mask), BAY)
    assert warped.classes == original.classes and np.mean(warped.values == original.values) > 0.9


def test_one_band_of_a_warped_mcmip_file_gets_its_gain_step_and_row_times_once(tmp_path):
    settings, source = (
        Settings(bbox=BOX),
        small_scan(tmp_path, datetime(2019, 1, 5, 10, tzinfo=UTC), product="MCMIP"),
    )
    warped = read_scan(gdal("gdalwarp -t_srs EPSG:4326", source, "CMI_C02", tmp_path / "a.tif"), settings)
    original = read_scan(str(source), settings)
    assert warped.values.mean() / original.values.mean() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(warped.offset_s, original.offset_s, atol=1)


def test_the_real_gridsat_file(data):
    (path,), settings = data.glob("gridsat/*"), Settings(bbox=(-80, 30, -76, 34))
    image, grid = read_scan(str(path), settings), settings.grid
    with xr.open_dataset(path) as file:
        expected = file.ch1.isel(time=0).interp(lat=grid.lat, lon=grid.lon).to_numpy()
    np.testing.assert_allclose(image.values * spa_cosine(grid, image), expected, atol=5e-4)
    assert (image.start, image.satellite) == (datetime(2010, 11, 1, 12, 45, tzinfo=UTC), "GOES-13")


@pytest.mark.parametrize(
    ("variable", "attrs"),
    [
        ("Rad", {"scale_factor": 0.158592**2, "add_offset": -23.5}),
        ("Rad", {"scale_factor": 16.0}),
        ("Rad", {"units": "1", "standard_name": "toa_bidirectional_reflectance"}),
    ],
    ids=["scaled twice", "too bright", "radiance called reflectance"],
)
@pytest.mark.parametrize("command", [None, "gdalwarp -t_srs EPSG:4326"])
def test_implausible_daylight_is_refused(scan, tmp_path, variable, attrs, command):
    with netCDF4.Dataset(path := shutil.copy(scan, tmp_path), "r+") as file:
        file[variable].setncatts(attrs)
    with pytest.raises(ScanError, match="implausible") as refusal:
        read_scan(gdal(command, path, variable, tmp_path / "a.tif") if command else path, BAY)
    assert "damaged" not in str(refusal.value).partition(" ")[2]


@pytest.mark.parametrize(
    "key", ["longitude_of_projection_origin", "perspective_point_height", "semi_major_axis", "false_easting"]
)
def test_a_projection_with_words_for_a_number_is_the_files_fault(scan, tmp_path, key):
    with netCDF4.Dataset(path := shutil.copy(scan, tmp_path), "r+") as file:
        file["goes_imager_projection"].setncattr(key, "unknown")
    with pytest.raises(ScanError, match=f"the {key} of goes_imager_projection is not a number"):
        read_scan(path, BAY)


def test_a_projections_numbers_may_be_written_as_text(scan, tmp_path):
    with netCDF4.Dataset(path := shutil.copy(scan, tmp_path), "r+") as file:
        file["goes_imager_projection"].setncatts(
            {"perspective_point_height": "35786023", "false_easting": "0"}
        )
    np.testing.assert_array_equal(read_scan(path, BAY).values, read_scan(str(scan), BAY).values)


def write_tiff(path, bands, **profile):
    with rasterio.open(path, "w", "GTiff", 8, 8, len(bands), dtype=bands.dtype, **profile) as file:
        file.write(bands)


PLACED = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.25, 0, -77.25, 0, -0.25, 38.75)}
GREY = np.full((1, 8, 8), 0.03, "f4")
SOUND = {
    "colour picture": lambda path: write_tiff(path, np.ones((3, 8, 8), "u1"), photometric="RGB", **PLACED),
    "no visible image with a projection": lambda path: write_tiff(path, GREY),
    "rotated": lambda path: write_tiff(
        path, GREY, crs="EPSG:4326", transform=rasterio.Affine(1, 0.1, 0, 0, -1, 0)
    ),
    "several images": lambda path: write_tiff(path, np.concatenate([GREY, GREY]), **PLACED),
    "is a picture": lambda path: path.write_bytes(b"\x89PNG\r\n"),
    "is GRIB": lambda path: path.write_bytes(b"GRIB" + bytes(99)),
    "holds DQF": lambda path: xr.Dataset({"DQF": (("y", "x"), np.eye(3))}).to_netcdf(path),
    "not in order": lambda path: xr.DataArray(np.eye(3), {"lat": [1, 3, 2], "lon": [1, 2, 3]}).to_netcdf(
        path
    ),
}
CMIP = DAY_SCAN[4:-3].replace("L1b-Rad", "L2-CMIP")


@pytest.mark.parametrize("cause", SOUND)
def test_a_sound_file_is_told_what_it_is_and_never_called_damaged(tmp_path, cause):
    SOUND[cause](path := tmp_path / f"{CMIP}.nc")
    with pytest.raises(ScanError, match=cause) as refusal:
        read_scan(str(path), BAY)
    assert "damaged" not in str(refusal.value).removeprefix(str(path))


def test_a_geotiff_that_is_cut_short_is_damaged(data, tmp_path):
    (whole,) = data.glob("cases/resaved/*.tif")
    (path := tmp_path / whole.name).write_bytes(whole.read_bytes()[:60_000])
    with pytest.raises(ScanError, match="is damaged"):
        read_scan(str(path), BAY)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        (f"{CMIP}_ret.tif", None),
        ("CMI_G16_C02_s20192091147504.tif", None),
        ("CMI_G16_C13_s20192091147504.tif", "holds band 13"),
        (CMIP.replace("CMIPM1-M6C02", "MCMIPM1-M6") + "_CMI_C02.tif", None),
        (CMIP.replace("CMIPM1-M6C02", "MCMIPM1-M6") + ".tif", "which band.*--variable Band1"),
        (CMIP.replace("CMIPM1-M6C02", "AODF-M6") + ".tif", "the AOD product"),
        ("goes16_2019209_1147.tif", "--divided-by-cos"),
    ],
)
def test_a_bare_field_is_what_its_name_settles_and_no_more(tmp_path, name, outcome):
    write_tiff(path := tmp_path / name, GREY, **PLACED)
    if outcome:
        with pytest.raises(ScanError, match=outcome):
            read_scan(str(path), BAY)
    else:
        image = read_scan(str(path), BAY)
        np.testing.assert_allclose(image.values * spa_cosine(BAY.grid, image), 0.03, rtol=2e-3)
