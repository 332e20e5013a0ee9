import contextlib
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.names import identify
from sdu_core.satellite.readers import probe, read_scan

REAL = "fy2/FY2E_CTA_MLT_OTG_20170126_0130.AWX"
START = datetime(2017, 1, 26, 5, tzinfo=UTC)
TIBET = Settings(bbox="90,29,92,31")


def write_awx(folder, start, per_cent, *, order="<", element=20, minutes=25, water=None):
    """A simulated file of 41 × 41 pixels over 28–32 N, 89–93 E."""
    times = [part for at in (start, start + timedelta(minutes=minutes)) for part in at.timetuple()[:5]]
    first = struct.pack(
        f"{order}12s9h8sh", b"SIM.AWX", order == ">", 40, 80, 3, 41, 3, 41, 3, 0, b"SAT2004", 0
    )
    place = (3200, 8900, 2800, 9300, 0, 10, 10, 41, 41)
    marks = (0, 0, 0, 0, water is not None, water or 0, 0, 0, 1, 100, 0, 0)
    second = struct.pack(f"{order}8s36h", b"FY2G", element, 1, 0, 100, 0, *times, *place, *marks)
    path = folder / f"FY2G_CTA_MLT_OTG_{start:%Y%m%d_%H%M}.AWX"
    folder.mkdir(exist_ok=True)
    path.write_bytes(first + second + bytes(3) + np.broadcast_to(np.uint8(per_cent), (41, 41)).tobytes())
    return path


def test_the_real_file_through_sdu_grid_has_its_stated_extent_and_values(data, sdu):
    missed = sdu("grid", data / REAL, "--out", "cloud.nc")
    assert missed.returncode == 2 and "--bbox=27,-60,147,60" in missed.stderr
    result = sdu("grid", data / REAL, "--bbox", "26,-61,148,61", "--out", "cloud.nc")
    assert result.returncode == 0, result.stderr
    with xr.open_dataset("cloud.nc") as file:
        amount = file.cloud_amount.squeeze().dropna("lat", how="all").dropna("lon", how="all")
    assert [float(axis[end]) for end in (0, -1) for axis in (amount.lon, amount.lat)] == pytest.approx(
        [26.96, -60.04, 147.04, 60.04]  # the outermost pixels reach 0.05° beyond their centres
    )
    stored = np.fromfile(data / REAL, np.uint8, offset=2402).reshape(1201, 1201)
    np.testing.assert_allclose(amount.values[1::5, 1::5], stored[::-2, ::2] / 100, atol=1e-4)


def test_the_name_and_the_content_of_the_real_file_agree(data, tmp_path):
    (tmp_path / "renamed.bin").write_bytes((data / REAL).read_bytes())
    found = probe(str(tmp_path / "renamed.bin"), TIBET)
    assert found == identify((data / REAL).name.lower())
    assert (found.start, found.satellite) == (datetime(2017, 1, 26, 1, 30, tzinfo=UTC), "FY-2E")
    assert identify("FY2G_TBB_IR1_OTG_20150729_0000.AWX").quantity is None


@pytest.mark.parametrize("order", "<>")
def test_either_byte_order_clear_sky_and_marked_values(tmp_path, order):
    per_cent = np.full((41, 41), 37)
    per_cent[10, 10], per_cent[20, 20], per_cent[30, 30] = 0, 255, 99
    image = read_scan(str(write_awx(tmp_path, START, per_cent, order=order, water=99)), TIBET)
    np.testing.assert_allclose(image.values[[50, 25, 0, 0], [0, 25, 50, 0]], [0, np.nan, np.nan, 0.37])
    assert (image.quantity, image.offset_s.max()) == ("cloud_amount", 750)


@pytest.mark.parametrize(
    ("fault", "length", "message"),
    [
        ({"element": 19}, None, "not a grid of total cloud amount"),
        ({"minutes": 1440}, None, "mean over 24 hours"),
        ({}, 900, "truncated"),
        ({}, 60, "truncated"),
    ],
)
def test_wrong_files_are_explained(tmp_path, fault, length, message):
    path = write_awx(tmp_path, START, 50, **fault)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ScanError, match=message):
        read_scan(str(path), TIBET)


def test_zhu_runs_on_a_simulated_day_of_hourly_files(prefect, sdu, tmp_path):
    for hour in range(-6, 7):  # the day at 91 E lasts from about 01 to 11:30 UTC
        write_awx(tmp_path / "fy2", START + timedelta(hours=hour + 1), np.where(np.arange(41) < 20, 0, 40))
    options = ("--source", "fy2", "--bbox", "90,29,92,31", "--cadence", 60, "--method", "zhu")
    result = sdu("run", "2017-01-26", *options)
    assert result.returncode == 0, result.stderr
    with xr.open_dataset(tmp_path / "sdu-data/daily/2017/sdu_20170126.nc") as day:
        relative, satellites = day.relative_sdu.squeeze().values, day.satellites
    # Zhu et al. 2020, winter: n/N = −0.3763 f² − 0.4273 f + 0.9104
    np.testing.assert_allclose(relative[:, [0, -1]], [[0.9104, 0.6793]] * 51, atol=0.002)
    assert satellites == "FY-2G"


@given(st.integers(12, 119), st.integers(0, 255))
@settings(max_examples=300)
def test_a_damaged_header_gives_a_clear_error_or_amounts_in_range(tmp_path, position, byte):
    path = write_awx(tmp_path, START, 50)
    content = bytearray(path.read_bytes())
    content[position] = byte
    path.write_bytes(content)
    with contextlib.suppress(ScanError):
        values = read_scan(str(path), TIBET).values
        assert not ((values < 0) | (values > 1.0001)).any()
