"""Merge days with stations, and write them as daily files in a folder that the pipeline leaves alone."""

import dataclasses
import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.evaluation.merging.interpolation import (
    MAX_STATIONS,
    MIN_STATIONS,
    FittedDay,
    fit_day,
    left_out_scores,
    single_threaded,
)
from sdu_core.evaluation.validation.estimates import Estimates, Notify, some
from sdu_core.evaluation.validation.pairing import Pairs, places
from sdu_core.products.plots.maps import write_quicklook
from sdu_core.science.geometry import points_km
from sdu_core.store.daily import day_info, open_day, product_folder, stored_days, write_daily
from sdu_core.store.extent import need_map
from sdu_core.store.locks import lock
from sdu_core.store.schema import DAILY, UNCERTAINTIES, Spec
from sdu_core.store.settings import merged_from, remember_merged, stored_products

_PAIRS_AT_ONCE = 500_000  # of a cell and a station: bounds the memory, and stays in the processor's cache
_INHERITED = (
    "simulated",
    "platform",
    "satellites",
    "calibration",
    "method",
    "rmin",
    "edges",
    "settings",
    "slots",
)


def merge_days(
    pairs: Pairs,
    into: str,
    notify: Notify,
    tell: Notify,
    *,
    baselines: bool = False,
    asked: Sequence[date] = (),
) -> pd.DataFrame:
    """Write each day as the product `into`, and return the leave-one-out scores of all days together."""
    product, left_out = pairs.products[0], []
    if source := product.settings:
        need_map(source, "a merge")
        _check_target(source, into)
    else:
        notify("with --estimates there are scores only. A merged grid needs a product of the store.")
    if product.simulated:
        notify(f"{product.name} was made from simulated images, so its scores say nothing of real accuracy.")
    if unpaired := sorted(set(asked) - set(pairs.table["date"].dt.date)):
        notify(f"days without station values, or without a finished grid, are not merged: {some(unpaired)}.")
    for fitted in _fitted_days(pairs, notify):
        left_out.append(fitted.left_out)
        if source:
            path = _write_merged(source, into, fitted, baselines=baselines)
            write_quicklook(source.with_product(into), fitted.day)
            tell(f"{fitted.day}: merged {(~fitted.left_out['false_zero']).sum():,} stations into {path}")
    return left_out_scores(pd.concat(left_out))


def _fitted_days(pairs: Pairs, notify: Notify) -> Iterator[FittedDay]:
    """Fit each day in turn. Days with too few stations, or that are not over, are skipped with a note."""
    if pairs.monthly:
        raise InputError("merging needs daily values, and these are monthly totals. Give daily files.")
    if len(pairs.products) > 1:
        raise InputError(
            f"merging takes one product, not {some(pairs.names)}. Give the store or one --estimates."
        )
    ids, lat, lon = places(pairs.stations)
    table = pairs.table.astype({"id": str}).merge(pd.DataFrame({"id": ids, "lat": lat, "lon": lon}), on="id")
    counts = (~table["false_zero"]).groupby(table["date"].dt.date).sum()
    days = _finished(_with_enough_stations(counts, notify), pairs.products[0], notify)
    if suspects := int(table["false_zero"].sum()):
        notify(
            f"values of 0 h under a sky that the satellite saw as mostly sunny are not merged: {suspects:,}."
        )
    rows_of = table.groupby("date")
    for day in days:
        yield fit_day(day, rows_of.get_group(pd.Timestamp(day)))


def _with_enough_stations(counts: pd.Series, notify: Notify) -> list[date]:
    if not MIN_STATIONS <= counts.max() <= MAX_STATIONS:
        raise InputError(
            f"merging needs {MIN_STATIONS} to {MAX_STATIONS:,} stations with coordinates, a good value and "
            f"a valid estimate; the best day, {counts.idxmax()}, has {counts.max():,}. "
            f"Give {'more' if counts.max() < MIN_STATIONS else 'fewer'} stations."
        )
    if sparse := list(counts.index[counts < MIN_STATIONS]):
        notify(f"days with under {MIN_STATIONS} stations are not merged: {some(sparse)}.")
    return list(counts.index[counts >= MIN_STATIONS])


def _finished(days: list[date], product: Estimates, notify: Notify) -> list[date]:
    """Keep the days that are over, lest whole days from the east correct a running total in the west."""
    if product.settings is None:
        return days
    running = [day for day in days if (info := day_info(product.settings, day)) and not info.day_over]
    text = f"days that are not over on the whole grid are not merged: {some(running)}."
    if len(running) == len(days):
        raise InputError(f"{text} Run again after the last sunset.")
    if running:
        notify(text)
    return [day for day in days if day not in running]


def _check_target(source: RunSettings, into: str) -> None:
    """Refuse to merge a merged product, or to write over one that is not a merge of this source."""
    try:
        Settings.model_validate({"product": into})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--into cannot be {into!r}: {cause}.") from error
    if origin := merged_from(source):
        raise InputError(f"{source.product} is already merged with stations. Give --product {origin}.")
    target = source.with_product(into)
    in_use = into in stored_products(source) or any(stored_days(target))
    if in_use and merged_from(target) != source.product:
        raise InputError(
            f"{product_folder(target)} holds another product. Give --into NAME to write beside it."
        )


def _write_merged(source: Settings, into: str, fitted: FittedDay, *, baselines: bool = False) -> Path:
    """Merge the whole grid. A cell without a satellite value stays without a value."""
    with open_day(source, fitted.day) as file:
        attrs = file.attrs()
        fields = {name: file.unpacked(name) for name in DAILY}
    maps = _maps(source.grid, fields["sdu"], fields["day_length"], fitted, baselines)
    with np.errstate(invalid="ignore", divide="ignore"):
        fields["relative_sdu"] = maps["sdu"] / fields["day_length"]
    fields["sdu"] = maps.pop("sdu")
    extra = {name: (_spec(name), values) for name, values in maps.items()}
    with lock(source, "settings"):
        _check_target(source, into)
        remember_merged(source, into)
    return write_daily(
        source.with_product(into),
        fitted.day,
        fields,
        final=attrs.get("product_status") == "final",
        attrs=_attrs(attrs, source.product, fitted),
        extra=extra,
    )


@single_threaded
def _maps(
    grid: Grid, satellite: np.ndarray, day_length: np.ndarray, fitted: FittedDay, baselines: bool
) -> dict[str, np.ndarray]:
    others = {f"sdu_{name}": found for name, found in fitted.baselines.items() if baselines}
    maps = {name: np.full(grid.shape, np.nan, np.float32) for name in ("sdu", "sdu_uncertainty", *others)}
    valid, lat, lon = np.flatnonzero(~np.isnan(satellite)), grid.lat, grid.lon
    step = _PAIRS_AT_ONCE // len(fitted.left_out)
    for start in range(0, valid.size, step):
        cells = rows, cols = np.divmod(valid[start : start + step], grid.cols)
        points = points_km(lat[rows], lon[cols])
        merged, maps["sdu_uncertainty"][cells] = fitted.merge.at(points, satellite[cells])
        for name, hours in {
            "sdu": merged,
            **{name: found.at(points) for name, found in others.items()},
        }.items():
            maps[name][cells] = np.clip(hours, 0, day_length[cells])
    return maps


def _spec(name: str) -> Spec:
    if name == "sdu_uncertainty":
        return UNCERTAINTIES["kriging"]
    method = name.removeprefix("sdu_").replace("_", " ")
    return Spec(
        f"sunshine duration from the stations alone, by {method}", "h", "duration_of_sunshine", scale=0.001
    )


def _attrs(source: Mapping[str, Any], product: str, fitted: FittedDay) -> dict[str, Any]:
    stations = fitted.left_out.loc[~fitted.left_out["false_zero"], "id"]
    rmse = left_out_scores(fitted.left_out).set_index("method")["rmse"].dropna().round(3)
    kriging = {**dataclasses.asdict(fitted.merge.variogram), "slope": fitted.merge.slope}
    return {key: source[key] for key in _INHERITED if key in source} | {
        "title": f"{source['title']}, merged with stations",
        "summary": f"{source['summary']} Merged with stations by kriging with external drift.",
        "source": f"{source['source']}, and {len(stations)} ground stations",
        "processing_level": "L4",
        "merged_from": product,
        "merged_stations": ", ".join(stations),
        "kriging": json.dumps({key: round(value, 4) for key, value in kriging.items()}),
        "leave_one_out_rmse_h": json.dumps(rmse.to_dict()),
    }
