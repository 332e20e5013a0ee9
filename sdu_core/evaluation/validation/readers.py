"""Read estimates at the stations from the store, tables, CPTEC's binaries, and folders of files.

NetCDF grids have a module of their own, since xarray is slow to import.
"""

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.evaluation.validation.estimates import (
    KEYS,
    LONGEST_DAY_H,
    VALUES,
    Estimates,
    Notify,
    long_table,
    some,
)
from sdu_core.evaluation.validation.pairing import observed_span, places
from sdu_core.ground.stations import Station
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.files import WrongKindError, files_under
from sdu_core.products.export.cptec_binary import FRAME, date_in_name, read_binary
from sdu_core.science.geometry import points_km
from sdu_core.store.daily import stored_span
from sdu_core.store.series import read_points
from sdu_core.store.settings import check_readable, load_settings, merged_from

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
_GZIP = b"\x1f\x8b\x08"

_VARIABLES = {"estimate": "sdu", "day_length": "day_length", "image_count": "image_count"}

_DATE = (*headings.DATE, "month")
_LEGACY_H = 2  # what CPTEC's legacy edges can add to the day length
_ESTIMATE = (
    "sdu_h",
    "sdu_sum_h",
    "sdu",
    "estimate_h",
    "estimate",
    "estimativa",
    "estimacion",
    *headings.SUNSHINE,
)
_EXTRAS = {
    "day_length": ("day_length_h", "day length"),
    "image_count": ("image_count", "images"),
    "cloudiness": ("cloudiness",),  # for calibration
}

_SAME_PLACE_KM = 5.0  # about one cell


def gather(
    stations: Sequence[Station],
    flags: Mapping[str, str],
    products: Sequence[str] = (),
    files: Sequence[Path] = (),
    *,
    date_order: str | None = None,
    keep_zeros: bool = False,
    notify: Notify,
) -> list[Estimates]:
    """Read the products of the store, then of `files`.

    With files, the store counts only if a flag names it.
    """
    choices = [{**flags, "product": name} for name in dict.fromkeys(products)]
    if not choices and (not files or {"store", "product"} & set(flags)):
        choices = [dict(flags)]
    found = [from_store(load_settings(choice), stations, notify) for choice in choices]
    return _with_unique_names(found + _FileReader(stations, notify, date_order, keep_zeros).products(files))


def from_store(settings: Settings, stations: Sequence[Station], notify: Notify) -> Estimates:
    """Read a product of the store in the cells that contain the stations, over the days that they span."""
    check_readable(settings)
    ids, lat, lon = places(stations)
    first, last = stored_span(settings)
    start, end = observed_span(stations)
    start, end = max(start, first), min(end, last)
    series = read_points(settings, lat, lon, start, end, tuple(_VARIABLES.values()))
    for error in series.damaged:
        notify(f"{error} Its day is left out.")
    return Estimates(
        name=settings.product,
        table=long_table(ids, series.days, {name: series.values[key] for name, key in _VARIABLES.items()}),
        span=(pd.Timestamp(first), pd.Timestamp(last)),
        covered=frozenset(name for name, inside in zip(ids, series.on_grid, strict=True) if inside),
        simulated=series.simulated,
        merged=bool(merged_from(settings)),
        fitted=bool(settings.coefficients),
        settings=settings,
    )


def from_binary(path: Path, stations: Sequence[Station], keep_zeros: bool, notify: Notify) -> Estimates:
    """Read one of CPTEC/INPE's binary sunshine files at the stations."""
    grid = read_binary(path, zero_is_missing=False if keep_zeros else None)
    day = pd.Timestamp(date_in_name(path))
    located = zip(*places(stations), strict=True)
    cells = {name: cell for name, lat, lon in located if (cell := FRAME.cell(lat, lon))}
    if grid.zeros_dropped:
        notify(
            "CPTEC's files hold 0 for both no sun and no data. Zeros are read as missing, "
            "so its sunless days are not scored; add --keep-zeros to read them as no sun."
        )
    hours = np.array([[grid.hours[cell] for cell in cells.values()]], np.float64).round(1)
    table = long_table(list(cells), [day], {"estimate": hours})
    return Estimates("CPTEC", table, (day, day), frozenset(cells))


def from_table(path: Path, stations: Sequence[Station], date_order: str | None, notify: Notify) -> Estimates:
    """Read a table of estimates, such as `sdu series` writes, and match its sites to the stations."""
    table = read_table(path, need={"date": _DATE, "sunshine": _ESTIMATE})
    rows, span, monthly = _estimate_rows(table, date_order)
    if too_long := int((rows["estimate"] > rows["day_length"] + _LEGACY_H).sum()):
        notify(f"{table.name} has {too_long} estimates far above their day length. They are scored as given.")
    marks = table.find(("simulated",))
    matched = _match_sites(table.name, path.stem, rows, stations)
    if not matched:
        listed = some(list(rows["site"].unique()))
        notify(f"{table.name} has no site that matches a station by id, name or place. It has {listed}.")
    links = pd.DataFrame(matched.items(), columns=["id", "site"], dtype=str)
    return Estimates(
        name="estimates" if str(path) == "-" else path.stem,
        table=links.merge(rows, on="site")[[*KEYS, *VALUES, "cloudiness"]],
        span=span,
        covered=frozenset(matched),
        monthly=monthly,
        simulated=marks is not None and any(cell.lower() == "true" for cell in table.texts(marks)),
        is_grid=False,
    )


def station_of_file(file: str, stem: str, stations: Sequence[Station]) -> Station:
    """Find the station of a table that names no site: the only one, or the one in the file's name."""
    for words in ({_name_key(stem)}, set(map(_name_key, re.split(r"[\W_]+", stem)))):
        named = [s for s in stations if {_name_key(s.id), _name_key(s.name)} & words - {""}]
        if len(found := named or stations) == 1:
            return found[0]
    raise InputError(
        f"{file} does not say which of the {len(stations)} stations it is for. Add an id column, or lat and "
        f"lon, or put the station's id in the file's name, as in {stations[0].id}.csv."
    )


def _with_unique_names(products: Sequence[Estimates]) -> list[Estimates]:
    seen: Counter[str] = Counter()
    named = []
    for product in products:
        seen[product.name] += 1
        number = seen[product.name]
        named.append(
            product if number == 1 else dataclasses.replace(product, name=f"{product.name} ({number})")
        )
    return named


class _Part(NamedTuple):
    path: Path
    estimates: Estimates


@dataclasses.dataclass(frozen=True)
class _FileReader:
    """Reads the files and folders of `--estimates`, which it recognises by their content."""

    stations: Sequence[Station]
    notify: Notify
    date_order: str | None = None
    keep_zeros: bool = False  # in CPTEC's binaries, 0 is a day without sun

    def products(self, paths: Sequence[Path]) -> list[Estimates]:
        """Read the paths as products. A folder is one product, and so are loose grids of one kind.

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
            from sdu_core.evaluation.validation.netcdf import from_netcdf  # xarray is slow to import

            return _Part(path, from_netcdf(path, self.stations))
        if size == 2 * FRAME.size or path.suffix.lower() == ".bin":
            return _Part(path, from_binary(path, self.stations, self.keep_zeros, self.notify))
        return _Part(path, from_table(path, self.stations, self.date_order, self.notify))


def _head_and_size(path: Path) -> tuple[bytes, int]:
    """Peek at a file's first bytes and its unpacked size. A pipe gives none, as it can be read only once."""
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


def _estimate_rows(
    table: Table, date_order: str | None
) -> tuple[pd.DataFrame, tuple[pd.Timestamp, pd.Timestamp], bool]:
    """The rows that have an estimate, the period of all rows, and whether they are monthly totals."""
    when = table.require(_DATE, "date")
    dates, monthly = table.dates(when, date_order), table.holds_months(when)
    hours = table.hours(table.require(_ESTIMATE, "sunshine"))
    # In sdu's own tables the flag 0 means invalid, whatever has been typed into the blank.
    if table.find(("sdu_h",)) is not None and (flags := table.find(("quality_flag",))) is not None:
        hours = np.where(table.numbers(flags) == 0, np.nan, hours)
    for row in np.flatnonzero((hours <= -1) | (hours > LONGEST_DAY_H * (31 if monthly else 1)))[:1]:
        raise table.error(
            row,
            f"{hours[row]:g} h cannot be a {'month' if monthly else 'day'}'s sunshine. "
            "Give hours, leave a missing value empty, and date monthly totals like 2024-07",
        )
    columns: dict[str, Any] = {
        **_site_columns(table),
        "date": dates.astype("datetime64[s]"),
        "estimate": hours,
    }
    for name, aliases in _EXTRAS.items():
        columns[name] = np.nan if (column := table.find(aliases)) is None else table.numbers(column)
    kept = table.unique([columns["site"], dates], [hours])
    if not kept.size:
        raise InputError(
            f"{table.name} holds no estimate: its sunshine column is empty. Check how it was made."
        )
    rows = pd.DataFrame(columns)
    return rows.iloc[kept], (rows["date"].min(), rows["date"].max()), monthly


def _site_columns(table: Table) -> dict[str, Any]:
    """Read each row's `name` (maybe empty), `lat`, `lon`, and `site`, which tells the sites apart."""
    column = table.find(headings.ID + headings.NAME)
    names = [""] * len(table) if column is None else table.texts(column)
    lat, lon = (
        np.full(len(table), np.nan)
        if (found := table.find(aliases)) is None
        else table.coordinates(found, axis)
        for axis, aliases in (("lat", headings.LAT), ("lon", headings.LON))
    )
    sites = [
        name or ("" if np.isnan(y + x) else f"{y:g} {x:g}")
        for name, y, x in zip(names, lat, lon, strict=True)
    ]
    return {"site": sites, "name": names, "lat": lat, "lon": lon}


def _match_sites(file: str, stem: str, rows: pd.DataFrame, stations: Sequence[Station]) -> dict[str, str]:
    """Map station ids to sites: by id or name, else by place, else because there is but one of each.

    `rows` has the `_site_columns` of the table in `file`, whose name without folder or extension is `stem`.
    """
    sites = rows.groupby("site")[["name", "lat", "lon"]].first()
    if list(sites.index) == [""]:
        return {station_of_file(file, stem, stations).id: ""}
    by_name = {_name_key(name): site for site, name in sites["name"].items() if _name_key(name)}
    matched = {}
    for station in stations:
        if site := by_name.get(_name_key(station.id)) or by_name.get(_name_key(station.name)):
            matched[station.id] = site
    free = sites.drop(list(set(matched.values()))).dropna()
    for station in stations:
        if station.id not in matched and station.lat is not None and station.lon is not None and len(free):
            apart = np.linalg.norm(
                points_km(free["lat"], free["lon"]) - points_km(station.lat, station.lon), axis=1
            )
            if apart.min() <= _SAME_PLACE_KM:
                matched[station.id] = free.index[apart.argmin()]
    if not matched and len(stations) == len(sites) == 1:
        both_named = stations[0].named and bool(sites["name"].iloc[0])
        both_placed = stations[0].lat is not None and len(free) == 1
        if not both_named and not both_placed:
            matched[stations[0].id] = sites.index[0]
    return matched


def _name_key(name: str) -> str:
    """Reduce a name to what survives a spreadsheet: no letter case, accents or leading zeros."""
    folded = headings.fold(name)
    return folded.lstrip("0") or folded
