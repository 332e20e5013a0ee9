"""A scan that a user has saved again gives the values of NOAA's own file."""

import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.readers import read_scan
from testkit.scans import BOX, DAY_SCAN, resave, small_scan

HERE = Settings(bbox=BOX)
pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    path = small_scan(tmp_path_factory.mktemp("scan"), bbox=(-48, -25, -45, -22), noise=True)
    with h5py.File(path, "r+") as file:
        file["DQF"][200:260, 200:260:2] = 3
        file["DQF"][300:330, 250:280] = -1
        file["Rad"][400:430, 300:330] = 4095
    return path


def same(path, scan, **tolerance):
    image, original = (read_scan(str(file), HERE) for file in (path, scan))
    assert np.isnan(original.values).any()
    np.testing.assert_allclose(image.values, original.values, **{"rtol": 0, **tolerance})
    np.testing.assert_array_equal(image.offset_s, original.offset_s)
    assert (image.start, image.satellite) == (original.start, original.satellite)


def in_metres(scan):
    return scan.assign_coords({name: scan[name].astype(float) * 35786023 for name in "xy"})


def without(*keys):
    return lambda scan: scan.drop_attrs(deep=False).assign_attrs(
        {k: v for k, v in scan.attrs.items() if k not in keys}
    )


ZIPPED = {"zlib": True, "complevel": 1}
EXACT = {
    "contiguous": {},
    "netcdf-3": {"format": "NETCDF3_CLASSIC"},
    "netcdf-3, 64 bits": {"format": "NETCDF3_64BIT"},
    "one chunk": ZIPPED,
    "odd chunks": {**ZIPPED, "chunksizes": (37, 301)},
    "tiny chunks": {**ZIPPED, "chunksizes": (16, 16)},
    "single rows": {**ZIPPED, "chunksizes": (1, 400)},
    "chunks, unzipped": {"chunksizes": (100, 100)},
    "checksums": {**ZIPPED, "fletcher32": True},
    "szip": {"compression": "szip", "szip_coding": "nn", "szip_pixels_per_block": 8},
    "cropped": {"change": lambda scan: scan.isel(x=slice(31, -17), y=slice(40, -9))},
    "south first": {**ZIPPED, "change": lambda scan: scan.isel(y=slice(None, None, -1))},
    "east first": {"change": lambda scan: scan.isel(x=slice(None, None, -1))},
    "transposed": {**ZIPPED, "change": lambda scan: scan.transpose("x", "y", ...)},
    "a time axis": {
        "change": lambda s: s.assign(Rad=s.Rad.expand_dims("time"), DQF=s.DQF.expand_dims("time"))
    },
    "a band axis last": {"change": lambda scan: scan.assign(Rad=scan.Rad.expand_dims("band", axis=2))},
    "no band_id": {"change": lambda scan: scan.drop_vars("band_id")},
    "no times in the attributes": {
        "change": without("time_coverage_start", "time_coverage_end", "dataset_name")
    },
}


@pytest.mark.parametrize("how", EXACT.values(), ids=EXACT)
def test_the_same_counts_give_the_very_same_values(scan, tmp_path, how):
    same(resave(scan, tmp_path / "saved.nc", **how), scan)


UNPACKED = {
    "floats": {},
    "floats, zipped": {**ZIPPED, "shuffle": True, "chunksizes": (128, 128)},
    "floats, netcdf-3": {"format": "NETCDF3_CLASSIC"},
    "doubles": {"dtype": "f8"},
    "metres": {"change": in_metres},
}


@pytest.mark.parametrize("how", UNPACKED.values(), ids=UNPACKED)
def test_unpacked_values_give_the_same_to_rounding(scan, tmp_path, how):
    same(resave(scan, tmp_path / "saved.nc", decode=True, **how), scan, atol=2e-5)


def test_packed_anew_as_signed_integers(scan, tmp_path):
    with xr.open_dataset(scan) as opened:
        del opened.Rad.attrs["valid_range"]
        opened.Rad.encoding = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 310.0, "_FillValue": -32768}
        opened.to_netcdf(tmp_path / "packed.nc")
    same(tmp_path / "packed.nc", scan, atol=3e-5)


@pytest.mark.parametrize(
    ("libver", "options"),
    [
        ("latest", {"compression": 1}),
        ("earliest", {"compression": "lzf"}),
        ("earliest", {"chunks": (90, 500)}),
    ],
    ids=["a newer chunk index", "another filter", "flags in other chunks than the image"],
)
def test_other_hdf5_layouts(scan, tmp_path, libver, options):
    path = shutil.copy(scan, tmp_path / "saved.nc")
    with h5py.File(path, "r+", libver=libver) as file:
        flags = file["DQF"][...]
        del file["DQF"]
        file.create_dataset("DQF", data=flags, **options)
    same(path, scan)


def test_without_flags_only_fill_is_missing(scan, tmp_path):
    path = resave(scan, tmp_path / "saved.nc", lambda scan: scan.drop_vars("DQF"))
    ours, original = (read_scan(str(file), HERE).values for file in (path, scan))
    assert 0 < np.isnan(ours).sum() < np.isnan(original).sum()
    assert np.mean(ours == original) > 0.9


def test_the_real_scan_cropped_to_two_variables(data, tmp_path):
    settings = Settings(bbox=(-76, 37, -74, 39))
    with xr.open_dataset(data / DAY_SCAN) as scan:
        scan[["Rad", "goes_imager_projection"]].isel(x=slice(600, 1500), y=slice(600, 1500)).to_netcdf(
            tmp_path / "a.nc"
        )
    ours, original = (read_scan(str(file), settings).values for file in (tmp_path / "a.nc", data / DAY_SCAN))
    np.testing.assert_allclose(ours, original, rtol=3e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda scan: scan.drop_vars("goes_imager_projection"), "lacks x, y or goes_imager_projection"),
        (lambda scan: scan.drop_vars("x"), "lacks x, y or goes_imager_projection"),
        (lambda scan: scan.assign(Rad=scan.Rad.expand_dims(time=2)), "exactly one image"),
        (lambda scan: scan.drop_attrs(deep=False).drop_vars(["time_bounds", "t"]), "when it was taken"),
        (
            lambda scan: (
                scan.drop_attrs(deep=False)
                .drop_vars(["band_id", "band_wavelength"])
                .assign(Rad=scan.Rad.drop_attrs())
            ),
            "which band",
        ),
    ],
)
def test_what_cannot_be_placed_is_refused_with_the_reason(scan, tmp_path, change, message):
    with pytest.raises(ScanError, match=rf"saved\.nc.*{message}"):
        read_scan(str(resave(scan, tmp_path / "saved.nc", change)), HERE)
