"""Validation against a folder of station files, whenever they or the days that they pair with change."""

import json
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdu_core.base.atomic import stamp_of
from sdu_core.base.dates import days_between, iso, utc_now
from sdu_core.base.errors import InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION, __version__
from sdu_core.evaluation.validation import output
from sdu_core.evaluation.validation.estimates import Notify
from sdu_core.evaluation.validation.pairing import pair
from sdu_core.evaluation.validation.readers import from_store
from sdu_core.evaluation.validation.summary import Evaluation, Notes, evaluate
from sdu_core.ground.stations import Station, load_stations
from sdu_core.ground.tables.files import files_under
from sdu_core.store.daily import daily_path, stored_days
from sdu_core.store.locks import lock
from sdu_core.store.settings import store_exists
from sdu_core.store.state import read_state, read_validation, validation_folder, write_state, write_validation

Spans = list[list[str]]  # the first and last date of each run of days that some station has


def validate_folder(settings: Settings, notify: Notify) -> dict[str, Any] | None:
    """Validate against the stations' folder if anything has changed.

    Return the new content of latest.json, or None if there was nothing to do. Bad files go to `notify`.
    """
    if settings.stations_folder is None or not store_exists(settings):
        return None
    folder = settings.stations_folder
    if not folder.is_dir():
        raise InputError(f"no folder of station files at {folder}. Create it, or check --stations-folder.")
    if validation_folder(settings).resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"the store lies in the stations' folder, {folder}. Give them a folder of their own."
        )
    with lock(settings, "validation"):
        # Inputs are stamped before they are read, so that a change meanwhile brings another run.
        paths = files_under(folder)
        files = fingerprint(__version__, settings.product, _stamps(paths))
        if _is_current(settings, files) or not (paths or read_validation(settings)):
            return None
        notes = Notes(notify)
        stations = load_stations([folder], notify=notes, skip_bad=True)
        spans = _spans(stations)
        state = {"files": files, "spans": spans, "days": _days_fingerprint(settings, spans)}
        latest = _validate(settings, stations, notes)
        write_validation(settings, latest)
        write_state(settings, "validation", {"format_version": FORMAT_VERSION, **state})
    return latest


def _is_current(settings: RunSettings, files: str) -> bool:
    state, latest = read_state(settings, "validation") or {}, read_validation(settings)
    if not latest or state.get("files") != files:
        return False
    if latest.get("report") and not (settings.store / latest["report"]).exists():
        return False
    return state.get("days") == _days_fingerprint(settings, state.get("spans", []))


def _stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    return [(str(path), stamp.size, stamp.modified_ns) for path in paths if (stamp := stamp_of(path))]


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
    wanted = {day for span in spans for day in days_between(*map(date.fromisoformat, span))}
    return fingerprint(_stamps(daily_path(settings, day) for day in stored_days(settings) if day in wanted))


def _validate(settings: Settings, stations: Sequence[Station], notes: Notes) -> dict[str, Any]:
    """Write the results and return latest.json's content. Nothing to score is a note: no retry cures it."""
    latest = {"format_version": FORMAT_VERSION, "time": iso(utc_now()), "product": settings.product}
    try:
        if not stations:
            raise InputError(f"no station data in {settings.stations_folder}.")
        pairs = pair(stations, [from_store(settings, stations, notes)], notes)
    except InputError as error:
        notes(str(error))
        return {**latest, "scores": None, "regions": [], "stations": [], "report": None, "notes": notes.kept}
    evaluation = evaluate(pairs, stations, notes.kept)
    report = output.write_results(evaluation, validation_folder(settings))
    return {
        **latest,
        **_scores(evaluation),
        "report": report.relative_to(settings.store).as_posix(),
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
