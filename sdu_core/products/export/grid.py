"""What an export shows: some variables of a day or an aggregate, on the grid or a part of it.

They are read from the store or computed beside it, and filled if that is asked for.
"""

import contextlib
import difflib
import functools
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdu_core.base.errors import DamagedFile, InputError, SduError
from sdu_core.base.flags import INVALIDATING, Shortfall, Status
from sdu_core.base.grid import Grid
from sdu_core.base.periods import Period
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.aggregates import Builder
from sdu_core.products.gap_filling import FILLED_VARIABLES, daily_estimates, grid_estimates
from sdu_core.products.series import LEADING, column_name
from sdu_core.products.shortfall import finished_days, why_empty
from sdu_core.store.aggregates import Aggregate, load_aggregate
from sdu_core.store.daily import day_header, has_day, open_day, stored_days, stored_span
from sdu_core.store.extent import need_map
from sdu_core.store.reader import Header, StoredFile
from sdu_core.store.schema import DAILY, FILLED, SPECS

if TYPE_CHECKING:
    import xarray as xr


_PERIOD = ("sdu_mean", "sdu_sum", "valid_days")
_MAIN = {
    "daily": LEADING,
    "long-term": ("sdu_mean", "sdu_sum", "valid_years"),
    "anomaly": ("sdu_mean_anomaly", "sdu_sum_anomaly"),
}


@dataclass(frozen=True)
class ExportGrid:
    subject: Aggregate  # a day is a period of one day
    grid: Grid
    variable: str  # the one that a raster shows
    long_name: str  # of that variable, as its file has it: the uncertainty's depends on the method
    main: Sequence[str]  # a table's first columns
    fields: Mapping[str, np.ndarray]  # float32 with NaN, or whole numbers; south row first
    running: np.ndarray  # where the day is not over
    attrs: Mapping[str, Any]
    damaged: Sequence[DamagedFile]  # daily files that counted as missing

    @property
    def values(self) -> np.ndarray:
        return self.fields[self.variable]

    @property
    def mark(self) -> str | None:
        """The field that tells what was filled, if filling was asked for."""
        return next((name for name in ("filled", "filled_days") if name in self.fields), None)

    @property
    def filled(self) -> np.ndarray:
        return self.fields[self.mark] > 0 if self.mark else np.zeros(self.grid.shape, bool)

    @property
    def title(self) -> str:
        return f"{self.long_name[0].upper()}{self.long_name[1:]}, {self.subject}"

    @property
    def warning(self) -> str:
        filled = f"{self.filled.sum():,} of {self.grid.size:,} cells "
        filled += "filled" if self.mark == "filled" else "have filled days"
        flags = {"day not over": bool(self.running.any()), filled: bool(self.filled.any())}
        flags["simulated"] = self.attrs.get("simulated") == "true"
        return " · ".join(text for text, raised in flags.items() if raised)

    @property
    def shortfall(self) -> str:
        """How many cells have no value, and why; empty if all have one."""
        empty = np.isnan(self.values)
        if self.subject.kind == "daily":
            flags, bits = self.fields["status_flag"][empty], list(INVALIDATING)
        else:
            flags, bits = self.fields["missing_reason"][empty], list(Shortfall)
        counts = {bit.phrase: np.count_nonzero(flags & int(bit)) for bit in bits}
        reasons = ", ".join(f"{phrase}: {count:,}" for phrase, count in counts.items() if count)
        return reasons and f"{empty.sum():,} of {self.grid.size:,} cells have no value ({reasons})."


def load_grid(
    settings: Settings,
    subject: Aggregate,
    variable: str | None = None,
    crop: Grid | None = None,
    *,
    whole_table: bool = False,
    fill: bool = False,
) -> ExportGrid:
    """Load what an export shows. An absent or outdated aggregate is computed outside the store."""
    need_map(settings, "an export")
    if fill and subject.base:
        raise InputError("long-term means and anomalies rest on valid days alone. Drop --fill.")
    main, offered = _MAIN.get(subject.kind, _PERIOD), _offered(subject, fill)
    variable, grid = choose_variable(variable, offered, str(subject)), cropped(settings, crop)
    main = tuple(dict.fromkeys((*main, variable))) if whole_table else (variable,)
    damaged: list[DamagedFile] = []
    if subject.kind == "daily":
        names = [*main, "status_flag", *(["sdu_uncertainty"] if fill and whole_table else [])]
        fields, attrs = _day_fields(settings, subject.period, grid, names, fill)
    else:
        wanted = offered if whole_table else {"missing_reason", "filled_days"}
        names = [*main, *(name for name in offered if name in wanted)]
        with _aggregate(settings, subject, grid, fill) as (header, damaged), StoredFile(header.path) as file:
            fields, attrs = _read_fields(file, settings.grid.window(grid), names)
    running = fields.get("status_flag", np.zeros(grid.shape, int)) & int(Status.DAY_NOT_OVER) > 0
    long_name = attrs.get("long_names", {}).get(variable) or SPECS[variable].long_name
    shown = ExportGrid(subject, grid, variable, long_name, main, fields, running, attrs, damaged)
    if np.isnan(shown.values).all():
        raise SduError(why_empty(settings, subject, cropped=grid != settings.grid, filled=fill))
    return shown


def so_far(settings: RunSettings, period: Period) -> Period:
    """Cut a period at its newest finished day."""
    stored_span(settings, period.first, period.last)
    if days := finished_days(settings, period):
        return Period(period.first, days[-1])
    raise InputError(f"no day of {period} is over yet. Export a day, or an earlier period.")


def choose_variable(typed: str | None, offered: Sequence[str], subject: str) -> str:
    """Find the variable that was typed among those offered. The first is the default."""
    wanted = (typed or "sdu").strip().lower().replace("-", "_")
    if wanted == "sdu":
        return offered[0]
    for name in offered:
        short = name.removeprefix("sdu_").removesuffix("_anomaly")
        if wanted in (name, column_name(name, SPECS[name]), short, f"sdu_{short}"):
            return name
    nearest = difflib.get_close_matches(wanted, offered, n=1, cutoff=0)[0]
    raise InputError(
        f"{subject} has no variable {typed!r}. Did you mean {nearest}? It has {', '.join(offered)}."
    )


def cropped(settings: Settings, crop: Grid | None) -> Grid:
    if crop:
        need_map(settings, "--crop")
    if (shared := settings.grid.overlap(crop or settings.grid)) is None:
        raise InputError(
            f"--crop {crop} lies outside the store's grid, {settings.grid}. Give W,S,E,N within it."
        )
    return shared


def _offered(subject: Aggregate, fill: bool) -> list[str]:
    if subject.kind == "daily":
        return list(DAILY)
    counts = [] if subject.base else ["flagged_days", "filled_days"] if fill else ["flagged_days"]
    return [*_MAIN.get(subject.kind, _PERIOD), *counts, "missing_reason"]


def aggregate_dataset(
    settings: Settings, period: Period, *, fill: bool, notify: Callable[[str], None]
) -> "xr.Dataset":
    """Load a period's aggregate as its file would hold it, with no axis of time."""
    need_map(settings, "an aggregate")
    with _aggregate(settings, Aggregate(period), settings.grid, fill) as (header, damaged):
        for error in damaged:
            notify(f"{error} It counts as missing.")
        return load_aggregate(header)


def _day_fields(
    settings: Settings, period: Period, grid: Grid, names: Sequence[str], fill: bool
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    day = period.last
    if fill and not has_day(settings, day):
        first, _ = stored_span(settings)
        fields = {name: _unpacked(np.full(grid.shape, DAILY[name].absent), name) for name in names}
        near = day_header(settings, next(stored_days(settings, end=day, newest_first=True), first))
        simulated = "true" if near and near.simulated else "false"
        attrs = {"method": settings.method, "product_status": "provisional", "simulated": simulated}
    else:
        stored_span(settings, day, day)
        with open_day(settings, day) as file:
            fields, attrs = _read_fields(file, settings.grid.window(grid), names)
    if fill:
        estimates = grid_estimates(settings, grid, period, FILLED_VARIABLES)
        fields["filled"] = (filled := estimates["sdu"][0] != DAILY["sdu"].fill).astype(FILLED.dtype)
        for name in fields.keys() & estimates:
            fields[name] = np.where(filled, _unpacked(estimates[name][0], name), fields[name])
    return fields, attrs


@contextlib.contextmanager
def _aggregate(
    settings: Settings, subject: Aggregate, part: Grid, fill: bool
) -> Iterator[tuple[Header, list[DamagedFile]]]:
    """Yield the up-to-date file's header, and the days that counted as missing. Only `part` is filled."""
    period = subject.period
    if subject.kind != "long-term":
        stored_span(settings, period.first, period.last)
    estimates = functools.partial(daily_estimates, settings, part) if fill else None
    with tempfile.TemporaryDirectory(prefix="sdu-export-") as scratch:
        builder = Builder(settings, scratch=Path(scratch), estimates=estimates)
        header, damaged = builder.build(subject), list(builder.damaged.values())
        if header is None:
            raise damaged[0] if damaged else SduError(why_empty(settings, subject, filled=fill))
        yield header, damaged


def _read_fields(
    file: StoredFile, window: tuple[slice, slice], names: Sequence[str]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    fields = {name: _unpacked(file.packed(name, *window), name) for name in dict.fromkeys(names)}
    return fields, file.attrs() | {"long_names": {name: file.long_name(name) for name in fields}}


def _unpacked(stored: np.ndarray, name: str) -> np.ndarray:
    spec = SPECS[name]
    return stored if spec.fill is None else spec.decimals(stored).astype(np.float32)
