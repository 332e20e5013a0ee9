import shutil
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pandas as pd
import pvlib
import pytest

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.calibration import PRE_LAUNCH, ageing
from sdu_core.satellite.readers import probe, read_scan
from testkit.scans import cell_means, resave, spa_cosine, write_class

HERE = Settings(bbox=(-60, -33.8, -59, -33.2))
TIME = datetime(2015, 2, 16, 16, 8, tzinfo=UTC)
REAL = "goes13/goes13.2015.047.160733.BAND_01.nc"


def sector(north=-33.0, south=-34.0, step=0.0107):
    lon, lat = np.meshgrid(np.arange(-60.2, -58.8, step), np.arange(north, south, -step))
    return lat, lon


def squared_distance(time):
    return pvlib.solarposition.nrel_earthsun_distance(pd.DatetimeIndex([time])).item() ** 2


def test_a_real_image_against_the_coefficients_that_came_with_it(data):
    with netCDF4.Dataset(data / REAL) as file:
        given = {name: np.asarray(variable[:]).squeeze() for name, variable in file.variables.items()}
    radiance = (given["data"] / given["counts_shift"] - given["space_measurement"]) * given["prelaunch_0"]
    factor = radiance * 1.89544e-3 * given["postlaunch"] * squared_distance(TIME)
    image = read_scan(str(data / REAL), HERE)
    exact = cell_means(HERE.grid, given["lat"].astype(float), given["lon"].astype(float), factor)
    # Those are for one of the eight detectors, 0.17 % above their mean.
    np.testing.assert_allclose(image.values, exact / spa_cosine(HERE.grid, image), rtol=2.5e-3)
    assert (image.start, image.satellite, image.satellite_lon) == (TIME, "GOES-13", -75)
    assert "× 1.314" in image.calibration and image.covered.all()


def test_the_real_day_has_18_images_with_the_sun_high_enough(data):
    images = [read_scan(str(path), HERE) for path in data.glob("goes13/goes13.2015.047.*")]
    assert sum(np.isfinite(image.values[8, 13]) for image in images) == 18


@pytest.mark.parametrize(
    "how", [{"zlib": True}, {"decode": True}, {"change": lambda scan: scan.isel(time=0)}]
)
def test_a_real_image_saved_again_under_another_name(data, tmp_path, how):
    expected = read_scan(str(data / REAL), HERE).values
    np.testing.assert_array_equal(
        read_scan(str(resave(data / REAL, tmp_path / "a.nc", **how)), HERE).values, expected
    )


def test_a_stored_9600_is_a_factor_of_0_4122(tmp_path):
    path = str(write_class(tmp_path / "a.nc", 300, *sector(), TIME))
    for gain in (1, 0.9):
        image = read_scan(path, Settings(bbox=HERE.bbox, gain={"GOES-13": gain}))
        factor = image.values * spa_cosine(HERE.grid, image) / squared_distance(TIME)
        np.testing.assert_allclose(factor, 0.4122 * gain, rtol=5e-4)


@pytest.mark.parametrize(
    ("satellite", "year", "month", "published"),
    [
        ("GOES-13", 2010, 5, 1.125),
        ("GOES-13", 2013, 5, 1.261),
        ("GOES-13", 2016, 11, 1.391),
        ("GOES-12", 2009, 2, 1.441),
        ("GOES-12", 2009, 12, 1.500),
        ("GOES-15", 2018, 8, 1.556),
        ("GOES-10", 2008, 1, 1.469),
    ],
)
def test_ageing_follows_noaas_monthly_values(satellite, year, month, published):
    assert ageing(satellite, datetime(year, month, 20, tzinfo=UTC))[0] == pytest.approx(published, abs=0.004)


def test_ageing_beyond_the_table_says_so():
    factor, source = ageing("GOES-12", datetime(2012, 4, 1, tzinfo=UTC))
    assert (
        factor == pytest.approx(1.525 * (1.525 / 1.344) ** (24 / 31), abs=1e-3) and "extrapolated" in source
    )


@pytest.mark.parametrize("satellite", PRE_LAUNCH)
def test_every_satellite_has_satpys_coefficients_and_names_its_factor(tmp_path, satellite):
    from satpy.readers.goes_imager_nc import CALIB_COEFS

    theirs = CALIB_COEFS[satellite]["00_7"]
    assert PRE_LAUNCH[satellite] == pytest.approx((np.mean(theirs["slope"]), theirs["k"]), rel=2e-6)
    path = write_class(tmp_path / "a.nc", 300, *sector(), TIME, sensor=f"G-{satellite[5:]} IMG")
    image = read_scan(str(path), HERE)
    assert image.satellite == satellite and "post-launch factor" in image.calibration


@pytest.mark.parametrize("order", [1, -1], ids=["north first", "upside down"])
def test_a_coarse_sector_fills_every_cell_and_is_later_in_the_south(tmp_path, order):
    lat, lon = sector(-20, -50, 0.09)
    lat[:, :2] = lon[:, :2] = 2.1432893e9  # space
    settings = Settings(bbox=(-59.8, -45, -59, -25))
    image = read_scan(
        str(write_class(tmp_path / "a.nc", 300, lat[::order], lon[::order], TIME, km=8)), settings
    )
    assert np.isfinite(image.values).all()
    assert image.offset_s[[-1, 0], 0] == pytest.approx(np.array([5, 25]) / 0.09 * 8 * 0.12, abs=1.5)


def test_lost_lines_are_missing_not_dark(tmp_path):
    lat, lon = sector()
    counts = np.where(np.arange(len(lat))[:, None] % 2, 0, 300)
    whole, holed = (
        read_scan(str(write_class(tmp_path / "a.nc", one, lat, lon, TIME)), HERE).values
        for one in (300, counts)
    )
    np.testing.assert_allclose(holed, whole, rtol=1e-4)


def test_a_sector_elsewhere_says_where_it_is(data, tmp_path):
    image = read_scan(str(shutil.copy(data / REAL, tmp_path / "a")), Settings(bbox=(-50, 0, -49, 1)))
    assert not image.covered.any() and image.footprint == (-61, -35, -58, -32)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"band": 4}, "holds band 4"), ({"sensor": "G-8 IMG"}, "no calibration"), ({"dtype": "i1"}, "16 bits")],
)
def test_unusable_files_are_refused(tmp_path, options, message):
    path = str(write_class(tmp_path / "a.nc", 100, *sector(), TIME, **options))
    assert probe(path, HERE).product == "CLASS"
    with pytest.raises(ScanError, match=message):
        read_scan(path, HERE)
