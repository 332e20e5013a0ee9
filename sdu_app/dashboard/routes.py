"""The routes that other programs rely on. docs/operating/dashboard.md describes them."""

import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, JSONResponse, Response

from sdu_app.dashboard.access import STATIC
from sdu_app.dashboard.metrics import CONTENT_TYPE, exposition
from sdu_app.dashboard.view import Current, view_of
from sdu_core.base.errors import InputError, StoreError
from sdu_core.ground.tables.cells import parse_coordinate
from sdu_core.ground.tables.write import csv_text
from sdu_core.pipeline.health import status
from sdu_core.products.aggregates.periods import parse_ends
from sdu_core.products.point_table import point_table
from sdu_core.store.span import stored_span

Text = Annotated[str, Query(max_length=40)]
_MOST_YEARS = 60  # in one request; the satellite record is shorter


class Json(JSONResponse):
    """ASCII, so that a file name in any encoding survives. Dates become text."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, separators=(",", ":"), default=str).encode()


router = APIRouter()


@router.api_route("/", methods=["GET", "HEAD"])
async def front_page() -> Response:
    return FileResponse(STATIC / "index.html")


@router.api_route("/livez", methods=["GET", "HEAD"])
async def alive() -> Response:
    return Json({"alive": True})


@router.api_route("/healthz", methods=["GET", "HEAD"])
def healthy(request: Request) -> Response:
    try:
        view = view_of(request.app.state.site)
        report = status(view.settings, view.now)
    except (StoreError, OSError) as error:
        report = {"verdict": "unreadable", "reason": str(error), "stale": True}
    told = ("verdict", "reason") if request.state.trusted else ("verdict",)
    return Json({key: report[key] for key in told}, 503 if report["stale"] else 200)


@router.get("/metrics")
def metrics(view: Current) -> Response:
    return Response(exposition(status(view.settings, view.now)), media_type=CONTENT_TYPE)


@router.get("/api/status")
def api_status(view: Current) -> Response:
    return Json(status(view.settings, view.now))


@router.get("/api/point")
def api_point(
    view: Current,
    lat: Text,
    lon: Text,
    start: Text = "",
    end: Text = "",
    format: Literal["json", "csv"] = "json",
) -> Response:
    place = coordinates(lat, lon)
    first, last = stored_span(view.store, view.settings.product, *parse_ends(start, end))
    if last.year - first.year > _MOST_YEARS:
        raise InputError(
            f"{first} to {last} is over {_MOST_YEARS} years. Ask for less, or leave the ends out."
        )
    table = point_table(view.store, view.settings, *place, first, last)
    if format == "csv":
        name = "sdu_{:g}_{:g}_{:%Y%m%d}-{:%Y%m%d}.csv".format(*place, first, last)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(csv_text(table.columns, table.rows()), media_type="text/csv", headers=headers)
    columns = {name: values for name, values in table.of_place(0).items() if name != "simulated"}  # told once
    return Json(
        {
            "lat": place[0],
            "lon": place[1],
            "product": view.settings.product,
            "simulated": table.series.simulated,
            "days": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
            "warnings": [str(error) for error in table.series.damaged],
        }
    )


def coordinates(lat: str, lon: str) -> tuple[float, float]:
    """As people type them, with a decimal comma or a compass letter too."""
    try:
        place = parse_coordinate(lat.strip(), "lat"), parse_coordinate(lon.strip(), "lon")
    except ValueError as error:
        raise InputError(f"{error}.") from None
    if any(degrees != degrees for degrees in place):
        raise InputError("give lat and lon in degrees, such as -15.79 and -47.88.")
    return place
