"""A field as a PNG map, with outlines, a colour bar and a colour of its own for no data."""

import functools
import io
import threading
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo

from sdu_core.base.atomic import write_bytes
from sdu_core.base.grid import Grid
from sdu_core.products.colours import SDU_TOP_H, colourise
from sdu_core.products.map_frame import DPI, FAINT, INK, LEFT, RIGHT, map_frame

SUNSHINE_LABEL = "hours of sunshine"
_WARNING = "#b3261e"
_WRITING = threading.Lock()  # a font serves one thread at a time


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
    """The warning opens the second line. A line that is too long is set smaller."""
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
