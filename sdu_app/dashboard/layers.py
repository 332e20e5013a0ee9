"""The maps on offer, and their colours. Every scale keeps its order under colour blindness."""

import functools
import operator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sdu_core.base.flags import QUALITY_MEANINGS, Status
from sdu_core.products.colours import SDU_TOP_H, hex_stops

Group = Literal["Day", "15 days", "Month", "Reflectance"]
_STOPS = 33


@dataclass(frozen=True)
class PageLayer:
    group: Group
    label: str
    variable: str
    unit: str = ""
    top: float | None = None  # of the scale; None fits it to the values
    digits: int = 3  # decimals that reach the page
    colours: str = "sunshine"  # or a colour map of matplotlib


LAYERS = {
    "sdu": PageLayer("Day", "Sunshine", "sdu", "h", SDU_TOP_H),
    "relative_sdu": PageLayer("Day", "Relative sunshine", "relative_sdu", "of day length", 1),
    "cloudiness": PageLayer("Day", "Cloudiness", "cloudiness", top=1, colours="Blues_r"),
    "sdu_uncertainty": PageLayer("Day", "Uncertainty", "sdu_uncertainty", "h", digits=2, colours="viridis"),
    "image_count": PageLayer("Day", "Image count", "image_count", "images", digits=0, colours="viridis"),
    "quality_flag": PageLayer("Day", "Quality flag", "quality_flag", digits=0),
    "status_flag": PageLayer("Day", "Status flags", "status_flag", digits=0),
    "15day_mean": PageLayer("15 days", "Mean sunshine", "sdu_mean", "h a day", SDU_TOP_H),
    "15day_sum": PageLayer("15 days", "Total sunshine", "sdu_sum", "h", digits=1),
    "month_mean": PageLayer("Month", "Mean sunshine", "sdu_mean", "h a day", SDU_TOP_H),
    "month_sum": PageLayer("Month", "Total sunshine", "sdu_sum", "h", digits=1),
    "month_days": PageLayer("Month", "Valid days", "valid_days", "days", digits=0, colours="viridis"),
    "r_min": PageLayer("Reflectance", "R_min by half hour", "r_min_diurnal", top=0.3, colours="cividis"),
    "r_min_monthly": PageLayer(
        "Reflectance", "R_min of the month", "r_min_monthly", top=0.3, colours="cividis"
    ),
    "image": PageLayer("Reflectance", "Satellite image", "image", top=1, colours="gray"),
}

_QUALITY_COLOURS = ("#d55e00", "#c6dbef", "#7fb5dc", "#3585bf", "#0b4a86")
# A cell is drawn in the first that it has. The colours are Okabe and Ito's.
_STATUS_CLASSES = (
    ("too few images", Status.TOO_FEW_IMAGES | Status.UNDER_90_PERCENT_OF_SLOTS, "#000000"),
    (
        "a long gap",
        Status.GAP_AFTER_SUNRISE | Status.GAP_BETWEEN_IMAGES | Status.GAP_BEFORE_SUNSET,
        "#d55e00",
    ),
    ("low contrast", Status.LOW_CONTRAST, "#cc79a7"),
    ("R_min fell back", Status.RMIN_FELL_BACK_TO_MONTHLY | Status.RMIN_FELL_BACK_TO_EARLIER_FIELD, "#f0e442"),
    ("constant R_min", Status.RMIN_FELL_BACK_TO_CONSTANT, "#e69f00"),
    ("day not over", Status.DAY_NOT_OVER, "#0072b2"),
    ("another remark", functools.reduce(operator.or_, Status), "#009e73"),
)
_NO_REMARK = "#bfe0f5"


def legend(layer: PageLayer, packed: np.ndarray) -> dict[str, Any]:
    """A continuous scale, or for flags the colour and the words of each value that occurs."""
    if layer.variable.endswith("_flag"):
        describe = _quality if layer.variable == "quality_flag" else _status
        return {"classes": {int(value): describe(int(value)) for value in np.unique(packed)}}
    return {
        "top": layer.top or _round_up(int(packed.max()) / 10**layer.digits),
        "stops": _stops(layer.colours),
    }


def _quality(value: int) -> dict[str, str]:
    words = f"{value}: {QUALITY_MEANINGS[value].replace('_', ' ')}"
    return {"label": words, "words": words, "colour": _QUALITY_COLOURS[value]}


def _status(bits: int) -> dict[str, str]:
    found = ((label, colour) for label, mask, colour in _STATUS_CLASSES if bits & mask)
    label, colour = next(found, ("no remark", _NO_REMARK))
    return {"label": label, "words": Status(bits).phrase or label, "colour": colour}


def _round_up(value: float) -> float:
    """To one significant digit."""
    unit = 10 ** np.floor(np.log10(max(value, 0.1)))
    return round(float(max(np.ceil(value / unit), 1) * unit), 1)


@functools.cache
def _stops(name: str) -> list[str]:
    if name == "sunshine":
        return hex_stops(_STOPS)
    from matplotlib import colormaps, colors

    return [colors.to_hex(colour) for colour in colormaps[name](np.linspace(0, 1, _STOPS))]
