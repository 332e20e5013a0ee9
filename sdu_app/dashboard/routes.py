"""The routes that other programs rely on. docs/operating/dashboard.md describes them."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import FileResponse, JSONResponse, Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from sdu_app.dashboard.access import STATIC
from sdu_app.dashboard.view import Current, view_of
from sdu_core.base.errors import InputError, StoreError
from sdu_core.base.periods import parse_ends
from sdu_core.ground.tables.cells import parse_coordinate
from sdu_core.ground.tables.write import csv_text
from sdu_core.pipeline.health import status
from sdu_core.products.series import point_table
from sdu_core.store.daily import stored_span

Text = Annotated[str, Query(max_length=40)]
_MOST_YEARS = 60  # in one request; the satellite record is shorter
router = APIRouter()
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERDICTS = ("ok", "warning", "stale", "empty")

# name -> what it means, and where the status report has it
_GAUGES = {
    "newest_slot_age_seconds": ("Since the newest slot's time.", "newest_slot", "age_s"),
    "newest_slot_latency_seconds": ("From the newest slot's time to its file.", "newest_slot", "latency_s"),
    "newest_day_age_seconds": ("Since the last sunset of the newest day.", "newest_day", "age_s"),
    "newest_day_valid_ratio": ("Share of valid cells in the newest day.", "newest_day", "valid_share"),
    "rmin_age_seconds": ("Since the newest slot in R_min.", "rmin", "age_s"),
    "disk_free_bytes": ("Free on the store's disk.", "disk", "free_bytes"),
    "disk_size_bytes": ("Size of the store's disk.", "disk", "total_bytes"),
    "last_run_duration_seconds": ("How long the last run took.", "last_run", "duration_s"),
    "backfill_days": ("Days that the last backfill was asked for.", "backfill", "days_total"),
    "backfill_done_days": ("Days that it has done.", "backfill", "days_done"),
}


class Json(JSONResponse):
    """A JSON response in ASCII, so that a file name in any encoding survives. Dates become text."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, separators=(",", ":"), default=str).encode()


@router.api_route("/", methods=["GET", "HEAD"])
async def front_page() -> Response:
    return FileResponse(STATIC / "index.html")


@router.api_route("/livez", methods=["GET", "HEAD"])
async def alive() -> Response:
    return Json({"alive": True})


@router.api_route("/healthz", methods=["GET", "HEAD"])
def healthy(request: Request) -> Response:
    try:
        view = view_of(request.app.state.options)
        report = status(view.settings, view.now)
    except (StoreError, OSError) as error:
        report = {"verdict": "unreadable", "reason": str(error), "stale": True}
    told = ("verdict", "reason") if request.state.trusted else ("verdict",)
    return Json({key: report[key] for key in told}, 503 if report["stale"] else 200)


@router.get("/metrics")
def metrics(view: Current) -> Response:
    return Response(_metrics_text(status(view.settings, view.now)), media_type=_METRICS_TYPE)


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
    first, last = stored_span(view.settings, *parse_ends(start, end))
    if last.year - first.year > _MOST_YEARS:
        raise InputError(
            f"{first} to {last} is over {_MOST_YEARS} years. Ask for less, or leave the ends out."
        )
    table = point_table(view.settings, *place, first, last)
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
    """Parse a latitude and a longitude as people type them, with a decimal comma or a compass letter too."""
    try:
        place = parse_coordinate(lat.strip(), "lat"), parse_coordinate(lon.strip(), "lon")
    except ValueError as error:
        raise InputError(f"{error}.") from None
    if any(degrees != degrees for degrees in place):
        raise InputError("give lat and lon in degrees, such as -15.79 and -47.88.")
    return place


def _metrics_text(report: dict[str, Any]) -> bytes:
    """Write the store's health as Prometheus gauges. What is unknown has no sample, rather than a zero."""
    registry, product = CollectorRegistry(), report["product"]
    verdict = Gauge("sdu_verdict", "1 for the verdict that holds.", ["product", "verdict"], registry=registry)
    for name in _VERDICTS:
        verdict.labels(product, name).set(report["verdict"] == name)
    for name, meaning, value in _gauges(report):
        if value is not None:
            Gauge(f"sdu_{name}", meaning, ["product"], registry=registry).labels(product).set(value)
    return generate_latest(registry)


def _gauges(report: dict[str, Any]) -> Iterator[tuple[str, str, float | None]]:
    run = report["last_run"]
    yield "stale", "1 when the product is stale or the store is empty.", report["stale"]
    yield "gap_slots", "Recent daylight slots without an image.", len(report["gaps"])
    yield "damaged_files", "Recent scans that could not be read.", len(report["damaged_files"])
    yield "provisional_days", "Days that are not final yet.", len(report["provisional_days"])
    yield "last_run_failed", "1 when the last run failed.", run and run["status"] == "failed"
    for name, (meaning, part, key) in _GAUGES.items():
        yield name, meaning, (report[part] or {}).get(key)
