"""The stored aggregates: which there are, what each is made from, where it lies, and writing it."""

from __future__ import annotations

import calendar
import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sdu_core.base.dates import start_of
from sdu_core.base.errors import InputError
from sdu_core.base.machine import NETCDF_LOCK
from sdu_core.base.periods import Base, Period, parse_base, parse_period
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.store import layout, netcdf, schema
from sdu_core.store.reader import Header
from sdu_core.store.settings import origin_attrs

if TYPE_CHECKING:
    import xarray as xr

KINDS = ("15day", "monthly", "seasonal", "annual", "long-term", "anomaly")


@dataclass(frozen=True)
class Aggregate:
    period: Period  # of a long-term mean: its month, season or year in the base's first year
    measure: Literal["value", "long-term", "anomaly"] = "value"
    base: Base | None = None

    @classmethod
    def long_term(cls, period: Period, base: Base) -> Aggregate:
        return cls(period.in_year(base.first), "long-term", base)

    @property
    def kind(self) -> str:
        return self.period.kind if self.measure == "value" else self.measure

    @property
    def parts(self) -> list[Aggregate]:
        """The aggregates that it is made from; none if it is made from daily files."""
        if self.base and self.measure == "long-term":
            return [Aggregate(self.period.in_year(year)) for year in self.base.years]
        if self.base:
            return [Aggregate(self.period), self.long_term(self.period, self.base)]
        if self.kind in ("seasonal", "annual"):
            return [Aggregate(month) for month in self.period.months]
        return []

    def path(self, settings: RunSettings) -> Path:
        """Name the aggregate's file. Within a folder, names sort by time."""
        folder, kind = layout.aggregates(settings), self.period.kind
        first, last = self.period.first, self.period.last
        if self.measure == "long-term":
            when = {"monthly": f"_{last:%m}", "seasonal": f"_{self.period.season}", "annual": ""}[kind]
            return folder / f"base-{self.base}" / "long-term" / f"sdu_long-term_{kind}{when}.nc"
        when = {
            "15day": f"{last:%Y%m%d}",
            "monthly": f"{last:%Y%m}",
            "seasonal": f"{first:%Y%m}-{last:%Y%m}",
            "annual": f"{last:%Y}",
        }.get(kind, f"{first:%Y%m%d}-{last:%Y%m%d}")
        if self.measure == "anomaly":
            return folder / f"base-{self.base}" / "anomaly" / kind / f"sdu_anomaly_{kind}_{when}.nc"
        return folder / kind / (f"{last:%Y}" if kind == "15day" else "") / f"sdu_{kind}_{when}.nc"

    def __str__(self) -> str:
        period, kind = self.period, self.period.kind
        if self.measure == "long-term":
            names = {"monthly": calendar.month_name[period.last.month], "seasonal": period.season}
            return f"{names.get(kind, 'the year')}, mean of {self.base}"
        return f"{period} against {self.base}" if self.base else str(period).replace("..", " to ")


def aggregates_folder(settings: RunSettings) -> Path:
    return layout.aggregates(settings)


def stored_months(settings: RunSettings) -> list[Period]:
    """List the months that have an aggregate."""
    paths = layout.find(layout.aggregates(settings), f"monthly/sdu_monthly_{'[0-9]' * 6}.nc")
    return [parse_period(path.stem[-6:]) for path in paths]


def remove_aggregate(settings: RunSettings, aggregate: Aggregate) -> None:
    aggregate.path(settings).unlink(missing_ok=True)


def load_aggregate(header: Header) -> xr.Dataset:
    """Load an aggregate's file, without its axis of time."""
    import xarray as xr

    with NETCDF_LOCK:
        return xr.load_dataset(header.path, decode_coords="all").squeeze("time")


def kept_bases(settings: RunSettings) -> list[Base]:
    """List the base periods that have a folder. Each is kept up to date until its folder is deleted."""
    bases = []
    for folder in filter(Path.is_dir, layout.find(layout.aggregates(settings), "base-*")):
        with contextlib.suppress(InputError):
            bases.append(parse_base(folder.name.removeprefix("base-")))
    return sorted(bases)


def write_aggregate(
    path: Path,
    settings: Settings,
    aggregate: Aggregate,
    fields: Mapping[str, np.ndarray],
    inputs: Sequence[Header],
    fingerprint: str,
    *,
    final: bool,
    rule: str,
) -> None:
    """Write an aggregate to `path`, which may lie outside the store. `rule` says when a cell has no value."""
    periods = (
        [part.period for part in aggregate.parts] if aggregate.kind == "long-term" else [aggregate.period]
    )
    start, end = start_of(periods[0].first), start_of(periods[-1].last + timedelta(1))
    variables = {**schema.time_variables(start, end), **schema.grid_variables(settings.grid)}
    if aggregate.kind == "long-term":
        attrs = dict(variables["time"].attrs)
        attrs["climatology"] = attrs.pop("bounds")
        variables["time"] = dataclasses.replace(variables["time"], attrs=attrs)
    for name, values in fields.items():
        described = _variable_attrs(name, aggregate)
        variables[name] = schema.AGGREGATE[name].variable(values[None], ("time", "lat", "lon"), **described)
    valid_cells = int(np.count_nonzero(fields["missing_reason"] == 0))
    satellites = _union(header.satellites for header in inputs)
    attrs = schema.global_attrs(
        settings.grid,
        f"Sunshine duration, {aggregate}",
        f"Sunshine estimated from geostationary satellite images, over {aggregate}. {rule}",
        start,
        end,
        simulated=any(header.simulated for header in inputs),
    ) | {
        "id": f"{path.stem}_{settings.product}" + (f"_{aggregate.base}" if aggregate.base else ""),
        "source": f"Daily files of the product {settings.product}",
        "platform": satellites,
        "satellites": satellites,
        "processing_level": "L3",
        "product_status": "final" if final else "provisional",
        "method": _union(header.method for header in inputs),
        "base_period": str(aggregate.base or ""),
        "valid_cells": valid_cells,
        "inputs_fingerprint": fingerprint,
    }
    netcdf.write(path, variables, attrs | origin_attrs(settings))


def _variable_attrs(name: str, aggregate: Aggregate) -> dict[str, Any]:
    if name not in ("sdu_mean", "sdu_sum"):
        return {}
    operation = name.removeprefix("sdu_")
    if aggregate.kind == "long-term":
        methods, count = f"time: {operation} within years time: mean over years", "valid_years"
    else:
        methods, count = f"time: {operation} (interval: 1 day)", "valid_days"
    comment = {
        "mean": "Hours per day, over the valid days of each month or shorter period",
        "sum": "The mean times the number of days, so a missing day counts as an average one",
    }
    return {
        "cell_methods": methods,
        "ancillary_variables": f"{count} missing_reason",
        "comment": comment[operation],
    }


def _union(lists: Iterable[str]) -> str:
    return ", ".join(sorted({name for names in lists for name in names.split(", ") if name}))
