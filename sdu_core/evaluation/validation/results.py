"""The tables of a validation (Gava 2021, tables 3.2 and 4.1 to 4.6, and figure 5.4)."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.base.flags import CLASS_FLOORS
from sdu_core.evaluation.validation.metrics import (
    rmse_difference_interval,
    score_intervals,
    score_table,
    scores,
)
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.ground.stations import OK, Station
from sdu_core.science.geometry import points_km

ALL = "all"  # in place of a station or a region
IMAGE_CLASSES = ("5 to 10", "11 to 20", "21 to 30", "over 30")
_MAIN = ["bias", "rmse", "r"]

Tables = dict[str, pd.DataFrame]

NEAR_KM = 40.0  # the paper's widest pair, at Petrolina, is 38 km apart


class Neighbours(NamedTuple):
    radiometer: Station
    recorder: Station
    distance_km: float
    days: pd.DataFrame  # `radiometer` and `recorder`, on the days when both are good


def tabulate(pairs: Pairs, stations: Sequence[Station]) -> Tables:
    """Make every table, keyed by its file's name. `stations` may hold more than those that are paired."""
    station_month = score_table(pairs.table, ["product", "region", "id", "month"])
    scores = _with_intervals(pairs.table, ["product"])
    return {
        "scores": scores.assign(no_value=[pairs.no_value[name] for name in scores["product"]]),
        "comparison": _comparison(pairs),
        "by_region": _with_intervals(pairs.table, ["product", "region"]),
        "by_region_month": _over_stations(station_month),
        "by_station": _by_station(pairs),
        "by_station_month": station_month,
        "by_image_count": _by_image_count(pairs),
        "false_zeros": _false_zeros(pairs.table),
        "recorder_radiometer": _recorder_against_radiometer(stations),
    }


def with_image_class(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have an image count, with their class as `images`."""
    classes = pd.cut(table["image_count"], [*CLASS_FLOORS, np.inf], right=False, labels=IMAGE_CLASSES)
    return table.assign(images=classes)[classes.notna()]


def neighbours(stations: Sequence[Station]) -> Iterator[Neighbours]:
    placed = [(s, points_km(s.lat, s.lon)) for s in stations if s.lat is not None and s.lon is not None]
    recorders = [(station, point) for station, point in placed if station.instrument == "recorder"]
    for radiometer, here in placed:
        if radiometer.instrument != "radiometer":
            continue
        for recorder, there in recorders:
            if (distance := float(np.linalg.norm(here - there))) <= NEAR_KM:
                days = pd.DataFrame({"radiometer": radiometer.good, "recorder": recorder.good}).dropna()
                if len(days):
                    yield Neighbours(radiometer, recorder, distance, days)


def _with_intervals(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = table[[*dict.fromkeys([*by, "id"]), "date", "estimate", "observed"]].groupby(by, observed=True)
    scored = score_table(table, by)
    scored.insert(len(by), "stations", groups["id"].nunique().to_numpy())
    return scored.join(pd.DataFrame([score_intervals(group) for _, group in groups]))


def _over_stations(station_month: pd.DataFrame) -> pd.DataFrame:
    """The mean of the stations' scores and their standard deviation: each station counts once."""
    spread = {name + suffix: (name, how) for name in _MAIN for suffix, how in (("", "mean"), ("_sd", "std"))}
    groups = station_month.groupby(["product", "region", "month"], observed=True)
    return groups.agg(stations=("id", "size"), n=("n", "sum"), **spread).reset_index()


def _by_station(pairs: Pairs) -> pd.DataFrame:
    scored = _with_intervals(pairs.table, ["product", "region", "id"]).drop(columns="stations")
    first, last = pairs.span
    span = slice(pd.Timestamp(first), pd.Timestamp(last))
    facts = pd.DataFrame(
        {
            "id": station.id,
            "name": station.name,
            "lat": np.nan if station.lat is None else station.lat,
            "lon": np.nan if station.lon is None else station.lon,
            "instrument": station.instrument,
            "completeness": station.completeness(first, last) if len(station.daily) else np.nan,
            "flagged": ((station.monthly if pairs.monthly else station.daily).loc[span, "flag"] != OK).sum(),
        }
        for station in pairs.stations
    )
    merged = scored.astype({"id": str}).merge(facts, on="id", how="left")
    return merged[list(dict.fromkeys(["product", "region", *facts, *scored]))]


def _comparison(pairs: Pairs) -> pd.DataFrame:
    """Tabulate the first's RMSE minus the second's, for each two products."""
    errors = {name: pairs.of(name).eval("estimate - observed").to_numpy() for name in pairs.names}
    dates, rmse = pairs.of(pairs.names[0])["date"], {k: np.sqrt(np.mean(e**2)) for k, e in errors.items()}
    rows = [
        (a, b, len(dates), rmse[a] - rmse[b], *rmse_difference_interval(dates, errors[a], errors[b]))
        for a, b in itertools.combinations(pairs.names, 2)
    ]
    gap = "rmse_difference"
    return pd.DataFrame(rows, columns=["product", "against", "n", gap, f"{gap}_low", f"{gap}_high"])


def _by_image_count(pairs: Pairs) -> pd.DataFrame:
    classed = with_image_class(pairs.table[["product", "region", "observed", "estimate", "image_count"]])
    by = ["product", "region", "images"]
    tables = [score_table(classed.assign(region=ALL), by)]
    if classed["region"].nunique() > 1:
        tables.append(score_table(classed, by))
    return pd.concat(tables, ignore_index=True)[[*by, "n", "bias", "rmse", "mae"]]


def _false_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """Scores with and without the suspected false zeros: overall, then at each station that has some."""
    affected = table[table["id"].isin(table.loc[table["false_zero"], "id"].unique())]
    by, sections = ["product", "id"], []
    for rows in (table.assign(id=ALL), affected):
        kept = score_table(rows, by)
        # Blanking keeps a station's row even if every one of its days is suspect.
        dropped = score_table(rows.assign(observed=rows["observed"].mask(rows["false_zero"])), by)
        section = kept[[*by, "n"]].assign(false_zeros=kept["n"] - dropped["n"])
        for name in _MAIN:
            section[f"{name}_with"], section[f"{name}_without"] = kept[name], dropped[name]
        sections.append(section)
    return pd.concat(sections, ignore_index=True)


def _recorder_against_radiometer(stations: Sequence[Station]) -> pd.DataFrame:
    """Tabulate the mean and RMS of radiometer minus recorder close by (Gava 2021, section 3.3)."""
    rows = []
    for near in neighbours(stations):
        found = scores(near.days["radiometer"], near.days["recorder"])
        rows.append(
            (near.radiometer.id, near.recorder.id, near.distance_km, found.n, found.bias, found.rmse, found.r)
        )
    columns = ["radiometer", "recorder", "distance_km", "n", "mean_difference", "rms_difference", "r"]
    return pd.DataFrame(rows, columns=columns)
