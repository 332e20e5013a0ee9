"""A table of estimates, such as `sdu series` writes, matched to the stations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.evaluation.validation.estimate_readers.matching import match_sites, site_columns
from sdu_core.evaluation.validation.estimates import KEYS, LONGEST_DAY_H, VALUES, Estimates, Notify, some
from sdu_core.ground.stations import Station
from sdu_core.ground.tables import Table, headings, read_table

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


def from_table(path: Path, stations: Sequence[Station], date_order: str | None, notify: Notify) -> Estimates:
    table = read_table(path, need={"date": _DATE, "sunshine": _ESTIMATE})
    rows, span, monthly = _rows(table, date_order)
    if too_long := int((rows["estimate"] > rows["day_length"] + _LEGACY_H).sum()):
        notify(f"{table.name} has {too_long} estimates far above their day length. They are scored as given.")
    marks = table.find(("simulated",))
    matched = match_sites(table.name, path.stem, rows, stations)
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


def _rows(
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
    rows = pd.DataFrame(columns)
    return rows.iloc[kept], (rows["date"].min(), rows["date"].max()), monthly
