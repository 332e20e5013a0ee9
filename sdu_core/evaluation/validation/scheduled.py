"""Validation against a folder of station files, whenever they or the days that they pair with change."""

import contextlib
import json
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.dates import days_between, iso, utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.evaluation.validation import output
from sdu_core.evaluation.validation.estimates import Notify
from sdu_core.evaluation.validation.latest import folder_of, latest_path, read_latest
from sdu_core.evaluation.validation.pairing import pair
from sdu_core.evaluation.validation.readers import from_store
from sdu_core.evaluation.validation.summary import Evaluation, Notes, evaluate
from sdu_core.ground.stations import Station, load_stations
from sdu_core.ground.tables.files import files_under
from sdu_core.store.locks import lock
from sdu_core.store.saved_settings import existing_store

Spans = list[list[str]]  # the first and last date of each run of days that some station has


def validate_folder(settings: Settings, notify: Notify) -> dict[str, Any] | None:
    """Validate against the stations' folder if anything has changed.

    Return the new content of latest.json, or None if there was nothing to do. Bad files go to `notify`.
    """
    if settings.stations_folder is None or not settings.paths.marker.exists():
        return None
    folder, store = settings.stations_folder, existing_store(settings)
    if not folder.is_dir():
        raise InputError(f"no folder of station files at {folder}. Create it, or check --stations-folder.")
    if folder_of(store).resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"the store lies in the stations' folder, {folder}. Give them a folder of their own."
        )
    with lock(store, "validation"):
        # Inputs are stamped before they are read, so that a change meanwhile brings another run.
        paths = files_under(folder)
        files = fingerprint(__version__, settings.product, _stamps(paths))
        if _is_current(settings, files) or not (paths or read_latest(store)):
            return None
        notes = Notes(notify)
        stations = load_stations([folder], notify=notes, skip_bad=True)
        spans = _spans(stations)
        state = {"files": files, "spans": spans, "days": _days_fingerprint(settings, spans)}
        latest = _validate(settings, stations, notes)
        write_json(latest_path(store), latest)
        write_json(store.state("validation"), {"format_version": FORMAT_VERSION, **state})
    return latest


def _is_current(settings: RunSettings, files: str) -> bool:
    store = settings.paths
    state, latest = read_json(store.state("validation")) or {}, read_latest(store)
    if not latest or state.get("files") != files:
        return False
    if latest.get("report") and not (store.root / latest["report"]).exists():
        return False
    return state.get("days") == _days_fingerprint(settings, state.get("spans", []))


def _stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    stamps = []
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            stamps.append((str(path), (stat := path.stat()).st_size, stat.st_mtime_ns))
    return stamps


def _spans(stations: Sequence[Station]) -> Spans:
    days = [station.daily.index for station in stations]
    for months in (station.monthly.index for station in stations if station.daily.empty):
        days += [pd.date_range(month, periods=month.days_in_month) for month in months]
    if not days:
        return []
    every = np.unique(np.concatenate([index.to_numpy("datetime64[D]") for index in days]))
    runs = np.split(every, np.flatnonzero(np.diff(every).astype(int) > 1) + 1)
    return [[str(run[0]), str(run[-1])] for run in runs]


def _days_fingerprint(settings: RunSettings, spans: Spans) -> str:
    store = settings.paths
    wanted = {day for span in spans for day in days_between(*map(date.fromisoformat, span))}
    return fingerprint(
        _stamps(store.daily(settings.product, d) for d in store.days(settings.product) if d in wanted)
    )


def _validate(settings: Settings, stations: Sequence[Station], notes: Notes) -> dict[str, Any]:
    """Write the results and return latest.json's content. Nothing to score is a note: no retry cures it."""
    latest = {"format_version": FORMAT_VERSION, "time": iso(utc_now()), "product": settings.product}
    store = settings.paths
    try:
        if not stations:
            raise InputError(f"no station data in {settings.stations_folder}.")
        pairs = pair(stations, [from_store(settings, stations, notes)], notes)
    except InputError as error:
        notes(str(error))
        return {**latest, "scores": None, "regions": [], "stations": [], "report": None, "notes": notes.kept}
    evaluation = evaluate(pairs, stations, notes.kept)
    report = output.write_results(evaluation, folder_of(store))
    return {
        **latest,
        **_scores(evaluation),
        "report": report.relative_to(store.root).as_posix(),
        "notes": notes.kept,
    }


def _scores(evaluation: Evaluation) -> dict[str, Any]:
    def rows(name: str) -> list[dict[str, Any]]:
        table = output.with_units(evaluation.tables[name].drop(columns="product"))
        return list(json.loads(table.to_json(orient="records", double_precision=4)))

    pairs = evaluation.pairs
    return {
        "period": "month" if pairs.monthly else "day",
        "start": str(pairs.span[0]),
        "end": str(pairs.span[1]),
        "simulated": pairs.products[0].simulated,
        "summary": evaluation.cautions + evaluation.findings,
        "scores": rows("scores")[0],
        "regions": rows("by_region"),
        "stations": rows("by_station"),
    }
