"""The report's figures, each a small PNG. Names and legends are left to the page, where they stay text."""

import base64
import calendar
import io
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdu_core.base.grid import Bbox
from sdu_core.evaluation.validation.results import IMAGE_CLASSES
from sdu_core.products.plots.outlines import draw_outlines

INK = "#1b1b1f"
_FAINT, _RULE, _AGREED = "#5b616b", "#e3e6ea", "#c62828"
_COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7a5195",
    "#8c6d31",
)  # Okabe-Ito
_DPI = 170
_FIRST_TICKS = ["", "%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M"]  # of a year, a month, a day and so on
DOTS_UP_TO = 400  # more points than this are drawn as a density


class ClearDayCurve(NamedTuple):
    day: date
    hours: np.ndarray  # UTC, from the start of `day`
    reflectance: np.ndarray


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def bias_colour(share: float) -> str:
    """Map a share to a colour: blue at -1, white at 0 and red at 1."""
    return to_hex(colormaps["RdBu_r"](0.5 + np.clip(share, -1, 1) / 2))


def agreement(x: pd.Series, y: pd.Series, top: float, labels: tuple[str, str], tint: str) -> str:
    """Plot one series against another, with the 1:1 line."""
    axes = _axes(*labels, size=(3.3, 3.2))
    if len(x) <= DOTS_UP_TO:
        axes.scatter(x, y, s=16, color=tint, alpha=0.65, linewidths=0, clip_on=False)
    else:
        edges = np.linspace(0, top, 29)
        counts = np.histogram2d(y.clip(lower=0), x, (edges, edges))[0]
        axes.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0), cmap="viridis", norm=LogNorm())
    axes.plot([0, top], [0, top], color=_AGREED, linewidth=1)
    axes.set(xlim=(0, top), ylim=(0, top))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10), integer=True))
    return _png(axes)


def error_spread(errors: pd.Series, limit: float, tint: str) -> str:
    """Draw a histogram of errors. What lies beyond the limit counts in the outermost bars."""
    axes = _axes("Error (h)", "Share (%)", size=(3.3, 3.2))
    shares = np.full(len(errors), 100 / len(errors))
    axes.hist(errors.clip(-limit, limit), 17, range=(-limit, limit), weights=shares, color=tint, rwidth=0.9)
    axes.axvline(0, color=_AGREED, linewidth=1)
    return _png(axes)


def time_series(observed: pd.Series, estimates: Sequence[pd.Series], top: float, label: str) -> str:
    """Plot series that share one regular index of dates, with NaN in the gaps."""
    axes = _axes("", label, size=(9.5, 2.7))
    size = 3.5 if len(observed) < 400 else 1.5
    for index, series in enumerate(estimates):
        axes.plot(series, color=colour(index), linewidth=size / 3, marker="o", markersize=size / 2)
    axes.plot(observed, "o", color=INK, markersize=size, markeredgewidth=0, clip_on=False)
    axes.set_ylim(0, 1.05 * top)
    if len(observed) < 8:
        margin = pd.Timedelta(days=3)
        axes.set_xlim(observed.index[0] - margin, observed.index[-1] + margin)
    axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=10))
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, zero_formats=_FIRST_TICKS, show_offset=False)
    )
    return _png(axes)


def monthly_bias(products: Sequence[pd.DataFrame], limit: float) -> str:
    """Plot each product's bias by month, from a table with `month`, `bias` and `bias_sd`."""
    axes, months = _axes("", "Bias (h)", size=(3.6, 2.5)), np.arange(1, 13)
    axes.axhline(0, color=_FAINT, linewidth=0.8)
    for index, table in enumerate(products):
        rows, shift = table.set_index("month").reindex(months), 0.12 * (index - (len(products) - 1) / 2)
        axes.errorbar(
            months + shift,
            rows["bias"],
            rows["bias_sd"],
            color=colour(index),
            marker="o",
            ms=3.5,
            elinewidth=0.6,
        )
    axes.set_xticks(months, [name[0] for name in calendar.month_abbr[1:]])
    axes.set(xlim=(0.5, 12.5), ylim=(-limit, limit))
    return _png(axes)


def bias_map(stations: pd.DataFrame, bbox: Bbox, limit: float, *, small: bool = False) -> str:
    """Map the `bias` of stations at their `lat` and `lon`. The box should be square."""
    if small:
        axes = Figure(figsize=(2.0, 2.0)).add_axes((0, 0, 1, 1))
        axes.set_axis_off()
    else:
        axes = _axes("Longitude", "Latitude", size=(4.7, 4.5))
    draw_outlines(axes, bbox, "#a3a9b1")
    axes.scatter(
        stations["lon"],
        stations["lat"],
        c=stations["bias"],
        s=(14 if small else 46) * (1 if len(stations) > 30 else 2.5),
        cmap="RdBu_r",
        norm=Normalize(-limit, limit),
        edgecolors=INK,
        linewidths=0.3,
        zorder=3,
    )
    axes.set(xlim=bbox[::2], ylim=bbox[1::2])
    return _png(axes)


def error_by_images(table: pd.DataFrame, top: float, tint: str) -> str:
    """Draw a box plot of the absolute error in each class of `images`."""
    axes = _axes("Images in the day", "Absolute error (h)", size=(3.6, 2.7))
    error = (table["estimate"] - table["observed"]).abs()
    axes.boxplot(
        [error[table["images"] == name] for name in IMAGE_CLASSES],
        tick_labels=[name.replace(" to ", "–") for name in IMAGE_CLASSES],
        widths=0.55,
        showfliers=False,
        showmeans=True,
        patch_artist=True,
        boxprops={"facecolor": tint + "55", "edgecolor": tint},
        medianprops={"color": tint, "linewidth": 1.6},
        meanprops={"marker": "x", "markeredgecolor": INK},
    )
    axes.set_ylim(0, top)
    return _png(axes)


def clear_days(curves: Sequence[ClearDayCurve]) -> str:
    axes = _axes("Hour (UTC)", "Reflectance", size=(3.6, 2.7))
    for index, curve in enumerate(curves):
        axes.plot(curve.hours, curve.reflectance, ".-", color=colour(index), lw=1, ms=3, label=str(curve.day))
    axes.set_ylim(0, 1.45 * max(curve.reflectance.max() for curve in curves))
    axes.legend(fontsize=7, ncols=2, frameon=False, loc="upper center")
    return _png(axes)


def _axes(x_label: str, y_label: str, size: tuple[float, float]) -> Axes:
    """Make a figure's axes. Margins are fixed in inches, which is far quicker than automatic layout."""
    (width, height), left, below = size, 0.58, 0.5 if x_label else 0.42
    box = left / width, below / height, (width - left - 0.22) / width, (height - below - 0.1) / height
    axes = Figure(figsize=size).add_axes(box)
    axes.set_xlabel(x_label, color=_FAINT, fontsize=9)
    axes.set_ylabel(y_label, color=_FAINT, fontsize=9)
    axes.tick_params(colors=_FAINT, labelsize=8.5, length=0)
    axes.spines[:].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(color=_RULE, linewidth=0.7)
    return axes


def _png(axes: Axes) -> str:
    """Render the figure as a data URI."""
    image, figure = io.BytesIO(), axes.figure
    assert isinstance(figure, Figure)
    figure.savefig(image, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
