"""A table as an xlsx workbook, with real numbers and dates, and with text that stays text."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.errors import InputError, optional_import

MAX_ROWS = 2**20 - 1  # a worksheet's, below its header
_MAX_TEXT = 32_767  # characters in a cell
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDTHS = {"id": 22, "name": 22, "reasons": 44}  # in characters


def check_workbook(out: Path, rows: int = 0) -> None:
    """What can be known before the work."""
    optional_import("openpyxl", "xlsx", f"writing {out}")
    if rows > MAX_ROWS:
        raise InputError(
            f"{out} would have {rows:,} rows, and a worksheet holds {MAX_ROWS:,}. "
            f"Ask for less, or write {out.with_suffix('.csv')}."
        )


def workbook_bytes(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("sunshine")
    sheet.freeze_panes = "A2"
    for column, heading in enumerate(header, 1):
        width = _WIDTHS.get(heading, max(len(heading) + 3, 12))
        sheet.column_dimensions[get_column_letter(column)].width = width

    def text(value: str) -> Any:
        """openpyxl would store =A1 as a formula and #N/A as an error."""
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("", value)[:_MAX_TEXT])
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # so that it is still text after it has been edited
        return cell

    headings, bold = list(map(text, header)), Font(bold=True)
    for cell in headings:
        cell.font = bold
    sheet.append(headings)
    for row in rows:
        sheet.append([text(value) if value and isinstance(value, str) else _plain(value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _plain(value: Any) -> float | date | None:
    """None leaves the cell empty."""
    if isinstance(value, float | np.floating):
        return round(float(value), 6) if math.isfinite(value) else None
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    return value or None
