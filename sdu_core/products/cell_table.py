"""A sheet as a table, with a row for each cell from the south-west."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.atomic import replacing
from sdu_core.ground.tables.write import check_table_out, csv_encoding, write_table
from sdu_core.products.aggregates.statistics import Shortfall
from sdu_core.products.point_columns import column_name, reasons_in_words
from sdu_core.products.points import RUNNING_VARIABLES
from sdu_core.products.sheet import ExportGrid
from sdu_core.products.sheet_fields import SPECS


class _Column(NamedTuple):
    values: np.ndarray  # broadcasts against the grid
    show: Callable[[Any], Any] = lambda value: None if value != value else round(value, 3)


def write_cells(out: Path, sheet: ExportGrid, *, decimal_comma: bool = False) -> None:
    """CSV. There are millions of rows, so each distinct value is formatted once and not by `write_csv`."""
    separator, point = (";", ",") if decimal_comma else (",", ".")

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:z.3f}".rstrip("0").rstrip(".").replace(".", point)
        return "" if value is None else str(value)

    columns = _columns(sheet)
    strips = (_strips(column, sheet, text) for column in columns.values())
    with (
        replacing(out) as temporary,
        temporary.open("w", encoding=csv_encoding(decimal_comma), newline="") as file,
    ):
        file.write(separator.join(columns) + "\n")
        for cells in zip(*strips, strict=True):
            file.write("\n".join(map(separator.join, zip(*cells, strict=True))) + "\n")


def write_cell_workbook(out: Path, sheet: ExportGrid) -> None:
    check_table_out(out, [], sheet.grid.size)
    columns = _columns(sheet)
    strips = zip(*(_strips(column, sheet, lambda value: value) for column in columns.values()), strict=True)
    write_table(list(columns), (row for cells in strips for row in zip(*cells, strict=True)), out)


def _columns(sheet: ExportGrid) -> dict[str, _Column]:
    subject, fields = sheet.subject, sheet.fields
    label = str(subject).replace(",", "") if subject.base else str(subject.period)
    columns = {"date": _same(subject.period.last)} if subject.kind == "daily" else {"period": _same(label)}
    for name in sheet.main:
        hidden = sheet.running if name in RUNNING_VARIABLES else False
        columns[column_name(name, SPECS[name])] = _Column(np.where(hidden, np.nan, fields[name]))
    if sheet.running.any():
        columns["sdu_so_far_h"] = _Column(np.where(sheet.running, fields["sdu"], np.nan))
    columns |= {"lat": _Column(sheet.grid.lat[:, None]), "lon": _Column(sheet.grid.lon)}
    if sheet.attrs.get("simulated") == "true":
        columns["simulated"] = _same("true")
    for name in fields:
        if name == "status_flag":
            columns["reasons"] = _Column(fields[name], reasons_in_words)
        elif name == "missing_reason":
            columns["reasons"] = _Column(
                fields[name], lambda bits: Shortfall(bits).phrase.replace(", ", " | ")
            )
        elif name == "filled":
            columns[name] = _Column(fields[name], lambda mark: "true" if mark else "false")
        elif name not in sheet.main:
            columns[column_name(name, SPECS[name])] = _Column(fields[name])
    return columns


def _same(value: Any) -> _Column:
    return _Column(np.zeros((), int), lambda _: value)


def _strips(column: _Column, sheet: ExportGrid, convert: Callable[[Any], Any]) -> Iterator[list[Any]]:
    """The column's cells for each row of the grid."""
    distinct = np.unique(column.values)
    shown = np.array([convert(column.show(value)) for value in distinct.tolist()], object)
    for row in np.broadcast_to(column.values, sheet.grid.shape):
        yield shown[np.searchsorted(distinct, row)].tolist()
