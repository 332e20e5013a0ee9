from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import read_scan

BOX = "-58.4,-34.6,-58.2,-34.4"


def write(folder, name, count=300, version="NETCDF4"):
    """A simulated file as GDAL writes them: south first, with no units, time or declared fill."""
    lat, lon = -34.71 + 0.02 * np.arange(20), -58.51 + 0.02 * np.arange(20)
    band = np.full((20, 20), count, np.int16)
    band[15:], band[5, 5] = 2 * count, 32_767
    xr.Dataset({"Band1": (("lat", "lon"), band)}, {"lat": lat, "lon": lon}).to_netcdf(
        folder / name, format=version
    )
    return str(folder / name)


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_counts_are_divided_by_the_cosine_at_the_time_of_their_row(tmp_path, version):
    image = read_scan(write(tmp_path, "S10635334_202406212000.nc", version=version), Settings(bbox=BOX))
    assert image.offset_s[0, 0] == pytest.approx(485, abs=10)  # NOAA's tables: 470 s at 30 S, 499 s at 40 S
    assert image.values[0, 0] == pytest.approx(0.030 / np.cos(np.radians(83.4)), abs=0.005)  # by NREL's SPA
    assert image.values[-1, 0] > 1.9 * image.values[0, 0]
    assert (image.start, image.satellite) == (datetime(2024, 6, 21, 20, tzinfo=UTC), "GOES-16")


def test_scans_before_april_2019_are_lowered(tmp_path):
    early, late = (
        read_scan(write(tmp_path, f"S10635334_{year}12211600.nc", 3000), Settings(bbox=BOX))
        for year in (2018, 2022)
    )
    np.testing.assert_allclose(early.values / late.values, 0.9308, rtol=1e-3)
    assert "0.9308" in early.calibration


def test_other_channels_are_known_by_their_codes(tmp_path):
    assert [identify(f"S106353{code}_202001011500.nc").band for code in (33, 42, 44, 46)] == [1, 10, 11, 13]
    with pytest.raises(ScanError, match="band 13"):
        read_scan(write(tmp_path, "S10635346_202001011500.nc"), Settings(bbox=BOX))


def test_an_unknown_code_is_read_only_when_asked_for(tmp_path):
    path = write(tmp_path, "S99999999_202512211600.nc", 3000)
    with pytest.raises(ScanError, match="--variable Band1"):
        read_scan(path, Settings(bbox=BOX))
    image = read_scan(path, Settings(bbox=BOX, variable="Band1"))
    assert (image.satellite, image.values[0, 0]) == ("GOES-19", pytest.approx(0.306, abs=0.003))
