"""Reads the store's NetCDF files by the schema: their variables, and the header of a day or an aggregate."""

from __future__ import annotations

import functools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from sdu_core.base.atomic import Stamp, stamp_of
from sdu_core.base.coverage import Cell, Coverage
from sdu_core.base.errors import DamagedFile
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.grid import MAX_CELLS
from sdu_core.store import layout, netcdf
from sdu_core.store.schema import DAILY_TILE, SPECS, UNCERTAINTIES

_FIRST_REVISION = 1  # of files that are older than the attributes for revisions


class Revision(NamedTuple):
    """The algorithms that made a day."""

    method: str
    method_revision: int
    rmin_revision: int  # 0 where no R_min field was used
    coefficients: str  # `digest_of` the values that held, shipped or given

    @staticmethod
    def digest_of(coefficients: str | None) -> str:
        return fingerprint(json.loads(coefficients, parse_int=float)) if coefficients else ""

    @property
    def attrs(self) -> dict[str, int]:
        """The attributes to add to a daily file, which names its method and its coefficients already."""
        return {"method_revision": self.method_revision, "rmin_revision": self.rmin_revision}

    def differs_from(self, wanted: Revision) -> bool:
        """Compare the algorithms, but for those that the day was made without."""
        return (
            (self.method, self.method_revision) != (wanted.method, wanted.method_revision)
            or self.rmin_revision not in (0, wanted.rmin_revision)
            or self.coefficients not in ("", wanted.coefficients)
        )


@dataclass(frozen=True, eq=False)
class Header:
    """What a daily file or an aggregate says of itself. That of a damaged file tells only its `damage`."""

    path: Path
    damage: DamagedFile | None = None
    final: bool = False
    day_over: bool = False  # in every cell; an aggregate's days always are
    simulated: bool = False
    method: str = ""
    satellites: str = ""
    valid_cells: int = 0
    fingerprint: str = ""  # of its values
    inputs_fingerprint: str = ""

    # Only a day has the rest.
    day: date = date.min
    cells: int = 0
    mean_sdu: float | None = None  # hours, over the valid cells
    reasons: Mapping[str, int] = field(default_factory=dict)  # meaning in `status_flag` -> cells that have it
    slots: Sequence[datetime] = ()
    rmin_fingerprint: str = ""
    revision: Revision | None = None
    uncertainty_kind: str = "sampling"  # a key of `UNCERTAINTIES`

    @property
    def usable(self) -> bool:
        """Whether the file is readable, and not a running total."""
        return self.day_over and not self.damage


def read_header(path: Path) -> Header | None:
    """Read the header of a day or an aggregate; None if there is no such file."""
    try:
        return _read_header(path, stamp) if (stamp := stamp_of(path)) else None
    except FileNotFoundError:
        return None
    except DamagedFile as error:
        return Header(path, damage=error)


@functools.lru_cache(maxsize=1024)
def _read_header(path: Path, _stamp: Stamp) -> Header:
    with StoredFile(path) as file:
        return file.header


class StoredFile:
    """One open file of the store. A variable that the file is too old to have reads as absent.

    The lack of one that its format always has is damage. It is thread-safe, and keeps seeing the same content
    if the file is replaced. Raises FileNotFoundError for an absent file and DamagedFile for a damaged one.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, netcdf.Reader(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @functools.cached_property
    def header(self) -> Header:
        try:
            return self._parse_header()
        except (ValueError, TypeError, KeyError):
            raise DamagedFile(self.path, "it lacks the attributes that sdu writes") from None

    def attrs(self) -> dict[str, Any]:
        return self._file.attrs()

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def long_name(self, name: str) -> str:
        """Return the file's own long name for a variable, since the uncertainty's depends on the method."""
        return (name in self and self._file.attr("long_name", name)) or SPECS[name].long_name

    def packed(self, name: str, *window: int | slice) -> np.ndarray:
        """Read the stored integers of a slot, a day or an aggregate. `window` leaves out the axis of time."""
        if self._predates(name):
            spec, dims = SPECS[name], ("cell",) if "cell" in self else ("lat", "lon")
            shape = [self._file.shape(dim)[0] for dim in dims]
            return np.broadcast_to(np.array(spec.absent, spec.dtype), shape)[window].copy()
        if (stored := self._file.raw(name, 0, *window)).dtype.kind != "i":
            raise DamagedFile(self.path, f"its {name} is not packed as sdu packs it")
        return stored

    def values(self, name: str, *window: int | slice) -> np.ndarray:
        """Read a window as float32, with NaN for fill. It heeds the file's own packing, as xarray does."""
        if self._predates(name):
            return SPECS[name].unpack(self.packed(name, *window))
        scale, offset, fill = (
            self._file.attr(key, name) for key in ("scale_factor", "add_offset", "_FillValue")
        )
        values = replace(SPECS[name], scale=scale, fill=fill).unpack(self._file.raw(name, 0, *window))
        return values if offset is None else values + np.float32(offset)

    def unpacked(self, name: str, *window: int | slice) -> np.ndarray:
        """Read a window as `values` does, but leave counts and flags whole numbers."""
        return (self.values if SPECS[name].scale else self.packed)(name, *window)

    def at(self, name: str, cells: DailyCells) -> np.ndarray:
        """Read a daily variable at some cells, as doubles. It is NaN where the file has no such cell."""
        if cells.positions is None:
            stored = np.full(len(cells.held), np.nan)
            for members, box, within in cells.windows:
                stored[members] = self.packed(name, *box)[within]
        else:  # a position past the file's end is that of a place that was added since
            listed = np.append(self.packed(name).astype(np.float64), np.nan)
            stored = listed[np.minimum(cells.positions, listed.size - 1)]
        return SPECS[name].decimals(stored)

    def _predates(self, name: str) -> bool:
        """Whether the file lacks a variable that its format need not have."""
        since = SPECS[name].since
        return name not in self and (
            since is None or self._file.attr("format_version", default=since) < since
        )

    def _parse_header(self) -> Header:
        def text(key: str) -> str:
            return self._file.attr(key, default="")

        common: dict[str, Any] = {key: text(key) for key in ("method", "satellites", "inputs_fingerprint")}
        common |= {"final": text("product_status") == "final", "simulated": text("simulated") == "true"}
        if (day := layout.date_of_daily(self.path.name)) is None:
            common |= {"valid_cells": int(text("valid_cells")), "fingerprint": common["inputs_fingerprint"]}
            return Header(self.path, day_over=True, **common)
        summary, rmin = json.loads(text("day_summary")), text("rmin_fingerprint")
        # The uncertainty goes by its long name, because files of format 1 have nothing else.
        kinds = {spec.long_name: kind for kind, spec in UNCERTAINTIES.items()}
        return Header(
            self.path,
            day=day,
            **common,
            **{key: summary[key] for key in ("cells", "valid_cells", "mean_sdu", "reasons")},
            day_over="day_not_over" not in summary["reasons"],
            fingerprint=text("sdu_fingerprint"),
            slots=[datetime.fromisoformat(time) for time in text("slots").split()],
            rmin_fingerprint=rmin,
            revision=Revision(
                common["method"],
                int(self._file.attr("method_revision", default=_FIRST_REVISION)),
                int(self._file.attr("rmin_revision", default=_FIRST_REVISION if rmin else 0)),
                Revision.digest_of(text("coefficients")),
            ),
            uncertainty_kind=kinds.get(self.long_name("sdu_uncertainty"), "sampling"),
        )


class _Window(NamedTuple):
    """The wanted cells within one chunk of a map, and the smallest rectangle round them."""

    members: np.ndarray
    box: tuple[slice, slice]
    within: tuple[np.ndarray, np.ndarray]


class DailyCells:
    """Where the cells that contain some places lie in the daily files, of a map or of places."""

    def __init__(self, coverage: Coverage, lat: np.ndarray, lon: np.ndarray) -> None:
        self.windows: list[_Window] = []
        self.positions: np.ndarray | None = None
        if coverage.is_map:  # the grid is quicker to ask, and areas ask for a million cells
            cells = list(map(coverage.grid.cell, lat.tolist(), lon.tolist()))
            self.windows = _windows(cells)
        else:
            cells = list(map(coverage.cell, lat.tolist(), lon.tolist()))
            self.positions = np.array([coverage.position(cell) if cell else MAX_CELLS for cell in cells], int)
        self.held = np.array([cell is not None for cell in cells], bool)


def _windows(cells: Sequence[Cell | None]) -> list[_Window]:
    by_chunk = defaultdict(list)
    for index, cell in enumerate(cells):
        if cell:
            by_chunk[cell[0] // DAILY_TILE, cell[1] // DAILY_TILE].append((index, *cell))
    windows = []
    for members in by_chunk.values():
        indices, rows, cols = np.array(members).T
        box = slice(rows.min(), rows.max() + 1), slice(cols.min(), cols.max() + 1)
        windows.append(_Window(indices, box, (rows - rows.min(), cols - cols.min())))
    return windows
