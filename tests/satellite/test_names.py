import subprocess
import sys
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.satellite.image import Header
from sdu_core.satellite.names import identify, time_in_name

STAMPS = "s20243661700205_e20243661709513_c20243661709572"
L1B = f"OR_ABI-L1b-RadF-M6C02_G16_{STAMPS}.nc"


@pytest.mark.parametrize("name", [L1B, L1B.lower(), L1B.upper(), f"brasil_{L1B}", f"{L1B[:-3]} (1).nc4"])
def test_a_noaa_name_in_any_dress(name):
    start = datetime(2024, 12, 31, 17, 0, 20, 500_000, tzinfo=UTC)
    created = datetime(2024, 12, 31, 17, 9, 57, 200_000, tzinfo=UTC)
    assert identify(name) == Header(start, "GOES-16", "L1b", "reflectance", 2, "F", created)


@pytest.mark.parametrize(
    ("middle", "product", "sector", "quantity"),
    [
        ("L2-MCMIPF-M6", "MCMIP", "F", "reflectance"),
        ("L2-MCMIPM2-M3", "MCMIP", "M2", "reflectance"),
        ("L2-CMIPC-M4C02", "CMIP", "C", "reflectance"),
        ("L1b-RadF-Reproc-M3C02", "L1b", "F", "reflectance"),
        ("L1b-RadM1-M6C13", "L1b", "M1", None),
        ("L2-CMIPF-M6C01", "CMIP", "F", None),
        ("L2-DSRF-M6", "DSR", "F", None),
        ("L2-FDCC-M6", "FDC", "C", None),
    ],
)
def test_products_and_sectors(middle, product, sector, quantity):
    header = identify(f"OR_ABI-{middle}_G19_{STAMPS}.nc")
    assert (header.product, header.sector, header.quantity) == (product, sector, quantity)


def test_a_class_name():
    start = datetime(2015, 2, 16, 11, 7, 33, tzinfo=UTC)
    assert identify("goes13.2015.047.110733.BAND_01.nc") == Header(
        start, "GOES-13", "CLASS", "reflectance", 1
    )
    assert identify("goes13.2015.047.110733.BAND_04.nc").quantity is None


@pytest.mark.parametrize(
    "name",
    [
        "scan.nc",
        "",
        L1B.replace("s2024366", "s2023366"),
        L1B.replace("3661700", "3662500"),
        "goes13.2015.400.110733.BAND_01.nc",
    ],
)
def test_a_name_that_says_nothing_or_no_real_time(name):
    assert identify(name) is None


@given(st.text("0123456789", min_size=14, max_size=14))
def test_any_digits_give_their_own_time_or_nothing(digits):
    header = identify(f"OR_ABI-L2-MCMIPF-M6_G16_s{digits}.nc")
    assert header is None or f"{header.start.year:04}{header.start:%j%H%M%S}" == digits[:13]


@pytest.mark.slow
def test_naming_loads_no_heavy_library():
    code = (
        "import sys; from sdu_core.satellite.names import identify; identify('x');"
        "print(*{'numba', 'h5py', 'netCDF4', 'xarray', 'scipy', 's3fs'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("G16_s20241011200200_ret.nc", "2024-04-10 12:00:20"),
        ("cmi_s2024101120020.tif", "2024-04-10 12:00:20"),
        ("goes16_20241011200.nc", "2024-04-10 12:00:00"),
        ("goes16_2024-101_1200.nc", "2024-04-10 12:00:00"),
        ("CMI_20241971500205.nc", "2024-07-15 15:00:20"),
        ("goes16_202410111200.nc", "2024-10-11 12:00:00"),
        ("CMI_G16_20241011200000.nc", "2024-10-11 20:00:00"),
        ("scan_2024-07-15T1500.nc", "2024-07-15 15:00:00"),
        ("CMI_G16_20241011200200.nc", None),  # either 10 April or 11 October
    ],
)
def test_a_day_of_the_year_is_never_read_as_a_calendar_date(name, time):
    found = time_in_name(name)
    assert (found and f"{found:%F %T}") == time


@pytest.mark.parametrize("ending", [".nc.aux.xml", ".tfw", ".png", ".nc.md5", "_DQF.tif"])
def test_what_tools_leave_beside_an_image_is_no_scan(ending):
    assert identify(L1B.removesuffix(".nc") + ending) is None
