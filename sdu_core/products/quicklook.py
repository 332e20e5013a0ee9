"""The picture of a daily file, headed by what a reader should know of the day."""

from pathlib import Path

import numpy as np

from sdu_core.base.flags import INVALIDATING, Status
from sdu_core.base.grid import Grid
from sdu_core.products.map_picture import write_map
from sdu_core.store import netcdf

_SHOWN = ("method", "satellites", "product_status", "slots", "simulated", "time_coverage_start")


def write_quicklook(daily_path: Path, png_path: Path) -> None:
    """Draw the sunshine of a daily file."""
    with netcdf.Reader(daily_path) as file:
        sdu, attrs = file.values("sdu", 0), {key: file.attr(key, default="") for key in _SHOWN}
        lat, lon = file.raw("lat"), file.raw("lon")
        status = file.raw("status_flag", 0) if "status_flag" in file else np.zeros(sdu.shape, int)
    unfinished = (status & int(Status.DAY_NOT_OVER)).any()
    reasons = _reasons(status[np.isnan(sdu)])
    facts = [f"method {attrs['method']}", attrs.get("satellites"), attrs["product_status"]]
    facts.append(_coverage(sdu, reasons))
    images = len(attrs.get("slots", "").split())
    notice = [
        "No cell has a value" + " yet" * bool(unfinished) + ".",
        *(f"{r[0].upper()}{r[1:]}." for r in reasons),
    ]
    notice += [f"The day has {images} image{'s' * (images != 1)}."] * bool(images)
    warnings = ["day not over"] * bool(unfinished) + ["simulated"] * (attrs.get("simulated") == "true")
    write_map(
        png_path,
        sdu,
        Grid.from_bbox((lon[0], lat[0], lon[-1], lat[-1])),
        title=f"Sunshine duration, {attrs['time_coverage_start'][:10]}",
        subtitle=" · ".join(filter(None, facts)),
        warning=" · ".join(warnings),
        notice="\n".join(notice) if np.isnan(sdu).all() else "",
    )


def _reasons(status: np.ndarray) -> list[str]:
    """Why the cells with these flags have no value, the commonest reason first."""
    counts = {bit.phrase: np.count_nonzero(status & int(bit)) for bit in INVALIDATING}
    return sorted((reason for reason, count in counts.items() if count), key=lambda reason: -counts[reason])


def _coverage(sdu: np.ndarray, reasons: list[str]) -> str:
    valid = sdu[~np.isnan(sdu)]
    why = f": {reasons[0]}" if reasons else ""
    if not valid.size:
        return f"no valid cell{why}"
    mean = f"mean {valid.mean(dtype=np.float64):.1f} h"
    percent = max(100 * valid.size // sdu.size, 1)
    return mean if valid.size == sdu.size else f"{mean} over {percent} % of cells; no data elsewhere{why}"
