"""Aggregate files: their variables, writing them, and what they and the daily files say of themselves."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.dates import start_of
from sdu_core.base.layout import Store
from sdu_core.base.settings import Settings
from sdu_core.products.aggregates import statistics
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.store import netcdf, schema
from sdu_core.store.saved_settings import made_with, merged_from
from sdu_core.store.schema import Spec

_SUNSHINE = "duration_of_sunshine"
_COUNT = Spec("", "1", "number_of_observations", fill=None, content="qualityInformation")
_WIDE: dict[str, Any] = {"dtype": "i4", "scale": 0.001, "fill": -(2**31)}

VARIABLES = {
    "sdu_mean": Spec("mean daily sunshine duration", "h", _SUNSHINE, scale=0.001),
    "sdu_sum": Spec("total sunshine duration", "h", _SUNSHINE, **_WIDE),
    "valid_days": dataclasses.replace(_COUNT, long_name="days with a value"),
    "flagged_days": Spec("valid days with a doubt in their status_flag", "1", content="qualityInformation"),
    "filled_days": Spec("days whose value is an estimate", "1", fill=None, content="qualityInformation"),
    "missing_reason": Spec(
        "why there is no value",
        "1",
        "status_flag",
        "i1",
        fill=None,
        content="qualityInformation",
        extra={
            "flag_masks": np.array(list(statistics.Shortfall), "i1"),
            "flag_meanings": " ".join(str(bit.name).lower() for bit in statistics.Shortfall),
        },
    ),
    "valid_years": dataclasses.replace(_COUNT, long_name="years with a value"),
    "sdu_mean_anomaly": Spec("anomaly of mean daily sunshine duration", "h", scale=0.001),
    "sdu_sum_anomaly": Spec("anomaly of total sunshine duration", "h", **_WIDE),
}


@dataclass(frozen=True)
class AggregateInput:
    """A daily or aggregate file as the input of an aggregate."""

    path: Path
    fingerprint: str  # of its values; for a file that cannot be used, the reason
    valid_cells: int = 0
    usable: bool = False  # readable, and not a running total
    final: bool = False
    simulated: bool = False
    method: str = ""
    satellites: str = ""
    reasons: tuple[tuple[str, int], ...] = ()  # of a day: each flag, with the number of cells that have it
    damage: netcdf.DamagedFile | None = dataclasses.field(default=None, compare=False)

    @classmethod
    def damaged(cls, error: netcdf.DamagedFile) -> AggregateInput:
        return cls(error.path, "unreadable", damage=error)

    @property
    def identity(self) -> tuple[Any, ...]:
        """All that an aggregate takes from the file."""
        described = self.final, self.simulated, self.method, self.satellites, self.reasons
        return self.path.name, self.fingerprint, *described


def read_header(path: Path) -> AggregateInput | None:
    """None if there is no such file."""
    try:
        stat = path.stat()
        return _read_header(path, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except netcdf.DamagedFile as error:
        return AggregateInput.damaged(error)
    except (ValueError, TypeError, KeyError):
        return AggregateInput.damaged(netcdf.DamagedFile(path, "it lacks the attributes that sdu writes"))


@functools.lru_cache(maxsize=1024)
def _read_header(path: Path, _version: tuple[int, ...]) -> AggregateInput:
    with netcdf.Reader(path) as file:
        simulated, reasons = file.attr("simulated") == "true", {}
        if day_summary := file.attr("day_summary"):
            summary = json.loads(day_summary)
            if "day_not_over" in summary["reasons"]:
                return AggregateInput(path, "not over", simulated=simulated)
            fingerprint, valid_cells = file.attr("sdu_fingerprint"), summary["valid_cells"]
            reasons = summary["reasons"]
        else:
            fingerprint, valid_cells = file.attr("inputs_fingerprint"), int(file.attr("valid_cells"))
        return AggregateInput(
            path,
            fingerprint,
            valid_cells,
            usable=True,
            final=file.attr("product_status") == "final",
            simulated=simulated,
            method=file.attr("method", default=""),
            satellites=file.attr("satellites", default=""),
            reasons=tuple(sorted(reasons.items())),
        )


def write_aggregate(
    path: Path,
    settings: Settings,
    aggregate: Aggregate,
    fields: statistics.Fields,
    inputs: Sequence[AggregateInput],
    fingerprint: str,
    *,
    final: bool,
) -> None:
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
        variables[name] = VARIABLES[name].variable(values[None], ("time", "lat", "lon"), **described)
    valid_cells = int(np.count_nonzero(fields["missing_reason"] == 0))
    satellites = _union(header.satellites for header in inputs)
    attrs = schema.global_attrs(
        settings.grid,
        f"Sunshine duration, {aggregate}",
        f"Sunshine estimated from geostationary satellite images, over {aggregate}. {rule(aggregate)}",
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
    netcdf.write(path, variables, attrs | origin_attrs(settings.paths, settings.product))


def origin_attrs(store: Store, product: str) -> dict[str, str]:
    """How the product is made, under the attributes of its daily files."""
    attrs = {"settings": json.dumps(made_with(store, product), sort_keys=True)}
    return attrs | ({"merged_from": source} if (source := merged_from(store, product)) else {})


def rule(aggregate: Aggregate) -> str:
    """When a cell has no value, in words."""
    if aggregate.kind == "anomaly":
        return "A cell needs both the period's value and the long-term mean."
    if aggregate.kind == "long-term":
        return f"A cell needs a value in {statistics.MIN_YEARS_PERCENT} % of the years."
    if aggregate.parts:
        return "A cell needs a value in every month."
    return (
        f"A cell has no value with {statistics.missing_limit(aggregate.period)} or more days missing, "
        f"or {statistics.RUN_LIMIT} in a row."
    )


def _variable_attrs(name: str, aggregate: Aggregate) -> dict[str, Any]:
    # CF lets 32-bit integers be unpacked to doubles only.
    attrs: dict[str, Any] = {"scale_factor": np.float64(0.001)} if VARIABLES[name].dtype == "i4" else {}
    if name not in ("sdu_mean", "sdu_sum"):
        return attrs
    operation = name.removeprefix("sdu_")
    if aggregate.kind == "long-term":
        methods, count = f"time: {operation} within years time: mean over years", "valid_years"
    else:
        methods, count = f"time: {operation} (interval: 1 day)", "valid_days"
    comment = {
        "mean": "Hours per day, over the valid days of each month or shorter period",
        "sum": "The mean times the number of days, so a missing day counts as an average one",
    }
    return attrs | {
        "cell_methods": methods,
        "ancillary_variables": f"{count} missing_reason",
        "comment": comment[operation],
    }


def _union(lists: Iterable[str]) -> str:
    return ", ".join(sorted({name for names in lists for name in names.split(", ") if name}))
