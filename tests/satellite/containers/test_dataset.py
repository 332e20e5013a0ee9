"""Against the netCDF library, in every format that it writes."""

import contextlib
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.satellite.containers import opened_dataset
from sdu_core.satellite.containers.dataset import to_seconds
from sdu_core.satellite.containers.file import LocalFile

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]
EDGE = st.none() | st.integers(-6, 6)
INDEX = st.integers(-3, 2) | st.builds(slice, EDGE, EDGE, st.integers(1, 3))


@pytest.fixture(scope="module", params=FORMATS)
def both(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("netcdf") / "sample.nc"
    with netCDF4.Dataset(path, "w", format=request.param) as file:
        file.setncatts({"title": "São Paulo", "corners": [1.5, 2.5], "nothing": ""})
        for name, size in (("time", None), ("y", 5), ("x", 3)):
            file.createDimension(name, size)
        for name, dtype in (("bytes", "i1"), ("shorts", "i2"), ("floats", "f4")):
            file.createVariable(name, dtype, ("time", "y", "x"))[:3] = np.arange(45).reshape(3, 5, 3)
        file.createVariable("fixed", "f8", ("y", "y", "x"))[:] = np.arange(75).reshape(5, 5, 3)
        file.createVariable("x", "i4", ("x",))[:] = 7, 8, 9
        packed = file.createVariable("CMI", "i2", ("y",), fill_value=-1)
        packed.set_auto_maskandscale(False)
        packed.setncatts({"_Unsigned": "true", "scale_factor": 0.5, "valid_range": np.array([1, -6], "i2")})
        packed[:] = 0, 1575, -6, -2, -1
    with (
        contextlib.closing(LocalFile(str(path))) as file,
        opened_dataset(file) as ours,
        netCDF4.Dataset(path) as theirs,
    ):
        yield ours, theirs


def test_names_dimensions_and_attributes(both):
    ours, theirs = both
    assert sorted(ours.names) == sorted(theirs.variables) and "y" not in ours
    for name, variable in theirs.variables.items():
        assert (ours[name].dims, ours[name].shape, ours[name].dtype) == (
            variable.dimensions,
            variable.shape,
            variable.dtype,
        )
    assert (ours.attr("title"), list(ours.attr("corners")), ours.attr("absent", 1)) == (
        "São Paulo",
        [1.5, 2.5],
        1,
    )
    assert not ours.attr("nothing")


@given(name=st.sampled_from(["bytes", "shorts", "floats", "fixed"]), index=st.lists(INDEX, max_size=3))
def test_any_window(both, name, index):
    ours, theirs = both
    np.testing.assert_array_equal(
        ours[name].raw(*index), np.asarray(theirs[name][:])[tuple(index)], strict=True
    )


def test_unsigned_numbers_whose_limits_are_stored_signed(both):
    np.testing.assert_array_equal(both[0]["CMI"].values(), [np.nan, 787.5, 32765, np.nan, np.nan])


@pytest.mark.parametrize(
    ("value", "units"),
    [
        (674629254, "seconds since 2000-01-01 12:00:00"),
        (54_000, "milliseconds since 2021-05-18T17:00:00Z"),
        (0.9, "Minutes since 2021-5-18 14:00 -03:00"),
        (0, "days since 2021-05-18 17:00:54.000000"),
    ],
)
def test_time_units(value, units):
    assert to_seconds(value, units) == datetime(2021, 5, 18, 17, 0, 54, tzinfo=UTC).timestamp()
