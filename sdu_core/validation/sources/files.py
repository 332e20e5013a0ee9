"""`--estimates`: files and folders, recognised by content and gathered into products."""

import dataclasses
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sdu_core.errors import InputError
from sdu_core.stations import Station
from sdu_core.tables.files import WrongKindError, files_under
from sdu_core.validation.estimates import KEYS, Estimates, Notify, some
from sdu_core.validation.sources.cptec import from_binary
from sdu_core.validation.sources.table import from_table

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HEAD_BYTES = 4096


class _Part(NamedTuple):
    path: Path
    estimates: Estimates


def from_files(
    paths: Sequence[Path], stations: Sequence[Station], date_order: str | None, notify: Notify
) -> list[Estimates]:
    """A folder is one product, and so are loose grids of one kind. A table is a product of its own,
    unless the tables are for different stations."""
    products: list[Estimates] = []
    grids: dict[str, list[_Part]] = {}
    tables: list[_Part] = []
    for path in dict.fromkeys(path.expanduser() for path in paths):
        if path.is_dir():
            products.append(
                _join(path.resolve().name, list(_read_folder(path, stations, date_order, notify)))
            )
        elif (part := _read(path, stations, date_order, notify)).estimates.is_grid:
            grids.setdefault(part.estimates.name, []).append(part)
        else:
            tables.append(part)
    covered = [name for part in tables for name in part.estimates.covered]
    if (
        len(tables) > 1
        and all(part.estimates.covered for part in tables)
        and len(covered) == len(set(covered))
    ):
        products.append(_join("estimates", tables))
    else:
        products += [part.estimates for part in tables]
    return products + [_join(name, parts) for name, parts in grids.items()]


def _read_folder(
    folder: Path, stations: Sequence[Station], date_order: str | None, notify: Notify
) -> Iterator[_Part]:
    files, skipped = files_under(folder), []
    for path in files:
        try:
            yield _read(path, stations, date_order, notify)
        except WrongKindError:
            skipped.append(path.name)
    if len(skipped) == len(files):
        raise InputError(f"{folder} holds no estimates. Give tables, NetCDF grids or CPTEC's binary files.")
    if skipped:
        notify(f"files in {folder} that hold no estimates are skipped: {some(skipped)}.")


def _read(path: Path, stations: Sequence[Station], date_order: str | None, notify: Notify) -> _Part:
    head = _head(path)
    if head.startswith(_NETCDF):
        from sdu_core.validation.sources.netcdf import from_netcdf  # xarray is slow to import

        return _Part(path, from_netcdf(path, stations))
    if _is_raw_grid(head) or path.suffix.lower() == ".bin":
        return _Part(path, from_binary(path, stations, notify))
    return _Part(path, from_table(path, stations, date_order, notify))


def _head(path: Path) -> bytes:
    """The first bytes, unpacked if the file is gzipped. None from a pipe, which can be read only once."""
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error
    if not head.startswith(b"\x1f\x8b"):
        return head
    try:
        unpacked = zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
    except zlib.error:
        return b""  # the table reader explains a damaged archive
    if unpacked.startswith(_NETCDF):
        raise InputError(f"{path} is a gzipped NetCDF file. Unpack it first.")
    return unpacked


def _is_raw_grid(head: bytes) -> bool:
    """Whether it begins with 16-bit tenths of an hour. UTF-16 text looks the same, but for its headings."""
    if len(head) < _HEAD_BYTES or not set(head[1::2]) <= {0, 255}:
        return False
    return not any(
        word in head[::2].lower() for word in (b"dat", b"fecha", b"time", b"day", b"dia,", b"dia;")
    )


def _join(name: str, parts: Sequence[_Part]) -> Estimates:
    every = [part.estimates for part in parts]
    if other := next((part for part in parts if part.estimates.monthly != every[0].monthly), None):
        raise InputError(
            f"of {parts[0].path} and {other.path}, one is daily and one monthly. Give each kind a folder."
        )
    table = pd.concat([one.table for one in every], keys=range(len(every))).drop_duplicates(
        [*KEYS, "estimate"]
    )
    if len(clash := table[table.duplicated(KEYS, keep=False)].sort_values(KEYS, kind="stable").head(2)):
        first, second = (parts[index].path for index, _ in clash.index)
        raise InputError(
            f"conflicting duplicates: {first} and {second} differ at station {clash['id'].iloc[0]} on "
            f"{clash['date'].iloc[0].date()}. Keep one, or give each product in a folder of its own."
        )
    return dataclasses.replace(
        every[0],
        name=name,
        table=table.reset_index(drop=True),
        span=(min(one.span[0] for one in every), max(one.span[1] for one in every)),
        covered=frozenset().union(*(one.covered for one in every)),
        simulated=any(one.simulated for one in every),
    )
