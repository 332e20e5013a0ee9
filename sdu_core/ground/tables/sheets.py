"""An .xlsx workbook's sheets as tab-separated text, so that one parser reads every table."""

import csv
import functools
import io
import re
import warnings
import zipfile
from datetime import timedelta
from typing import Any

from sdu_core.base.errors import InputError, optional_import
from sdu_core.ground.tables import limits
from sdu_core.ground.tables.encoding import decode


def sheet_texts(name: str, archive: zipfile.ZipFile, content: bytes) -> dict[str, str]:
    """The sheets that hold something, by their names."""
    limits.check_size(name, sum(member.file_size for member in archive.infolist()))
    limits.check_count(name, archive.read("xl/workbook.xml").count(b"sheetId"), limits.MAX_SHEETS, "sheets")
    _check_rows(name, archive)
    openpyxl = optional_import("openpyxl", "xlsx", f"reading {name}")
    texts, cells, size = {}, 0, 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            ).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    rows.append(row)
                    cells += len(row) or 1
                    limits.check_count(name, cells, limits.MAX_BOOK_CELLS, "cells")
                    limits.check_count(name, len(rows), limits.MAX_SHEET_ROWS, "rows in a sheet")
                # A workbook holds a repeated text once, so its cells can be far larger than its file.
                size += sum(len(cell) for row in rows for cell in filter(None, row) if isinstance(cell, str))
                limits.check_size(name, size)
                texts[sheet.title] = _text(rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise InputError(f"{name} is a damaged workbook ({error}). Save it again.") from error
    return {title: text for title, text in texts.items() if text.strip()}


def _check_rows(name: str, archive: zipfile.ZipFile) -> None:
    """Counting the marks in a sheet's XML takes a hundredth of the time that parsing it does."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            xml = archive.read(member)
            rows, cells = xml.count(b"<row"), xml.count(b"<c")
            limits.check_count(name, rows, limits.MAX_SHEET_ROWS, "rows in a sheet")
            limits.check_count(name, cells // max(rows, 1), limits.MAX_COLUMNS, "columns")
            last = re.match(rb'<c r="([A-Z]{1,3})', xml[xml.rfind(b"<c ") :][:20])
            width = functools.reduce(lambda n, letter: 26 * n + letter - 64, last[1], 0) if last else 0
            limits.check_count(name, max(cells, rows * width), limits.MAX_BOOK_CELLS, "cells")


def _text(rows: list[tuple[Any, ...]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        cells = ["" if value is None else _cell_text(value) for value in row]
        if cells and not any(cells[1:]):
            text.write(cells[0] + "\n")  # a text file that was opened in one column is that file again
        else:
            writer.writerow(cells)
    return decode(text.getvalue().encode())


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).replace("\n", " ")
