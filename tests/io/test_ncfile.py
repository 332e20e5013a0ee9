"""Our NetCDF writer and reader against the netCDF library."""

import resource

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from sdu_core.base.errors import StoreError
from sdu_core.io import ncfile
from sdu_core.io.ncfile.through_xarray import write_through_xarray


@pytest.mark.parametrize("write", [ncfile.write, write_through_xarray])
@given(
    data=arrays.arrays(
        st.sampled_from(["i1", "i2", "i4"]), arrays.array_shapes(min_dims=2, max_dims=2, max_side=9)
    ),
    chunks=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    draw=st.data(),
)
def test_both_readers_see_what_was_written(tmp_path_factory, write, data, chunks, draw):
    path = tmp_path_factory.mktemp("nc") / "file.nc"
    variable = ncfile.Variable(("y", "x"), data, {"_FillValue": 0, "note": "São Luís"}, chunks)
    write(path, {"v": variable}, {"number": 3})
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert np.array_equal(file["v"][:], data) and file["v"].dimensions == ("y", "x")
        assert (file["v"].note, file.number) == ("São Luís", 3)
    window = tuple(
        draw.draw(st.slices(size).filter(lambda part: part.step in (None, 1))) for size in data.shape
    )
    with ncfile.Reader(path) as file:
        assert np.array_equal(file.raw("v", *window), data[window])


@pytest.mark.parametrize("write", [ncfile.write, write_through_xarray])
def test_a_file_that_does_not_fit_gets_the_systems_cause_and_leaves_the_old_one(tmp_path, write):
    (path := tmp_path / "file.nc").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(StoreError, match="too large"):
            write(path, {"v": ncfile.Variable(("x",), np.zeros(99_999))}, {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_cut_file_is_called_damaged(tmp_path):
    path = tmp_path / "file.nc"
    ncfile.write(path, {"v": ncfile.Variable(("x",), np.arange(999, dtype="i2"), {}, (99,))}, {})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ncfile.DamagedFile, match=r"file\.nc"), ncfile.Reader(path) as file:
        file.raw("v")
