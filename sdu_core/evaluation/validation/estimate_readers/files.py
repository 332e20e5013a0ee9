"""`--estimates`: files and folders, recognised by content and gathered into products."""

import dataclasses
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.evaluation.validation.estimate_readers.cptec import from_binary
from sdu_core.evaluation.validation.estimate_readers.table import from_table
from sdu_core.evaluation.validation.estimates import KEYS, Estimates, Notify, some
from sdu_core.ground.stations import Station
from sdu_core.ground.tables.files import WrongKindError, files_under
from sdu_core.products.cptec_binary import FRAME

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_GZIP = b"\x1f\x8b\x08"


class _Part(NamedTuple):
    path: Path
    estimates: Estimates


@dataclasses.dataclass(frozen=True)
class FileReader:
    stations: Sequence[Station]
    notify: Notify
    date_order: str | None = None
    keep_zeros: bool = False  # in CPTEC's binaries, 0 is a day without sun

    def products(self, paths: Sequence[Path]) -> list[Estimates]:
        """A folder is one product, and so are loose grids of one kind.

        A table is a product of its own, unless each table is for other stations.
        """
        products: list[Estimates] = []
        grids: dict[str, list[_Part]] = {}
        tables: list[_Part] = []
        for path in dict.fromkeys(path.expanduser() for path in paths):
            if path.is_dir():
                products.append(_join(path.resolve().name, self._folder(path)))
            elif (part := self._file(path)).estimates.is_grid:
                grids.setdefault(part.estimates.name, []).append(part)
            else:
                tables.append(part)
        tables_of = Counter(station for part in tables for station in part.estimates.covered)
        if len(tables) > 1 and set(tables_of.values()) == {1}:
            products.append(_join("estimates", tables))
        else:
            products += [part.estimates for part in tables]
        return products + [_join(name, parts) for name, parts in grids.items()]

    def _folder(self, folder: Path) -> list[_Part]:
        parts, skipped = [], []
        for path in files_under(folder):
            try:
                parts.append(self._file(path))
            except WrongKindError:
                skipped.append(path.name)
        if not parts:
            raise InputError(f"{folder} holds no estimates. Give tables, NetCDF grids or CPTEC's binaries.")
        if skipped:
            self.notify(f"files in {folder} that hold no estimates are skipped: {some(skipped)}.")
        return parts

    def _file(self, path: Path) -> _Part:
        head, size = _head_and_size(path)
        if head.startswith(_NETCDF):
            from sdu_core.evaluation.validation.estimate_readers.netcdf import (
                from_netcdf,  # xarray is slow to import
            )

            return _Part(path, from_netcdf(path, self.stations))
        if size == 2 * FRAME.size or path.suffix.lower() == ".bin":
            return _Part(path, from_binary(path, self.stations, self.keep_zeros, self.notify))
        return _Part(path, from_table(path, self.stations, self.date_order, self.notify))


def _head_and_size(path: Path) -> tuple[bytes, int]:
    """The first bytes, and the size when unpacked. Nothing for a pipe, which can be read only once."""
    if not path.is_file():
        return b"", 0
    try:
        with path.open("rb") as file:
            head = file.read(4)
            if len(head) < 4 or not head.startswith(_GZIP):
                return head, path.stat().st_size
            file.seek(-4, os.SEEK_END)
            return head, int.from_bytes(file.read(), "little")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from error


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
        merged=any(one.merged for one in every),
        fitted=any(one.fitted for one in every),
    )
