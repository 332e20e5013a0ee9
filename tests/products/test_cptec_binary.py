import gzip
import struct
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid
from sdu_core.products.export.cptec_binary import FRAME, date_in_name, read_binary, write_binary


def offset(lat, lon):
    return 2 * (round((21.96 - lat) / 0.04) * 1800 + round((lon + 100) / 0.04))


@pytest.mark.parametrize(("zero_for_missing", "missing"), [(False, 65535), (True, 0)])
def test_the_layout_byte_by_byte(tmp_path, zero_for_missing, missing):
    grid = Grid.from_bbox((-100.04, 21.92, -99.96, 22.0))  # it juts out to the north and the west
    hours = np.float32([[1, 8.25, 0], [1, 11.04, np.nan], [1, 1, 1]])
    write_binary(path := tmp_path / "a.bin", hours, grid, zero_for_missing=zero_for_missing)
    content = path.read_bytes()
    assert len(content) == 6_480_000
    assert struct.unpack_from("<3H", content, 0) == (110, missing, missing)
    assert struct.unpack_from("<3H", content, offset(21.92, -100)) == (83, 0, missing)


@pytest.mark.parametrize("pack", [bytes, lambda content: gzip.compress(content, 1)])
def test_cptecs_zero_is_missing_unless_told_otherwise(tmp_path, pack):
    content = bytearray(6_480_000)
    struct.pack_into("<H", content, offset(-15.8, -47.88), 97)
    (path := tmp_path / "a.bin").write_bytes(pack(content))
    read = read_binary(path)
    assert read.hours[FRAME.cell(-15.8, -47.88)] == pytest.approx(9.7)
    assert np.isnan(read.hours).sum() == read.zeros_dropped == 1800 * 1800 - 1
    assert read_binary(path, zero_is_missing=False).hours[0, 0] == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it has 0 bytes"),
        (bytes(6_480_002), "it has more"),
        (struct.pack(">H", 97) * 3_240_000, "little-endian"),
        (gzip.compress(bytes(6_480_000))[:500], "cannot read"),
    ],
    ids=["empty", "long", "big-endian", "cut"],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (path := tmp_path / "a.bin").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_binary(path)


def test_a_grid_beyond_the_frame_is_refused(tmp_path):
    with pytest.raises(InputError, match="outside CPTEC's frame"):
        write_binary(tmp_path / "a.bin", np.ones((1, 1)), Grid.from_bbox((-80, 40, -80, 40)))


@pytest.mark.parametrize(
    "name", ["S11167051_202407150000.bin", "S11636081_20240715.bin.gz", "sdu_2024-07-15.bin"]
)
def test_the_date_in_a_name(name):
    assert date_in_name(Path(name)) == date(2024, 7, 15)


def test_a_name_without_a_date():
    with pytest.raises(InputError, match="no date in its name"):
        date_in_name(Path("20240715/S11167051.bin"))
