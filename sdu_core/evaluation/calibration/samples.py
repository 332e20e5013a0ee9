"""What the satellite saw on the stations' days: from a store, from sites' series, or from daily tables.

Each gives `Estimates` with the shipped coefficients. Its table also has `cloudiness` and, if it was made from
images, the `detail` that the method's model needs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.dates import utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.packing import TILE
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots
from sdu_core.compute.from_store import StoredDay
from sdu_core.compute.inputs import as_day, recipe_of
from sdu_core.evaluation.calibration import lattice
from sdu_core.evaluation.calibration.lattice import Cell, StationDay, picked
from sdu_core.evaluation.validation.estimates import KEYS, VALUES, Estimates, Notify, some
from sdu_core.evaluation.validation.pairing import observed_span
from sdu_core.evaluation.validation.readers import from_table, station_of_file
from sdu_core.ground import site_series
from sdu_core.ground.stations import Station, require_coordinates
from sdu_core.ground.tables import read_table
from sdu_core.ground.tables.files import WrongKindError
from sdu_core.method_choice import check_quantity
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science.methods.base import ANY_CLASS
from sdu_core.store.advice import suggest
from sdu_core.store.settings import check_readable
from sdu_core.store.slots import (
    SlotInfo,
    slot_dates,
    slot_info,
    slot_months,
    slot_path,
    slot_stamp,
    stored_slots,
)

_COLUMNS = [*KEYS, *VALUES, "cloudiness", "detail"]


def from_store(settings: Settings, stations: Sequence[Station], notify: Notify) -> Estimates:
    check_readable(settings)
    stored = [day for month in slot_months(settings) for day in slot_dates(settings, month)]
    if not stored:
        observed = observed_span(stations)
        fetch = suggest(settings, "backfill", *observed, "--fetch", "--dry-run")
        raise InputError(
            f"the store {settings.store} holds no slots. `{fetch}` tells what fetching them takes."
        )
    first, last = (pd.Timestamp(stored[end]) for end in (0, -1))
    wanted: dict[date, dict[str, Cell]] = defaultdict(dict)
    covered, simulated = set(), []
    for station in require_coordinates(list(stations)):
        if (
            station.lat is None
            or station.lon is None
            or not (cell := settings.coverage.cell(station.lat, station.lon))
        ):
            continue
        covered.add(station.id)
        for day in station.good.loc[first - pd.Timedelta(days=1) : last + pd.Timedelta(days=1)].index.date:
            wanted[day][station.id] = cell
    if sum(map(len, wanted.values())) > 10_000:
        notify(f"reading the slots of {len(wanted):,} days. --start and --end choose fewer.")

    def days() -> Iterator[StationDay]:
        for day, cells in sorted(wanted.items()):
            times = slots_of_day(day, settings)
            slots = stored_slots(settings, times)
            for time in sorted(set(times) - {slot.time for slot in slots}):
                if slot_stamp(settings, time) and not slot_info(settings, time):
                    again = suggest(settings, "run", day)
                    notify(f"{slot_path(settings, time)} is damaged, and left out. `{again}` makes it again.")
            if slots:
                simulated.append(any(slot.simulated for slot in slots))
                yield from store_days(settings, day, slots, cells)

    table = _table(days())
    return Estimates(
        "the store", table, (first, last), frozenset(covered), simulated=any(simulated), settings=settings
    )


def from_files(
    paths: Sequence[Path],
    settings: Settings,
    stations: Sequence[Station],
    notify: Notify,
    *,
    satellite: str | None = None,
    date_order: str | None = None,
) -> Estimates:
    """Read series of images or daily tables, which are told apart by their columns."""
    kinds = {_is_series(path): path for path in paths}
    if len(kinds) > 1:
        raise InputError(f"{kinds[True]} is a series of images and {kinds[False]} is not. Give one kind.")
    parts = [
        _from_series(path, settings, stations, notify, satellite, date_order)
        if True in kinds
        else _from_daily(path, stations, notify, date_order)
        for path in dict.fromkeys(paths)
    ]
    table = pd.concat([part.table for part in parts], ignore_index=True)
    for name, day in table.loc[table.duplicated(KEYS), KEYS].head(1).itertuples(index=False):
        raise InputError(f"two files of --estimates hold {day.date()} for station {name}. Leave one out.")
    span = min(part.span[0] for part in parts), max(part.span[1] for part in parts)
    covered = frozenset().union(*(part.covered for part in parts))
    name, simulated = some([path.name for path in paths], 3), any(part.simulated for part in parts)
    return Estimates(name, table, span, covered, simulated=simulated, is_grid=False)


def store_days(
    settings: Settings, day: date, slots: list[SlotInfo], cells: Mapping[str, Cell]
) -> Iterator[StationDay]:
    """Read one day of the stations in `cells`. Those that share a tile of a map are read together."""
    groups: dict[Cell, dict[str, Cell]] = defaultdict(dict)
    tile = TILE if settings.coverage.is_map else 1
    for name, (row, col) in cells.items():
        groups[row // tile, col // tile][name] = row, col
    stored, recipe = StoredDay(settings, day, slots, utc_now().timestamp()), recipe_of(settings)
    halo = recipe.halo
    for members in groups.values():
        window = _around(list(members.values()), 0)
        inputs, inner = stored.around(*window, halo)
        block = as_day(inputs, recipe.rules)
        for name, (row, col) in members.items():
            row, col = row - window[0].start + inner[0].start, col - window[1].start + inner[1].start
            rows, cols = _around([(row, col)], halo)
            yield StationDay(name, picked(block, rows, cols), (row - rows.start, col - cols.start), recipe)


def _around(cells: list[Cell], halo: int) -> tuple[slice, slice]:
    rows, cols = (slice(max(min(axis) - halo, 0), max(axis) + halo + 1) for axis in zip(*cells, strict=True))
    return rows, cols


def _is_series(path: Path) -> bool:
    if str(path) == "-" or path.is_fifo():
        raise InputError(
            f"--estimates {path} is a pipe, and is read more than once. Save it to a file first."
        )
    try:
        read_table(path, need=site_series.COLUMNS)
    except WrongKindError:
        return False
    return True


def _from_daily(path: Path, stations: Sequence[Station], notify: Notify, date_order: str | None) -> Estimates:
    forms = "Give a site's series (time, reflectance_factor) or the daily CSV of `sdu series` or `sdu point`."
    try:
        found = from_table(path, stations, date_order, notify)
    except WrongKindError as error:
        raise InputError(f"--estimates: {error} {forms}") from error
    if found.monthly:
        raise InputError(f"{path} holds monthly totals, and a fit needs days. {forms}")
    return found


def _from_series(
    path: Path,
    settings: Settings,
    stations: Sequence[Station],
    notify: Notify,
    satellite: str | None,
    date_order: str | None,
) -> Estimates:
    try:
        station = station_of_file(str(path), path.stem, stations)
    except InputError:
        raise InputError(
            f"{path} does not say which of the {len(stations)} stations it is for. "
            f"Put the station's id in the file's name, as in {stations[0].id}.csv."
        ) from None
    require_coordinates([station])
    assert station.lat is not None and station.lon is not None
    site = site_series.read_series(
        path, station.lat, station.lon, settings, satellite=satellite, date_order=date_order, notify=notify
    )
    check_quantity(settings, site.quantity)
    record, wanted = InMemorySlots(site.images, settings, **site.options), set(station.good.index.date)
    table = _table(
        StationDay(station.id, record.day(day), (0, 0), record.recipe)
        for day in record.dates
        if day in wanted
    )
    times = site.images["time"].to_numpy()
    return Estimates(
        path.name, table, (pd.Timestamp(times.min()), pd.Timestamp(times.max())), frozenset([station.id])
    )


def _table(days: Iterable[StationDay]) -> pd.DataFrame:
    table = pd.DataFrame(filter(None, map(_row, days)), columns=_COLUMNS)
    return table.astype({"id": str, "date": "datetime64[s]", **dict.fromkeys(VALUES, np.float64)})


def _row(station: StationDay) -> tuple[Any, ...] | None:
    """Compute a station-day's row of the table, or None unless the day is valid and over."""
    day, cell, method = station.day, station.cell, station.recipe.method
    terms = method.terms(day) if method.terms else {}
    shipped = station.recipe.coefficients(day)
    fields = station.recipe.fields(day, {**dict.fromkeys(terms, ANY_CLASS.default), **shipped})
    if np.isnan(fields["sdu"][cell]) or day.running[cell]:
        return None
    detail: Any = {name: float(hours[cell]) for name, hours in terms.items()}
    if not (method.terms or method.relation):
        detail = lattice.results(method, station)
    values = (float(fields[name][cell]) for name in ("sdu", "day_length", "image_count", "cloudiness"))
    return station.id, day.date, *values, detail
