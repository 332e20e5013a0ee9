"""The merged product: daily files like any other, in a folder that the pipeline will not write to."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from sdu_core.base.atomic import write_json
from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid
from sdu_core.base.settings import PRODUCT_KEYS, RunSettings, Settings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.evaluation.merging.day import FittedDay, left_out_scores
from sdu_core.evaluation.merging.kriging import single_threaded
from sdu_core.science.geometry import points_km
from sdu_core.store import netcdf
from sdu_core.store.daily_file import DAILY_TILE, write_daily
from sdu_core.store.locks import lock
from sdu_core.store.saved_settings import merged_from
from sdu_core.store.schema import DAILY, UNCERTAINTIES, Spec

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


def check_target(source: RunSettings, into: str) -> None:
    """Refuse to merge a merged product, or to write over one that is not a merge of this source."""
    store = source.paths
    try:
        Settings.model_validate({"product": into})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--into cannot be {into!r}: {cause}.") from error
    if origin := merged_from(store, source.product):
        raise InputError(f"{source.product} is already merged with stations. Give --product {origin}.")
    in_use = store.product_marker(into).exists() or any(store.days(into))
    if in_use and merged_from(store, into) != source.product:
        raise InputError(f"{store.root / into} holds another product. Give --into NAME to write beside it.")


def write_merged(source: Settings, into: str, fitted: FittedDay, *, baselines: bool = False) -> Path:
    """Merge the whole grid. A cell without a satellite value stays without a value."""
    store = source.paths
    with netcdf.Reader(store.daily(source.product, fitted.day)) as file:
        attrs = file.attrs()
        fields = {name: (file.values if spec.scale else file.raw)(name, 0) for name, spec in DAILY.items()}
    maps = _maps(source.grid, fields["sdu"], fields["day_length"], fitted, baselines)
    with np.errstate(invalid="ignore", divide="ignore"):
        fields["relative_sdu"] = maps["sdu"] / fields["day_length"]
    fields["sdu"] = maps.pop("sdu")
    extra = {
        name: _spec(name).variable(values[None], ("time", "lat", "lon"), DAILY_TILE)
        for name, values in maps.items()
    }
    with lock(store, "settings"):
        check_target(source, into)
        marker = {"format_version": FORMAT_VERSION, "settings": source.pick(PRODUCT_KEYS)}
        write_json(store.product_marker(into), {**marker, "merged_from": source.product})
    return write_daily(
        store,
        source.model_copy(update={"product": into}),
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
