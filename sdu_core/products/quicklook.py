"""A field as a PNG map, with outlines, a colour bar and a colour of its own for no data."""

import functools
import io
import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import PcolorImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import IdentityTransform

from sdu_core.base.atomic import write_bytes
from sdu_core.base.flags import INVALIDATING, Status
from sdu_core.base.grid import STEP, Bbox, Grid
from sdu_core.io import ncfile
from sdu_core.products.colours import SDU_TOP_H, colormap, colourise, no_data
from sdu_core.products.outlines import draw_outlines

_DPI = 120
# The page, in pixels: the map's longer side, the least width that the text needs, and the margins.
_MAP, _LEAST_WIDTH = 900, 760
_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 40, 96, 128
_LEAST_SPAN = 0.2  # degrees: a cell or two are shown with their surroundings
_INK, _FAINT, _WARNING = "#1b1b1f", "#5b616b", "#b3261e"
_PIXELS = IdentityTransform()
_DRAWING = threading.Lock()  # matplotlib shares caches between figures


def write_quicklook(daily_path: Path, png_path: Path) -> None:
    """Draw the sunshine of a daily file."""
    with ncfile.Reader(daily_path) as file:
        sdu, attrs = file.values("sdu", 0), file.attrs()
        lat, lon = file.raw("lat"), file.raw("lon")
        status = file.raw("status_flag", 0) if "status_flag" in file else np.zeros(sdu.shape, int)
    unfinished = (status & int(Status.DAY_NOT_OVER)).any()
    reasons = _reasons(status[np.isnan(sdu)])
    facts = [f"method {attrs['method']}", attrs.get("satellites"), attrs["product_status"]]
    facts.append(_coverage(sdu, reasons))
    images = len(attrs.get("slots", "").split())
    notice = [
        "No cell has a value" + " yet" * bool(unfinished),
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


def write_map(
    png_path: Path,
    values: np.ndarray,
    grid: Grid,
    *,
    title: str,
    subtitle: str = "",
    warning: str = "",
    notice: str = "",
    label: str = "hours of sunshine",
    top: float = SDU_TOP_H,
    bottom: float = 0.0,
) -> None:
    """Draw `values` (lat, lon; NaN is no data) from `bottom` to `top`. Atomic and thread-safe.

    A `notice` is written across the map, to say why it is empty.
    """
    view = _view(grid)
    map_width, map_height = _map_size(view)
    width, height = max(_LEFT + map_width + _RIGHT, _LEAST_WIDTH), _TOP + map_height + _BOTTOM
    step = max(min(grid.rows // map_height, grid.cols // map_width), 1)  # cells to a pixel
    colours = colourise(values[step // 2 :: step, step // 2 :: step], top, bottom)
    picture = io.BytesIO()
    with _DRAWING:
        figure = Figure((width / _DPI, height / _DPI), _DPI, facecolor="white")
        canvas = FigureCanvasAgg(figure)

        def place(left: float, base: float, across: float, up: float) -> Axes:
            return figure.add_axes((left / width, base / height, across / width, up / height))

        left = (width + _LEFT - _RIGHT - map_width) // 2
        _draw_field(place(left, _BOTTOM, map_width, map_height), colours, grid, view)
        bar = place(_LEFT, 60, width - _LEFT - _RIGHT - 130, 16)
        _draw_scale(bar, values, label, bottom, top)
        _draw_heading(figure, title, subtitle, warning)
        if notice:
            box = {"boxstyle": "round,pad=0.9", "facecolor": "white", "edgecolor": _FAINT}
            middle = (left + map_width / 2, _BOTTOM + map_height / 2)
            figure.text(
                *middle,
                notice,
                size=11,
                ha="center",
                va="center",
                linespacing=1.5,
                bbox=box,
                transform=_PIXELS,
            )
        canvas.print_png(
            picture,
            metadata={"Title": title, "Description": " · ".join(filter(None, (subtitle, warning)))},
            pil_kwargs={"compress_level": 3},
        )
        # A figure is a reference cycle, so its pixels would otherwise wait for the collector.
        figure.clear()
        del canvas.renderer
    write_bytes(png_path, picture.getbuffer())


def _edges(grid: Grid) -> Bbox:
    west, south, east, north = grid.bbox
    return west - STEP / 2, south - STEP / 2, east + STEP / 2, north + STEP / 2


def _view(grid: Grid) -> Bbox:
    """The grid, widened where it is tiny or a thin strip."""
    west, south, east, north = _edges(grid)
    least = max(_LEAST_SPAN, (east - west) / 6, (north - south) / 6)
    dx, dy = max(least - (east - west), 0) / 2, max(least - (north - south), 0) / 2
    return west - dx, south - dy, east + dx, north + dy


def _map_size(view: Bbox) -> tuple[int, int]:
    """Pixels across and up, true to shape at the middle latitude."""
    west, south, east, north = view
    across, up = (east - west) * max(math.cos(math.radians((south + north) / 2)), 0.3), north - south
    longer = max(across, up)
    pixels = _MAP if longer > 2 * _LEAST_SPAN else _MAP / 2
    return round(pixels * across / longer), round(pixels * up / longer)


def _draw_field(axes: Axes, colours: np.ndarray, grid: Grid, view: Bbox) -> None:
    west, south, east, north = _edges(grid)
    rows, cols, _ = colours.shape
    lon, lat = np.linspace(west, east, cols + 1), np.linspace(south, north, rows + 1)
    # Unlike imshow, it picks bytes without resampling in floats, which takes 60 MB and more.
    axes.add_image(PcolorImage(axes, lon, lat, colours, extent=(west, east, south, north)))
    draw_outlines(axes, view, _INK, halo=True)
    axes.set(xlim=(view[0], view[2]), ylim=(view[1], view[3]))
    size = axes.bbox.size
    for axis, pixels, sides in ((axes.xaxis, size[0], "WE"), (axes.yaxis, size[1], "SN")):
        axis.set_major_locator(MaxNLocator(max(int(pixels // 100), 1), steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(functools.partial(_degrees, sides)))
    axes.tick_params(labelsize=8.5, colors=_FAINT, length=3)
    axes.spines[:].set(color=_FAINT, linewidth=0.6)


def _degrees(sides: str, value: float, _position: int) -> str:
    value = round(value, 4)
    return f"{abs(value):g}°{sides[int(value > 0)] if value else ''}"


def _draw_scale(axes: Axes, values: np.ndarray, label: str, bottom: float, top: float) -> None:
    scale = ScalarMappable(Normalize(bottom, top), colormap(bottom < 0))
    exceeded = ("neither", "min", "max", "both")[int((values < bottom).any() + 2 * (values > top).any())]
    bar = axes.figure.colorbar(scale, axes, orientation="horizontal", extend=exceeded)
    bar.set_label(label, size=9.5, color=_INK)
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize=9, colors=_INK, length=3)
    right, base, height = axes.figure.bbox.width - _RIGHT, axes.bbox.y0, axes.bbox.height
    axes.figure.add_artist(
        Rectangle((right - 96, base), 28, height, color=no_data(bottom < 0), transform=_PIXELS)
    )
    axes.figure.text(right - 60, base + height / 2, "no data", size=9, va="center", transform=_PIXELS)


def _draw_heading(figure: Figure, title: str, subtitle: str, warning: str) -> None:
    """The warning opens the second line. A line that is too long is set smaller."""
    right, top = figure.bbox.width - _RIGHT, figure.bbox.height

    def write(left: float, down: float, words: str, size: float, **style: Any) -> float:
        text = figure.text(left, top - down, words, size=size, transform=_PIXELS, parse_math=False, **style)
        across = text.get_window_extent().width
        if across > right - left:
            text.set_fontsize(size * (right - left) / across)
        return left + across

    write(_LEFT, 46, title, 15, weight="bold", color=_INK)
    left = write(_LEFT, 76, warning, 9.5, weight="bold", color=_WARNING) + 18 if warning else _LEFT
    write(left, 76, subtitle, 9.5, color=_FAINT)
