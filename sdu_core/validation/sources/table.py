"""A table of estimates, such as `sdu series` writes, matched to the stations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.errors import InputError
from sdu_core.stations import Station
from sdu_core.tables import Table, headings, read_table
from sdu_core.validation.estimates import KEYS, LONGEST_DAY_H, VALUES, Estimates, Notify, some
from sdu_core.validation.sources.matching import match_sites, site_columns

_ESTIMATE = ("sdu_h", "sdu", "estimate_h", "estimate", "estimativa", "estimacion", *headings.SUNSHINE)
_EXTRAS = {
    "day_length": ("day_length_h", "day length"),
    "image_count": ("image_count", "images"),
    "cloudiness": ("cloudiness",),  # for calibration
}


def from_table(path: Path, stations: Sequence[Station], date_order: str | None, notify: Notify) -> Estimates:
    table = read_table(path, need={"date": headings.DATE, "sunshine": _ESTIMATE})
    rows, monthly = _rows(table, date_order)
    matched = match_sites(table.name, path.stem, rows, stations)
    if not matched:
        listed = some(list(rows["site"].unique()))
        notify(f"{table.name} has no site that matches a station by id, name or place. It has {listed}.")
    links = pd.DataFrame(matched.items(), columns=["id", "site"], dtype=str)
    return Estimates(
        name="estimates" if str(path) == "-" else path.stem,
        table=links.merge(rows, on="site")[[*KEYS, *VALUES, "cloudiness"]],
        span=(rows["date"].min(), rows["date"].max()),
        covered=frozenset(matched),
        monthly=monthly,
        is_grid=False,
    )


def _rows(table: Table, date_order: str | None) -> tuple[pd.DataFrame, bool]:
    """The rows that have an estimate, and whether they are monthly totals."""
    when = table.require(headings.DATE, "date")
    dates, monthly = table.dates(when, date_order), table.holds_months(when)
    hours = table.hours(table.require(_ESTIMATE, "sunshine"))
    for row in np.flatnonzero((hours <= -1) | (hours > LONGEST_DAY_H * (31 if monthly else 1)))[:1]:
        raise table.error(
            row,
            f"{hours[row]:g} h cannot be a {'month' if monthly else 'day'}'s sunshine. "
            "Give hours, leave a missing value empty, and date monthly totals like 2024-07",
        )
    columns: dict[str, Any] = {
        **site_columns(table),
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
    return pd.DataFrame(columns).iloc[kept], monthly
