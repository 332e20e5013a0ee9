"""The parts of a map that do not change with its values: outlines, axes and the colour bar.

matplotlib takes a fifth of a second over them, so they are drawn once for each grid and scale.
"""

import functools
import math
import threading
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import IdentityTransform
from PIL import Image

from sdu_core.base.grid import STEP, Bbox, Grid
from sdu_core.products.colours import colormap, no_data
from sdu_core.products.outlines import draw_outlines

DPI = 120
# The page, in pixels: the map's longer side, the least width that the text needs, and the margins.
_MAP, _LEAST_WIDTH = 900, 760
LEFT, RIGHT, _TOP, _BOTTOM = 84, 40, 96, 128
_LEAST_SPAN = 0.2  # degrees: a cell or two are shown with their surroundings
INK, FAINT = "#1b1b1f", "#5b616b"
_PIXELS = IdentityTransform()
_DRAWING = threading.Lock()  # matplotlib shares caches between figures


@dataclass(frozen=True)
class MapFrame:
    page: Image.Image  # white, with everything but the field and the heading
    corner: tuple[int, int]  # of the field: pixels from the page's left and top
    rows: np.ndarray  # the grid's row for each line of the field's pixels, from the top
    cols: np.ndarray  # and its column for each pixel of a line
    lines: Image.Image  # what lies over the field, transparent elsewhere


def map_frame(grid: Grid, label: str, bottom: float, top: float, exceeded: str = "neither") -> MapFrame:
    """`exceeded` names the ends of the scale that values pass: neither, min, max or both. Thread-safe."""
    with _DRAWING:
        return _map_frame(grid, label, bottom, top, exceeded)


@functools.lru_cache(maxsize=4)
def _map_frame(grid: Grid, label: str, bottom: float, top: float, exceeded: str) -> MapFrame:
    view = _view(grid)
    map_width, map_height = _map_size(view)
    width, height = max(LEFT + map_width + RIGHT, _LEAST_WIDTH), _TOP + map_height + _BOTTOM
    figure = Figure((width / DPI, height / DPI), DPI, facecolor="none")

    def place(left: float, base: float, across: float, up: float) -> Axes:
        return figure.add_axes((left / width, base / height, across / width, up / height), facecolor="none")

    left = (width + LEFT - RIGHT - map_width) // 2
    _draw_axes(place(left, _BOTTOM, map_width, map_height), view)
    _draw_scale(place(LEFT, 60, width - LEFT - RIGHT - 130, 16), label, bottom, top, exceeded)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    page = Image.new("RGB", drawn.size, "white")
    page.paste(drawn, mask=drawn)

    west, south, _, _ = _edges(grid)
    x, cols = _cells_under(map_width, view[0] - west, view[2] - west, grid.cols)
    y, rows = _cells_under(map_height, view[3] - south, view[1] - south, grid.rows)
    x, y = left + x, page.height - _BOTTOM - map_height + y
    return MapFrame(page, (x, y), rows, cols, drawn.crop((x, y, x + cols.size, y + rows.size)))


def _cells_under(pixels: int, start: float, end: float, cells: int) -> tuple[int, np.ndarray]:
    """The first pixel of a line that lies on the grid, and the cell under each such pixel.

    The line runs from `start` to `end`, in degrees from the grid's edge.
    """
    index = np.floor((start + (np.arange(pixels) + 0.5) * (end - start) / pixels) / STEP).astype(int)
    on_grid = (index >= 0) & (index < cells)
    if not on_grid.any():  # a strip thinner than a pixel
        return pixels // 2, np.array([cells // 2])
    return int(on_grid.argmax()), index[on_grid]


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


def _draw_axes(axes: Axes, view: Bbox) -> None:
    draw_outlines(axes, view, INK, halo=True)
    axes.set(xlim=(view[0], view[2]), ylim=(view[1], view[3]))
    size = axes.bbox.size
    for axis, pixels, sides in ((axes.xaxis, size[0], "WE"), (axes.yaxis, size[1], "SN")):
        axis.set_major_locator(MaxNLocator(max(int(pixels // 100), 1), steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(functools.partial(_degrees, sides)))
    axes.tick_params(labelsize=8.5, colors=FAINT, length=3)
    axes.spines[:].set(color=FAINT, linewidth=0.6)


def _degrees(sides: str, value: float, _position: int) -> str:
    value = round(value, 4)
    return f"{abs(value):g}°{sides[int(value > 0)] if value else ''}"


def _draw_scale(axes: Axes, label: str, bottom: float, top: float, exceeded: str) -> None:
    scale = ScalarMappable(Normalize(bottom, top), colormap(bottom < 0))
    bar = axes.figure.colorbar(scale, axes, orientation="horizontal", extend=exceeded)
    bar.set_label(label, size=9.5, color=INK)
    axes.spines[:].set_visible(False)
    axes.tick_params(labelsize=9, colors=INK, length=3)
    right, base, height = axes.figure.bbox.width - RIGHT, axes.bbox.y0, axes.bbox.height
    axes.figure.add_artist(
        Rectangle((right - 96, base), 28, height, color=no_data(bottom < 0), transform=_PIXELS)
    )
    axes.figure.text(right - 60, base + height / 2, "no data", size=9, va="center", transform=_PIXELS)
