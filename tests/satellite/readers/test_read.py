"""Damage, strangers and threads."""

import gzip
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from sdu_core.base.errors import ScanError
from sdu_core.base.settings import Settings
from sdu_core.satellite.readers import probe, read_scan
from testkit.scans import BOX, NOON, resave, small_scan

HERE = Settings(bbox=BOX)


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    return small_scan(tmp_path_factory.mktemp("scan"), noise=True)


def zeroed(content, start, length=64):
    return content[:start] + bytes(length) + content[start + length :]


def harm(scan, kind):
    content = scan.read_bytes()
    with h5py.File(scan) as file:
        chunks = {name: file[name].id.get_chunk_info(0).byte_offset for name in ("Rad", "DQF")}
    return {
        "empty": b"",
        "half": content[: len(content) // 2],
        "last byte": content[:-1],
        "ten bytes": content[:10],
        "error page": b"<Error><Code>NoSuchKey</Code></Error>",
        "image chunk": zeroed(content, chunks["Rad"] + 900),
        "flag chunk": zeroed(content, chunks["DQF"] + 20),
        "chunk table": zeroed(content, content.index(b"TREE\x01")),
        "chunk table entry": zeroed(content, content.index(b"TREE\x01") + 64, 40),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("empty", "it is empty"),
        ("half", "truncated"),
        ("last byte", "truncated"),
        ("ten bytes", "damaged"),
        ("error page", "named as L1b imagery"),
        ("image chunk", "a chunk of Rad is corrupt"),
        ("flag chunk", "a chunk of DQF is corrupt"),
        ("chunk table", "table of chunks"),
        ("chunk table entry", "table of chunks"),
    ],
)
def test_damage_is_named(scan, tmp_path, kind, cause):
    path = tmp_path / scan.name
    path.write_bytes(harm(scan, kind))
    with pytest.raises(ScanError, match=cause) as caught:
        read_scan(str(path), HERE)
    assert str(path) in str(caught.value) and "good copy" in str(caught.value)


def test_a_truncated_netcdf3_file_is_not_read_as_zeros(scan, tmp_path):
    path = resave(scan, tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(ScanError, match="truncated"):
        probe(str(path), HERE)


def test_zeros_anywhere_give_an_error_or_the_right_values(scan, tmp_path):
    content, expected, refused = scan.read_bytes(), read_scan(str(scan), HERE).values, 0
    places = np.r_[np.arange(0, 30_000, 700), np.linspace(30_000, len(content) - 512, 20, dtype=int)]
    for start in places.tolist():
        (tmp_path / scan.name).write_bytes(zeroed(content, start, 512))
        try:
            np.testing.assert_array_equal(read_scan(str(tmp_path / scan.name), HERE).values, expected)
        except ScanError:
            refused += 1
    assert refused > len(places) / 2


def test_other_files_are_not_imagery(tmp_path):
    (tmp_path / "README").write_text("CDF files of 2024\n")
    (tmp_path / "empty").touch()
    zipfile.ZipFile(tmp_path / "a.zip", "w").close()
    xr.Dataset({"rain": ("time", [1.0, 2.0])}).to_netcdf(tmp_path / "rain.nc")
    with h5py.File(tmp_path / "model.h5", "w") as file:
        file["data/weights"], file["lat"], file["loose"] = np.eye(3), "text", h5py.SoftLink("/nowhere")
    for path in tmp_path.iterdir():
        assert probe(str(path), HERE) is None
        with pytest.raises(ScanError, match=rf"{path.name} is (not imagery|empty)"):
            read_scan(str(path), HERE)


@pytest.mark.parametrize(("name", "message"), [("absent.nc", "does not exist"), (".", "not a file")])
def test_no_such_file(tmp_path, name, message):
    with pytest.raises(ScanError, match=message):
        read_scan(str(tmp_path / name), HERE)


@pytest.mark.slow
def test_twenty_scans_on_four_threads_twenty_times(tmp_path):
    paths = [small_scan(tmp_path, NOON + timedelta(minutes=10 * step), product="MCMIP") for step in range(20)]
    paths[::5] = [resave(path, Path(f"{path}3"), format="NETCDF3_CLASSIC") for path in paths[::5]]

    def values(path):
        return read_scan(str(path), HERE, cache=tmp_path / "maps").values

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(values, paths * 20))
    np.testing.assert_array_equal(together, [values(path) for path in paths] * 20)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("imagem (3).nc", b"", "it is empty"),
        ("goes13.2015.047.143733.BAND_01.nc.gz", gzip.compress(b"CDF"), "Unpack it"),
    ],
)
def test_an_empty_or_packed_scan_is_reported_as_such(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ScanError, match=cause):
        probe(str(tmp_path / name), HERE)


def test_a_zeroed_heap_is_damage_and_does_not_hang_the_library(tmp_path):
    path = small_scan(tmp_path)
    content = bytearray(path.read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 64] = bytes(48)
    path.write_bytes(content)
    with pytest.raises(ScanError, match="heap of attributes is corrupt"):
        read_scan(str(path), Settings(bbox=BOX))
