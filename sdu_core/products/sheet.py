"""What an export shows: some variables of a day or an aggregate, on the grid or a part of it."""

import difflib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError, SduError
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.io import ncfile
from sdu_core.io.variables import DAILY
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.aggregates.builder import Builder
from sdu_core.products.aggregates.files import VARIABLES, read_header, rule
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.point_columns import LEADING, column_name
from sdu_core.products.points import unpack
from sdu_core.store.daily_file import day_info
from sdu_core.store.held_places import need_map
from sdu_core.store.span import stored_span

SPECS = {**DAILY, **VARIABLES}


@dataclass(frozen=True)
class Sheet:
    subject: Aggregate  # a day is a period of one day
    grid: Grid
    variable: str  # the one that a raster shows
    long_name: str  # of that variable, as its file has it: the uncertainty's depends on the method
    fields: Mapping[str, np.ndarray]  # float32 with NaN, or whole numbers; south row first
    running: np.ndarray  # where the day is not over
    attrs: Mapping[str, Any]
    damaged: Sequence[ncfile.DamagedFile]  # daily files that counted as missing

    @property
    def values(self) -> np.ndarray:
        return self.fields[self.variable]

    @property
    def title(self) -> str:
        return f"{self.long_name[0].upper()}{self.long_name[1:]}, {self.subject}"

    @property
    def warning(self) -> str:
        flags = {"day not over": self.running.any(), "simulated": self.attrs.get("simulated") == "true"}
        return " · ".join(text for text, raised in flags.items() if raised)


def load_sheet(
    store: Store,
    settings: Settings,
    subject: Aggregate,
    variable: str | None = None,
    crop: Grid | None = None,
    *,
    whole_table: bool = False,
) -> Sheet:
    """An aggregate that is absent or out of date is computed on the side; the store is only read."""
    need_map(settings, "an export")
    table, offered = _variables(subject)
    variable = _choose(variable, offered, subject)
    names = list(dict.fromkeys((*table, variable))) if whole_table else [variable]
    grid = _cropped(settings.grid, crop)
    cells = (0, *settings.grid.window(grid))
    with tempfile.TemporaryDirectory(prefix="sdu-export-") as scratch:
        builder = Builder(store, settings, scratch=Path(scratch))
        with ncfile.Reader(_source(builder, subject)) as file:
            status = file.raw("status_flag", *cells) if "status_flag" in file else np.zeros(grid.shape, int)
            sheet = Sheet(
                subject,
                grid,
                variable,
                file.attr("long_name", variable, SPECS[variable].long_name),
                {name: _unpacked(file.raw(name, *cells), name) for name in names},
                running=status & int(Status.DAY_NOT_OVER) > 0,
                attrs=file.attrs(),
                damaged=list(builder.damaged.values()),
            )
    if np.isnan(sheet.values).all():
        raise SduError(_why_empty(store, settings.product, subject, cropped=grid != settings.grid))
    return sheet


def so_far(store: Store, product: str, period: Period) -> Period:
    """The period up to its newest finished day."""
    stored_span(store, product, period.first, period.last)
    if days := _finished(store, product, period):
        return Period(period.first, days[-1])
    raise InputError(f"no day of {period} is over yet. Export a day, or an earlier period.")


def _finished(store: Store, product: str, period: Period) -> list[date]:
    headers = {
        day: read_header(store.daily(product, day)) for day in store.days(product, period.first, period.last)
    }
    return [day for day, header in headers.items() if header and header.usable and header.valid_cells]


def _variables(subject: Aggregate) -> tuple[Sequence[str], Sequence[str]]:
    """The columns of a table, and all that can be chosen; the first is the default."""
    if subject.kind == "daily":
        return LEADING, list(DAILY)
    names = {
        "long-term": ("sdu_mean", "sdu_sum", "valid_years"),
        "anomaly": ("sdu_mean_anomaly", "sdu_sum_anomaly"),
    }.get(subject.kind, ("sdu_mean", "sdu_sum", "valid_days"))
    return names, names


def _choose(typed: str | None, offered: Sequence[str], subject: Aggregate) -> str:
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


def _cropped(grid: Grid, crop: Grid | None) -> Grid:
    shared = grid.overlap(crop or grid)
    if shared is None:
        raise InputError(f"--crop {crop} lies outside the store's grid, {grid}. Give W,S,E,N within it.")
    return shared


def _source(builder: Builder, subject: Aggregate) -> Path:
    store, product, period = builder.store, builder.settings.product, subject.period
    if subject.kind != "long-term":
        stored_span(store, product, period.first, period.last)
    if subject.kind == "daily":
        return store.daily(product, period.last)
    if header := builder.build(subject):
        return header.path
    raise next(iter(builder.damaged.values()), None) or SduError(_why_empty(store, product, subject))


def _unpacked(stored: np.ndarray, name: str) -> np.ndarray:
    spec = SPECS[name]
    return unpack(stored, spec).astype(np.float32) if spec.scale else stored


def _why_empty(store: Store, product: str, subject: Aggregate, *, cropped: bool = False) -> str:
    period, start = subject.period, f"{subject} has no valid cell{' within --crop' * cropped}"
    if subject.kind == "daily":
        info = day_info(store, product, period.last)
        reasons = ", ".join(info.reasons).replace("_", " ") if info else ""
        return f"{start} ({reasons}). Once its images are there, run `sdu run {period}`."
    if subject.base:
        return f"{start}. {rule(subject)} Choose another --base, or fill the gaps with `sdu backfill`."
    days = _finished(store, product, period)
    held = Period(days[0], days[-1]) if days else period
    other = f"export the days at hand, {held}, or " if held != period else ""
    return (
        f"{start}: the store has values on {len(days)} of its {len(period)} days. {rule(subject)} "
        f"You can {other}fill the gaps with `sdu backfill {period.first} {period.last}`."
    )
