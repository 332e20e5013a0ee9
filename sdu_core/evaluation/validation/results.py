"""The tables of a validation (Gava 2021, tables 3.2 and 4.1 to 4.6, and figure 5.4)."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdu_core.base.flags import CLASS_FLOORS
from sdu_core.evaluation.validation.intervals import rmse_difference_interval, score_intervals
from sdu_core.evaluation.validation.metrics import score_table
from sdu_core.evaluation.validation.neighbours import recorder_against_radiometer
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.ground.stations import OK, Station

ALL = "all"  # in place of a station or a region
IMAGE_CLASSES = ("5 to 10", "11 to 20", "21 to 30", "over 30")
_MAIN = ["bias", "rmse", "r"]

Tables = dict[str, pd.DataFrame]


def tabulate(pairs: Pairs, stations: Sequence[Station]) -> Tables:
    """Every table, by the name of its file. `stations` may hold more than those that are paired."""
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
        "recorder_radiometer": recorder_against_radiometer(stations),
    }


def with_image_class(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have an image count, with their class as `images`."""
    classes = pd.cut(table["image_count"], [*CLASS_FLOORS, np.inf], right=False, labels=IMAGE_CLASSES)
    return table.assign(images=classes)[classes.notna()]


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
    """For each two products, the first's RMSE minus the second's."""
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
