import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from testkit.scans import DAY_SCAN
from testkit.support import need

BBOX = "--bbox=-80,34,-70,43"


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def test_the_real_scan_from_a_folder_and_from_s3(sdu, data, s3):
    done = sdu("grid", data / DAY_SCAN, BBOX, "--out", "new/local.nc")
    assert (done.returncode, done.stdout) == (0, "") and "56,726 of 56,726 cells" in done.stderr
    url = s3.put("grid-command", "scan.nc", data / DAY_SCAN)
    assert sdu("grid", url, BBOX, "--out", "remote.nc", "--endpoint-url", s3.url).returncode == 0
    local, remote = xr.load_dataset("new/local.nc"), xr.load_dataset("remote.nc")
    xr.testing.assert_equal(local, remote)
    assert local.reflectance.dims == ("lat", "lon")
    assert local.reflectance.mean() == pytest.approx(0.1516, abs=1e-4)
    assert local.reflectance.sel(lat=38, lon=-75) == pytest.approx(0.089, abs=5e-4)
    assert abs(local.time - np.datetime64("2019-07-28T11:47:50.4")) < np.timedelta64(1, "ms")
    assert local.source == DAY_SCAN[4:]


@pytest.mark.parametrize("pattern", [DAY_SCAN, "abi/*ACMM1*"])
def test_the_file_is_cf_clean(sdu_ok, data, pattern):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    sdu_ok("grid", *data.glob(pattern), BBOX, "--out", "a.nc")
    CheckSuite.load_all_available_checkers()
    passed, crashed = ComplianceChecker.run_checker(
        "a.nc", ["cf:1.11"], 0, "normal", output_filename="report"
    )
    assert passed and not crashed


def test_gdal_sees_the_grid(sdu_ok, data):
    need(shutil.which("gdalinfo"), "gdalinfo")
    sdu_ok("grid", data / DAY_SCAN, BBOX, "--out", "a.nc")
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", "NETCDF:a.nc:reflectance"]))
    assert info["geoTransform"] == pytest.approx([-80.02, 0.04, 0, 43.02, 0, -0.04])


def test_a_night_scan_elsewhere_gets_a_box_that_fits_and_then_a_file_of_fill(sdu, data, tmp_path):
    (path,) = data.glob("abi/*C02_G17*")
    missed = sdu("grid", path, "--out", "a.nc")
    assert missed.returncode == 2 and not (tmp_path / "a.nc").exists()
    dark = sdu("grid", path, "--out", "a.nc", re.search(r"Try (\S+)\.$", missed.stderr)[1])
    assert dark.returncode == 1 and "night" in dark.stderr
    assert xr.load_dataset("a.nc").reflectance.isnull().all()


@pytest.mark.parametrize(
    ("file", "out", "message"),
    [
        ("scan.nc", "./scan.nc", "the input itself"),
        ("scan.nc", ".", "is a folder"),
        ("scan.nc", "picture.png", "NetCDF"),
        ("absent.nc", "a.nc", "does not exist"),
        ("https://example.org/scan.nc", "a.nc", "Download it"),
        ("infrared.nc", "a.nc", "band 13"),
    ],
)
def test_unusable_input(sdu, data, tmp_path, file, out, message):
    shutil.copyfile(data / DAY_SCAN, "scan.nc")
    shutil.copyfile(*data.glob("abi/*C13*"), "infrared.nc")
    done = sdu("grid", file, BBOX, "--out", out)
    assert done.returncode == 2 and message in done.stderr
    assert (tmp_path / "scan.nc").read_bytes() == (data / DAY_SCAN).read_bytes()
    assert not (tmp_path / "a.nc").exists()


def test_it_starts_without_the_heavy_libraries(data, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "sdu_app", "grid", data / DAY_SCAN, BBOX]
    done = subprocess.run([*command, "--out", tmp_path / "a.nc"], capture_output=True, text=True, check=True)
    assert "numba" in done.stderr and not re.search(
        r"\| +(prefect|xarray|pandas|s3fs|netCDF4)$", done.stderr, re.M
    )
