"""Tables as sdu writes them. CSV is UTF-8 with ISO dates, and has an empty field for what is missing."""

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
from sdu_core.base.errors import InputError
from sdu_core.ground.tables.workbook import check_workbook, workbook_bytes

DAILY_COLUMNS = ("date", "sdu_h", "day_length_h", "image_count", "quality_flag")

# A spreadsheet of a decimal-comma locale starts a new cell at each semicolon.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@])")
_GUARD = re.compile(r"(^|;)'(?=[\s\"]*[-+=@])")
_NEGATIVE = re.compile(r"-\d+(\.\d+)?")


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
    """The semicolon form is meant for Excel, which reads UTF-8 only after a byte-order mark."""
    return "utf-8-sig" if decimal_comma else "utf-8"


def write_table(
    header: Sequence[str],
    rows: Iterable[Iterable[Any]],
    out: Path | str | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    decimal_comma: bool = False,
) -> None:
    """A workbook if `out` ends in .xlsx, and else CSV. A workbook shows decimals as its reader prefers."""
    if out is not None and _is_workbook(path := Path(out).expanduser()):
        check_table_out(path, inputs)
        write_output(path, workbook_bytes(header, rows))
    else:
        write_csv(header, rows, out, inputs=inputs, decimal_comma=decimal_comma)


def write_daily_table(
    columns: Any,
    out: Path | str | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    decimal_comma: bool = False,
) -> None:
    """A place's days from a mapping or DataFrame of columns: DAILY_COLUMNS first, then the others."""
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
            check_workbook(out, rows)


def check_out(out: Path, inputs: Iterable[Path | str], *, as_csv: bool = True) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Give a file name, such as {out / 'sunshine.csv'}.")
    if as_csv and out.suffix.lower() in (
        ".xlsx",
        ".xls",
        ".ods",
        ".nc",
        ".zarr",
        ".zip",
        ".gz",
        ".json",
        ".toml",
    ):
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
