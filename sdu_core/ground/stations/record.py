"""What the readers return: one file's share of one station, as written and not yet checked."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from sdu_core.ground.tables.files import WrongKindError
from sdu_core.ground.tables.table import Floats, Moments, Table

COMPONENTS = ("ghi", "dni", "dhi")  # global, direct normal and diffuse irradiance in W/m²
LONGEST_STEP = 600  # seconds
GLOBAL_ALONE = "measures global irradiance only. Sunshine needs the direct beam, or global and diffuse."


class NoSunshineError(WrongKindError):
    """A sound file or station that cannot yield sunshine. It never stops the others."""


@dataclass(frozen=True)
class Site:
    id: str = ""  # empty when the file names no station
    name: str = ""
    lat: float | None = None
    lon: float | None = None
    region: str = ""
    instrument: str = ""
    listed_as: tuple[str, ...] = ()  # other keys under which a catalogue may have it


class Kind(Enum):
    DAILY = "sunshine_h and flag, by date"
    MONTHLY = "sunshine_h and flag, by month"
    RADIATION = "global_mj, by date"
    IRRADIANCE = "the COMPONENTS and step_s, by the start of each sample in UTC"
    SUSPECT = "whether the network doubts each of the COMPONENTS, by the same times"


@dataclass(frozen=True, eq=False)
class StationRecord:
    source: str
    site: Site
    kind: Kind
    values: pd.DataFrame
    called: str = ""  # by a title or a sheet. For a site without an id, this comes before the file's name


def id_key(station_id: str) -> str:
    """What ids are compared by: a spreadsheet drops leading zeros, and people vary the letter case."""
    key = unicodedata.normalize("NFKC", station_id).casefold().rstrip(".")
    return key.lstrip("0") or "0" if key.isdigit() else key


def plain_id(cell: str) -> str:
    """An id that a spreadsheet took for a number, as 82,280 or 82280.0, is 82280 again."""
    if re.fullmatch(r"[1-9]\d?[., ]\d{3}|[1-9]\d{0,2}([., ]\d{3}){2}", cell):
        return re.sub(r"\D", "", cell)
    return re.sub(r"^(\d+)[.,]0$", r"\1", cell)


def irradiance_records(
    table: Table,
    site: Site,
    times: Moments,
    values: list[Floats],
    suspect: list[np.ndarray] | None = None,
    *,
    stamped_at_end: bool = False,
) -> list[StationRecord]:
    """The records of a radiometer's file, from its COMPONENTS row by row."""
    step = _step(table, times)
    rows = table.unique([times], values)
    index = pd.DatetimeIndex(times[rows].astype("datetime64[s]") - np.timedelta64(step * stamped_at_end, "s"))
    frame = pd.DataFrame(np.column_stack(values)[rows], index, COMPONENTS, np.float32)
    records = [StationRecord(table.name, site, Kind.IRRADIANCE, frame.assign(step_s=np.int16(step)))]
    if suspect is not None:
        doubts = pd.DataFrame(np.column_stack(suspect)[rows], index, COMPONENTS)
        records.append(StationRecord(table.name, site, Kind.SUSPECT, doubts[doubts.any(axis=1)]))
    return records


def _step(table: Table, times: Moments) -> int:
    gaps = np.diff(np.unique(times[~np.isnat(times)].astype("datetime64[s]"))).astype(int)
    step = int(np.median(gaps)) if gaps.size else 60
    if step > LONGEST_STEP:
        raise NoSunshineError(
            f"{table.name} has irradiance every {step / 60:g} minutes, too coarse to tell sunshine from. "
            f"Give samples at most {LONGEST_STEP // 60} minutes apart, or a table of daily sunshine."
        )
    return step
