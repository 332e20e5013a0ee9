"""Our NetCDF writer and reader against the netCDF library."""

import resource

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from sdu_core.base.errors import DamagedFile, StoreError
from sdu_core.store import netcdf
from sdu_core.store.netcdf.writer import write_through_xarray


@pytest.mark.parametrize("write", [netcdf.write, write_through_xarray])
@given(
    data=arrays.arrays(
        st.sampled_from(["i1", "i2", "i4"]), arrays.array_shapes(min_dims=2, max_dims=2, max_side=9)
    ),
    chunks=st.tuples(st.integers(1, 6), st.integers(1, 6)),
    draw=st.data(),
)
def test_both_readers_see_what_was_written(tmp_path_factory, write, data, chunks, draw):
    path = tmp_path_factory.mktemp("nc") / "file.nc"
    variable = netcdf.Variable(("y", "x"), data, {"_FillValue": 0, "note": "São Luís"}, chunks)
    write(path, {"v": variable}, {"number": 3})
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert np.array_equal(file["v"][:], data) and file["v"].dimensions == ("y", "x")
        assert (file["v"].note, file.number) == ("São Luís", 3)
    window = tuple(
        draw.draw(st.slices(size).filter(lambda part: part.step in (None, 1))) for size in data.shape
    )
    with netcdf.Reader(path) as file:
        assert np.array_equal(file.raw("v", *window), data[window])


@pytest.mark.parametrize("write", [netcdf.write, write_through_xarray])
def test_a_file_that_does_not_fit_gets_the_systems_cause_and_leaves_the_old_one(tmp_path, write):
    (path := tmp_path / "file.nc").write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(StoreError, match="too large"):
            write(path, {"v": netcdf.Variable(("x",), np.zeros(99_999))}, {})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("side", [64, 225, 256])
def test_noisy_chunks_are_read_by_the_library_and_take_about_the_room_of_zlibs(tmp_path, side):
    """Their low bytes are stored as they are, in a block that holds at most 65,535."""
    data = np.random.default_rng(1).integers(1000, 3000, (side, 2 * side), "i2")
    data[:, side:] = data[0, side:]  # these rows repeat, so they are no noise
    for write, name in ((netcdf.write, "ours.nc"), (write_through_xarray, "zlib.nc")):
        write(tmp_path / name, {"v": netcdf.Variable(("y", "x"), data, {}, (side, side))}, {})
    with netCDF4.Dataset(tmp_path / "ours.nc") as file:
        assert np.array_equal(file["v"][:], data)
    with netcdf.Reader(tmp_path / "ours.nc") as ours, netcdf.Reader(tmp_path / "zlib.nc") as peer:
        assert np.array_equal(ours.raw("v"), data)
        size, peers = (sum(size for _, size in file.chunk_table("v").spans.values()) for file in (ours, peer))
    assert size < 1.15 * peers


def test_a_flipped_bit_among_bytes_that_are_stored_as_they_are_is_noticed(tmp_path):
    data = np.random.default_rng(1).integers(1000, 3000, (225, 225), "i2")
    netcdf.write(path := tmp_path / "file.nc", {"v": netcdf.Variable(("y", "x"), data, {}, data.shape)}, {})
    content = bytearray(path.read_bytes())
    content[content.index(data.astype("u1").tobytes()) + 999] ^= 1
    path.write_bytes(content)
    with pytest.raises(DamagedFile), netcdf.Reader(path) as file:
        file.raw("v")


def test_an_array_that_is_packed_block_by_block_holds_the_same_values(tmp_path):
    data = np.random.default_rng(2).integers(1, 9, (2, 7, 5), "i2")
    data[0, :3], data[1, 3:] = -1, 4  # chunks of fill, and of one value
    packed = netcdf.PackedArray(data.shape, "i2", (1, 3, 3), -1)
    for rows in (slice(6, 7), slice(0, 6)):
        packed[:, rows, :] = data[:, rows]
    variable = netcdf.Variable(("t", "y", "x"), packed, {"_FillValue": -1}, packed.chunks)
    netcdf.write(tmp_path / "file.nc", {"v": variable}, {})
    with netCDF4.Dataset(tmp_path / "file.nc") as file:
        assert np.array_equal(file["v"][:].filled(), data)
    assert len(packed.stored) == 2 * 3 * 2 - 2


def test_a_cut_file_is_called_damaged(tmp_path):
    path = tmp_path / "file.nc"
    netcdf.write(path, {"v": netcdf.Variable(("x",), np.arange(999, dtype="i2"), {}, (99,))}, {})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(DamagedFile, match=r"file\.nc"), netcdf.Reader(path) as file:
        file.raw("v")
