"""What the page itself asks for. These routes change with the page, and are no interface for programs."""

import io
import tempfile
import threading
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, BinaryIO, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.responses import HTMLResponse, Response, StreamingResponse

from sdu_app.dashboard.days import day_cause, day_curve, days_and_slots, slot_cause
from sdu_app.dashboard.maps import (
    LAYERS,
    FieldSource,
    Window,
    cell_bytes,
    describe_map,
    field_source,
    packed_field,
    window_outlines,
)
from sdu_app.dashboard.overview import overview
from sdu_app.dashboard.routes import Json, Text, coordinates
from sdu_app.dashboard.view import Current
from sdu_core.base.dates import parse_day, parse_moment
from sdu_core.base.errors import InputError, SduError
from sdu_core.products.export.formats import write_cells, write_figure, write_geotiff
from sdu_core.products.export.grid import load_grid
from sdu_core.store.aggregates import Aggregate
from sdu_core.store.state import validation_folder

_WRITERS = {"png": write_figure, "tif": write_geotiff, "csv": write_cells}
_TYPES = {"png": "image/png", "tif": "image/tiff", "csv": "text/csv", "nc": "application/x-netcdf"}
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'none'"
_exporting = threading.Lock()  # one at a time, so that the pipeline keeps its memory and its cores

router = APIRouter(prefix="/page")


def _day(day: Text) -> date:
    return parse_day(day)


Day = Annotated[date, Depends(_day)]


def _source(view: Current, day: Day, layer: Text, time: Text = "") -> FieldSource:
    if layer not in LAYERS:
        raise InputError(f"there is no layer {layer!r}. Choose from {', '.join(LAYERS)}.")
    return field_source(view, LAYERS[layer], day, parse_moment(time) if time else None)


def _window(view: Current, window: Annotated[str, Query(pattern=r"^\d{1,5}(,\d{1,5}){3}$")]) -> Window:
    return Window.within(view.settings.coverage.shown, *map(int, window.split(",")))


Chosen = Annotated[FieldSource, Depends(_source)]
Cells = Annotated[Window, Depends(_window)]


@router.get("/overview")
def page_overview(view: Current) -> Response:
    return Json(overview(view))


@router.get("/days")
def page_days(view: Current, start: Text, end: Text) -> Response:
    return Json(days_and_slots(view, parse_day(start), parse_day(end)))


@router.get("/cause")
def page_cause(view: Current, day: Day, time: Text = "") -> Response:
    return Json(slot_cause(view, day, parse_moment(time)) if time else day_cause(view, day))


@router.get("/layer")
def page_layer(source: Chosen) -> Response:
    return Json(describe_map(source))


@router.get("/cells")
def page_cells(view: Current, source: Chosen, window: Cells) -> Response:
    content = cell_bytes(packed_field(source), window, sparse=not view.settings.coverage.is_map)
    return Response(content, media_type="application/octet-stream", headers={"X-Step": str(window.step)})


@router.get("/outlines")
def page_outlines(window: Cells) -> Response:
    return Json(window_outlines(window))


@router.get("/curve")
def page_curve(view: Current, day: Day, lat: Text, lon: Text) -> Response:
    return Json(day_curve(view, day, *coordinates(lat, lon)))


@router.get("/download")
def page_download(view: Current, source: Chosen, format: Literal["png", "tif", "csv", "nc"]) -> Response:
    """Send a map as a file. It is made as `sdu export` makes it, outside the store."""
    period, variable = source.period, source.layer.variable
    if period is None or (format == "nc" and period.kind != "daily"):
        raise InputError(f"this map is not offered as .{format}.")
    if not any(path.exists() for path in source.paths):
        raise SduError(f"the store has no day for {source.when}.")
    if format == "nc":
        return _attachment(source.paths[0], source.paths[0].name)
    with (
        _exporting,
        tempfile.TemporaryDirectory(prefix="sdu-download-", ignore_cleanup_errors=True) as folder,
    ):
        shown = load_grid(view.settings, Aggregate(period), variable, whole_table=format == "csv")
        path = Path(folder) / f"map.{format}"
        _WRITERS[format](path, shown)
        return _attachment(path, f"{variable}_{period}.{format}".replace("..", "_to_"))


@router.get("/report")
def page_report(view: Current) -> Response:
    path = validation_folder(view.settings) / "report.html"
    if path.is_symlink() or not path.is_file():
        raise SduError("no validation has left a report in the store.")
    return HTMLResponse(path.read_bytes(), headers={"Content-Security-Policy": _REPORT_POLICY})


def _attachment(path: Path, name: str) -> Response:
    """Send a file. It is opened once, so the client gets one whole version even if it is replaced."""
    file = path.open("rb")
    size = file.seek(0, io.SEEK_END)
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(size)}
    return StreamingResponse(_blocks(file), media_type=_TYPES[path.suffix[1:]], headers=headers)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(1 << 18):
            yield block
