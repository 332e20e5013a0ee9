"""A field as a PNG map, with outlines, a colour bar and a colour of its own for no data.

The parts that do not change with the values make a frame, which is drawn once for many maps.
"""

import functools
import io
import math
import threading
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import IdentityTransform
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from sdu_core.base.atomic import write_bytes
from sdu_core.base.flags import INVALIDATING
from sdu_core.base.grid import STEP, Bbox, Grid
from sdu_core.base.in_words import counted
from sdu_core.base.settings import Settings
from sdu_core.products.plots.colours import SDU_TOP_H, colormap, colourise, no_data
from sdu_core.products.plots.outlines import draw_outlines
from sdu_core.store.daily import open_day, quicklook_path

SUNSHINE_LABEL = "hours of sunshine"
_WARNING = "#b3261e"
_WRITING = threading.Lock()  # a font serves one thread at a time
DPI = 120
# The page, in pixels: the map's longer side, the least width that the text needs, and the margins.
_MAP, _LEAST_WIDTH = 900, 760
LEFT, RIGHT, _TOP, _BOTTOM = 84, 40, 96, 128
_LEAST_SPAN = 0.2  # degrees: a cell or two are shown with their surroundings
INK, FAINT = "#1b1b1f", "#5b616b"
_PIXELS = IdentityTransform()
_DRAWING = threading.Lock()  # matplotlib shares caches between figures


def write_quicklook(settings: Settings, day: date) -> None:
    """Draw the sunshine of a stored day, headed by what a reader should know of it."""
    with open_day(settings, day) as file:
        header, sdu, status = file.header, file.values("sdu"), file.packed("status_flag")
    reasons = _reasons(status[np.isnan(sdu)])
    facts = [f"method {header.method}", header.satellites, "final" if header.final else "provisional"]
    notice = ["No cell has a value." if header.day_over else "No cell has a value yet."]
    notice += [f"{reason[0].upper()}{reason[1:]}." for reason in reasons]
    if header.slots:
        notice.append(f"The day has {counted(len(header.slots), 'image')}.")
    warnings = {"day not over": not header.day_over, "simulated": header.simulated}
    write_map(
        quicklook_path(settings, day),
        sdu,
        settings.grid,
        title=f"Sunshine duration, {day}",
        subtitle=" · ".join(filter(None, [*facts, _coverage(sdu, reasons)])),
        warning=" · ".join(text for text, holds in warnings.items() if holds),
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
    label: str = SUNSHINE_LABEL,
    top: float = SDU_TOP_H,
    bottom: float = 0.0,
) -> None:
    """Draw `values` (lat, lon; NaN is no data) from `bottom` to `top`. Atomic and thread-safe.

    A `notice` is written across the map, to say why it is empty.
    """
    exceeded = ("neither", "min", "max", "both")[int((values < bottom).any() + 2 * (values > top).any())]
    frame = map_frame(grid, label, bottom, top, exceeded)
    (rows, down), (cols, across) = (np.unique(at, return_inverse=True) for at in (frame.rows, frame.cols))
    colours = colourise(values[np.ix_(rows, cols)], top, bottom)  # each cell that shows, once
    field = Image.fromarray(colours.take(across, axis=1).take(down, axis=0))
    field.paste(frame.lines, mask=frame.lines)
    page = frame.page.copy()
    page.paste(field, frame.corner)
    with _WRITING:
        _write_heading(page, title, subtitle, warning)
        if notice:
            _write_notice(page, notice, frame.corner[0] + field.width / 2, frame.corner[1] + field.height / 2)
    picture, texts = io.BytesIO(), PngInfo()
    texts.add_text("Title", title)
    texts.add_text("Description", " · ".join(filter(None, (subtitle, warning))))
    page.save(picture, "PNG", pnginfo=texts, dpi=(DPI, DPI), compress_level=2)
    write_bytes(png_path, picture.getbuffer())


def prepare_sunshine_map(grid: Grid) -> None:
    """Draw the fixed parts of a day's map now, so that `write_map` finds them."""
    map_frame(grid, SUNSHINE_LABEL, 0.0, SDU_TOP_H)


def _write_heading(page: Image.Image, title: str, subtitle: str, warning: str) -> None:
    """Write the title, and under it the warning and the subtitle. A line that is too long is set smaller."""
    draw = ImageDraw.Draw(page)

    def write(left: float, down: float, words: str, points: float, colour: str, *, bold: bool) -> float:
        while (right := left + _font(points, bold).getlength(words)) > page.width - RIGHT and points > 3:
            points -= 0.5
        draw.text((left, down), words, colour, _font(points, bold), anchor="ls")
        return right

    write(LEFT, 46, title, 15, INK, bold=True)
    left = write(LEFT, 76, warning, 9.5, _WARNING, bold=True) + 18 if warning else LEFT
    write(left, 76, subtitle, 9.5, FAINT, bold=False)


def _write_notice(page: Image.Image, notice: str, x: float, y: float) -> None:
    draw, font, pad = ImageDraw.Draw(page), _font(11, False), 16
    left, top, right, base = draw.multiline_textbbox((x, y), notice, font, "mm", 10, "center")
    draw.rounded_rectangle((left - pad, top - pad, right + pad, base + pad), pad, "white", FAINT)
    draw.multiline_text((x, y), notice, INK, font, "mm", 10, "center")


@functools.lru_cache(maxsize=16)
def _font(points: float, bold: bool) -> ImageFont.FreeTypeFont:
    """The typeface of the frame's labels, which matplotlib brings along."""
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")
    return ImageFont.truetype(path, points * DPI / 72, layout_engine=ImageFont.Layout.BASIC)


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
