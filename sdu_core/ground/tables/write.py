"""Write tables as CSV or xlsx. CSV is UTF-8 with ISO dates, and has an empty field for what is missing."""

import csv
import functools
import io
import math
import os
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.atomic import write_output
from sdu_core.base.dates import iso
from sdu_core.base.errors import InputError, optional_import

DAILY_COLUMNS = ("date", "sdu_h", "day_length_h", "image_count", "quality_flag")
_NOT_CSV = (".xlsx", ".xls", ".ods", ".nc", ".zarr", ".zip", ".gz", ".json", ".toml")

# A spreadsheet of a decimal-comma locale starts a new cell at each semicolon.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@])")
_GUARD = re.compile(r"(^|;)'(?=[\s\"]*[-+=@])")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")

_MAX_SHEET_ROWS = 2**20 - 1  # a worksheet's, below its header
_MAX_TEXT = 32_767  # characters in a cell
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDTHS = {"id": 22, "name": 22, "reasons": 44}  # in characters


def csv_text(header: Sequence[str], rows: Iterable[Iterable[Any]], *, decimal_comma: bool = False) -> str:
    text, field = io.StringIO(), _with_comma if decimal_comma else _field
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",", lineterminator="\n")
    writer.writerow(map(field, header))
    writer.writerows(map(field, row) for row in rows)
    return text.getvalue()


def write_csv(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    out: Path | str | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    decimal_comma: bool = False,
) -> None:
    """Write to standard output, or whole to `out`, which may not be one of the `inputs`."""
    if out is None or str(out) == "-":
        _print(csv_text(header, rows, decimal_comma=decimal_comma))
        return
    path = Path(out).expanduser()
    check_out(path, inputs)
    text = csv_text(header, rows, decimal_comma=decimal_comma)
    write_output(path, text.encode(csv_encoding(decimal_comma), errors="replace"))


def csv_encoding(decimal_comma: bool) -> str:
    """Choose the encoding. The semicolon form is for Excel, which needs a byte-order mark to read UTF-8."""
    return "utf-8-sig" if decimal_comma else "utf-8"


def write_table(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    out: Path | str | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    decimal_comma: bool = False,
) -> None:
    """Write a workbook if `out` ends in .xlsx, and else CSV, to which alone `decimal_comma` applies."""
    if out is not None and _is_workbook(path := Path(out).expanduser()):
        check_table_out(path, inputs)
        write_output(path, _workbook_bytes(header, rows))
    else:
        write_csv(header, rows, out, inputs=inputs, decimal_comma=decimal_comma)


def write_daily_table(
    columns: Any,
    out: Path | str | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    decimal_comma: bool = False,
) -> None:
    """Write a place's days from a mapping or DataFrame of columns: DAILY_COLUMNS first, then the others."""
    header = list(dict.fromkeys((*DAILY_COLUMNS, *columns)))
    rows = zip(
        np.asarray(columns["date"], "datetime64[D]"), *(columns[name] for name in header[1:]), strict=True
    )
    write_table(header, rows, out, inputs=inputs, decimal_comma=decimal_comma)


def check_table_out(out: Path | None, inputs: Iterable[Path | str], rows: int = 0) -> None:
    """Refuse before the work what `write_table` could not write."""
    if out is not None and str(out) != "-":
        out = out.expanduser()
        check_out(out, inputs, as_csv=not _is_workbook(out))
        if _is_workbook(out):
            _check_workbook(out, rows)


def check_out(out: Path, inputs: Iterable[Path | str], *, as_csv: bool = True) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file name, such as {out / 'sunshine.csv'}.")
    if as_csv and out.suffix.lower() in _NOT_CSV:
        raise InputError(f"--out {out} would hold CSV text. Name it {out.with_suffix('.csv')}.")
    if out.is_file() and any(Path(path).exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is one of the input files. Choose another name.")


def unguard(text: str) -> str:
    """Take off the apostrophe with which the writer keeps text from running as a formula."""
    return _GUARD.sub(r"\1", text)


def _is_workbook(out: Path) -> bool:
    return out.suffix.lower() == ".xlsx"


def _print(text: str) -> None:
    try:
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(text.encode(errors="replace"))
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@functools.lru_cache(maxsize=2**15)
def _guard(text: str) -> str:
    return text if _NEGATIVE.fullmatch(text) else _FORMULA.sub(r"\1'", text)


def _with_comma(value: Any) -> str:
    return _field(value).replace(".", ",") if isinstance(value, float | np.floating) else _field(value)


def _field(value: Any) -> str:
    if isinstance(value, str):
        return _guard(value)
    if isinstance(value, float | np.floating):
        return f"{value:z.4f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    if value is None or str(value) in ("NaT", "<NA>"):
        return ""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, datetime):
        return iso(value) if value.tzinfo else value.isoformat("T", "seconds").removesuffix("T00:00:00")
    return value.isoformat() if isinstance(value, date) else _field(str(value))


def _check_workbook(out: Path, rows: int = 0) -> None:
    """Refuse, before the work, a workbook that has too many rows or whose library is missing."""
    optional_import("openpyxl", "xlsx", f"writing {out}")
    if rows > _MAX_SHEET_ROWS:
        raise InputError(
            f"{out} would have {rows:,} rows, and a worksheet holds {_MAX_SHEET_ROWS:,}. "
            f"Ask for less, or write {out.with_suffix('.csv')}."
        )


def _workbook_bytes(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """Write an xlsx workbook, with real numbers and dates, and with text that stays text."""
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
        """Make a cell of text, where openpyxl would store =A1 as a formula and #N/A as an error."""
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
        sheet.append(
            [text(value) if value and isinstance(value, str) else _cell_value(value) for value in row]
        )
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell_value(value: Any) -> float | date | None:
    """Convert a value for a worksheet's cell. None leaves the cell empty."""
    if isinstance(value, float | np.floating):
        return round(float(value), 6) if math.isfinite(value) else None
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    return value or None
