"""The top of the page: health, what to do about it, and all that the other parts start from."""

import re
from datetime import datetime, timedelta
from typing import Any

from sdu_app.dashboard.days import horizon
from sdu_app.dashboard.maps import LAYERS
from sdu_app.dashboard.view import WEB_ADDRESS, View
from sdu_core.base.grid import STEP, Grid
from sdu_core.base.in_words import duration_in_words
from sdu_core.base.version import __version__
from sdu_core.pipeline.health import RECENT_DAYS, status
from sdu_core.satellite.slot_times import solar_date
from sdu_core.store.advice import suggest
from sdu_core.store.settings import store_exists, stored_products
from sdu_core.store.state import read_validation

Run = dict[str, Any]
_NEWEST_RUNS, _OLDER_RUNS = 6, 4


def overview(view: View) -> dict[str, Any]:
    report, grid = status(view.settings, view.now), view.settings.coverage.shown
    days, recent = _days(view, report), view.recent_runs()
    runs = [_linked(view, run) for run in _worth_showing(recent)]
    linked = (run["url"].rsplit("/", 3)[0] for run in runs if run["url"])
    return {
        "version": __version__,
        "status": report,
        "advice": _advice(view, report, recent),
        "archive": _is_archive(report),
        "recent_days": RECENT_DAYS,
        "newest_gap": _newest_gap(view, report["gaps"], days),
        "replay": view.options.now is not None,
        "products": sorted({*stored_products(view.settings), view.settings.product}),
        "grid": {
            "west": grid.bbox[0],
            "south": grid.bbox[1],
            "rows": grid.rows,
            "cols": grid.cols,
            "step": STEP,
        },
        "days": days,
        "layers": [
            {"name": name, "label": item.label, "group": item.group}
            for name, item in LAYERS.items()
            if view.settings.coverage.is_map or item.group in ("Day", "Reflectance")
        ],
        "places": _places(view),
        "runs": runs,
        "prefect_url": view.options.prefect_url or next(linked, None),
        "validation": read_validation(view.settings),
        "commands": {
            "demo": suggest(None, "demo"),
            "run": view.command("run", "yesterday"),
            "serve": view.command("serve"),
            "validate": view.command("serve", "--stations-folder", "stations"),
        },
    }


def _places(view: View) -> list[dict[str, Any]]:
    """List the places of a store of places, each at the centre of its cell."""
    cells = ((place, Grid.touching((place.lon, place.lat) * 2)) for place in view.settings.holding.places)
    return [
        {"name": place.name or place.id, "lat": cell.bbox[1], "lon": cell.bbox[0]} for place, cell in cells
    ]


def _is_archive(report: dict[str, Any]) -> bool:
    """Tell whether a store is stale only because nobody asked for it to be kept current."""
    failed = (report["last_run"] or {}).get("status") == "failed"
    return report["verdict"] == "stale" and not report["scheduled"] and not failed


def _days(view: View, report: dict[str, Any]) -> dict[str, Any] | None:
    """Give the days to choose from and the one to open on, or None if there is nothing to show yet."""
    if (span := view.span()) is None:
        return None
    first, last = span
    opening = (report["newest_day"] or {}).get("date", last)
    return {
        "first": first,
        "last": last,
        "horizon": horizon(view, last),
        "today": view.today,
        "opening": opening,
    }


def _newest_gap(view: View, gaps: list[str], days: dict[str, Any] | None) -> dict[str, Any] | None:
    """Give the newest gap for the page to link to, unless the store ended long before it."""
    if not (gaps and days):
        return None
    day = solar_date(datetime.fromisoformat(max(gaps)), view.settings)
    return {"day": day, "time": max(gaps)} if day <= days["horizon"] else None


def _worth_showing(runs: list[Run]) -> list[Run]:
    """Keep the newest runs, and older ones that did not complete, which cycles would push out of sight."""
    unfinished = [run for run in runs[_NEWEST_RUNS:] if run["status"] != "completed"]
    return runs[:_NEWEST_RUNS] + unfinished[:_OLDER_RUNS]


def _linked(view: View, run: Run) -> Run:
    """Give a run the address of its page as a browser reaches it. On a temporary server it has none."""
    url = run.get("url")
    if not (isinstance(url, str) and WEB_ADDRESS.fullmatch(url)):
        return {**run, "url": None}
    if view.options.prefect_url:
        url = f"{view.options.prefect_url}/runs/flow-run/{url.rpartition('/')[2]}"
    return {**run, "url": url}


def _advice(view: View, report: dict[str, Any], recent: list[Run]) -> dict[str, str] | None:
    """Explain why a store is stale, as far as its runs tell."""
    run = report["last_run"] or {}
    if report["verdict"] != "stale" and not (report["stale"] and run.get("status") == "failed"):
        return None
    if run.get("status") == "running":
        return {"text": f"A {run.get('kind')} is running now."}
    if run.get("status") == "failed":
        # Until the store exists, only the schedule knows the box and the source that were asked for.
        return (
            {"text": "Once that is mended, run:", "command": _retry_command(view, run)}
            if store_exists(view.settings)
            else None
        )
    if not report["scheduled"]:
        return {"text": "To carry it on with new images every day, run:", "command": view.command("serve")}
    cycles = (run for run in recent if run.get("kind") == "tick")
    if (cycle := next(cycles, None)) is None:
        text = "No cycle has run lately. Start the schedule again:"
    elif (silence := view.now - datetime.fromisoformat(cycle["now"])) > timedelta(hours=1):
        text = (
            f"The last cycle ran {duration_in_words(silence.total_seconds())} ago. Start the schedule again:"
        )
    else:
        text = f"Cycles are running, but they get nothing newer from {view.source}. Try one by hand:"
        return {"text": text, "command": view.command("tick")}
    return {"text": text, "command": view.command("serve")}


def _retry_command(view: View, run: Run) -> str:
    """Write the command that repeats a failed run. An archive needs its own days, not a cycle."""
    days = re.findall(r"\d{4}-\d\d-\d\d", str(run.get("subject")))
    if run.get("kind") in ("run", "backfill") and days:
        return view.command("backfill", days[0], days[-1])
    return view.command("tick")
