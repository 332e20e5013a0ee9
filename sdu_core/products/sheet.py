"""What an export shows: some variables of a day or an aggregate, on the grid or a part of it."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError, SduError
from sdu_core.base.flags import INVALIDATING, Status
from sdu_core.base.grid import Grid
from sdu_core.base.layout import Store
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.aggregates.statistics import Shortfall
from sdu_core.products.point_columns import LEADING, column_name
from sdu_core.products.sheet_fields import SPECS, aggregate_file, day_fields, read_fields
from sdu_core.products.shortfall import finished_days, why_empty
from sdu_core.store import netcdf
from sdu_core.store.held_places import need_map
from sdu_core.store.schema import DAILY
from sdu_core.store.span import stored_span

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
    damaged: Sequence[netcdf.DamagedFile]  # daily files that counted as missing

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


def load_sheet(
    store: Store,
    settings: Settings,
    subject: Aggregate,
    variable: str | None = None,
    crop: Grid | None = None,
    *,
    whole_table: bool = False,
    fill: bool = False,
) -> ExportGrid:
    """An aggregate that is absent or out of date is computed on the side; the store is only read."""
    need_map(settings, "an export")
    if fill and subject.base:
        raise InputError("long-term means and anomalies rest on valid days alone. Drop --fill.")
    main, offered = _MAIN.get(subject.kind, _PERIOD), _offered(subject, fill)
    variable, grid = choose_variable(variable, offered, str(subject)), cropped(settings, crop)
    main = tuple(dict.fromkeys((*main, variable))) if whole_table else (variable,)
    if subject.kind == "daily":
        names = [*main, "status_flag", *["sdu_uncertainty"] * (fill and whole_table)]
        fields, attrs, damaged = day_fields(settings, subject.period, grid, names, fill)
    else:
        wanted = offered if whole_table else {"missing_reason", "filled_days"}
        with aggregate_file(settings, subject, grid, fill) as (path, damaged):
            fields, attrs = read_fields(
                path, settings, grid, [*main, *(name for name in offered if name in wanted)]
            )
    running = fields.get("status_flag", np.zeros(grid.shape, int)) & int(Status.DAY_NOT_OVER) > 0
    long_name = attrs.get("long_names", {}).get(variable) or SPECS[variable].long_name
    sheet = ExportGrid(subject, grid, variable, long_name, main, fields, running, attrs, damaged)
    if np.isnan(sheet.values).all():
        raise SduError(why_empty(settings, subject, cropped=grid != settings.grid, filled=fill))
    return sheet


def so_far(settings: RunSettings, period: Period) -> Period:
    """The period up to its newest finished day."""
    stored_span(settings.paths, settings.product, period.first, period.last)
    if days := finished_days(settings, period):
        return Period(period.first, days[-1])
    raise InputError(f"no day of {period} is over yet. Export a day, or an earlier period.")


def choose_variable(typed: str | None, offered: Sequence[str], subject: str) -> str:
    """The first that is offered is the default."""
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
    counts = [] if subject.base else ["flagged_days", *["filled_days"] * fill]
    return [*_MAIN.get(subject.kind, _PERIOD), *counts, "missing_reason"]
