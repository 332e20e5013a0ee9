"""What the page itself asks for. These routes change with the page, and are no interface for programs."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.responses import Response

from sdu_app.dashboard import causes, fields
from sdu_app.dashboard.curve import day_curve
from sdu_app.dashboard.days import days_and_slots
from sdu_app.dashboard.downloads import download, validation_report
from sdu_app.dashboard.layers import LAYERS
from sdu_app.dashboard.overview import overview
from sdu_app.dashboard.routes import Json, Text, coordinates
from sdu_app.dashboard.view import Current
from sdu_app.dashboard.windows import Window, cell_bytes, window_outlines
from sdu_core.base.dates import parse_day, parse_moment
from sdu_core.base.errors import InputError

router = APIRouter(prefix="/page")


def _day(day: Text) -> date:
    return parse_day(day)


Day = Annotated[date, Depends(_day)]


def _source(view: Current, day: Day, layer: Text, time: Text = "") -> fields.FieldSource:
    if layer not in LAYERS:
        raise InputError(f"there is no layer {layer!r}. Choose from {', '.join(LAYERS)}.")
    return fields.source_of(view, LAYERS[layer], day, parse_moment(time) if time else None)


def _window(view: Current, window: Annotated[str, Query(pattern=r"^\d{1,5}(,\d{1,5}){3}$")]) -> Window:
    return Window.within(view.settings.coverage.shown, *map(int, window.split(",")))


Chosen = Annotated[fields.FieldSource, Depends(_source)]
Cells = Annotated[Window, Depends(_window)]


@router.get("/overview")
def page_overview(view: Current) -> Response:
    return Json(overview(view))


@router.get("/days")
def page_days(view: Current, start: Text, end: Text) -> Response:
    return Json(days_and_slots(view, parse_day(start), parse_day(end)))


@router.get("/cause")
def page_cause(view: Current, day: Day, time: Text = "") -> Response:
    return Json(causes.of_slot(view, day, parse_moment(time)) if time else causes.of_day(view, day))


@router.get("/layer")
def page_layer(source: Chosen) -> Response:
    return Json(fields.describe(source))


@router.get("/cells")
def page_cells(view: Current, source: Chosen, window: Cells) -> Response:
    content = cell_bytes(fields.packed(source), window, sparse=not view.settings.coverage.is_map)
    return Response(content, media_type="application/octet-stream", headers={"X-Step": str(window.step)})


@router.get("/outlines")
def page_outlines(window: Cells) -> Response:
    return Json(window_outlines(window))


@router.get("/curve")
def page_curve(view: Current, day: Day, lat: Text, lon: Text) -> Response:
    return Json(day_curve(view, day, *coordinates(lat, lon)))


@router.get("/download")
def page_download(view: Current, source: Chosen, format: Literal["png", "tif", "csv", "nc"]) -> Response:
    return download(view, source, format)


@router.get("/report")
def page_report(view: Current) -> Response:
    return validation_report(view)
