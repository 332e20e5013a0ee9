"""One station from the records of its files."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.ground.stations.catalogue import complete, far_apart
from sdu_core.ground.stations.checks import check_days, monthly_totals
from sdu_core.ground.stations.radiometer import GOOD_INTERVALS, radiometer_days
from sdu_core.ground.stations.reading import Reading
from sdu_core.ground.stations.record import (
    COMPONENTS,
    GLOBAL_ALONE,
    Kind,
    NoSunshineError,
    Site,
    StationRecord,
)
from sdu_core.ground.stations.station import RADIOMETER, RECORDER, Station

# kind -> (the columns on which repeats must agree, by how much they may differ through rounding)
_COMPARED = {
    Kind.DAILY: (("sunshine_h",), 0.001),
    Kind.MONTHLY: (("sunshine_h",), 0.001),
    Kind.RADIATION: (("global_mj",), 0.01),
    Kind.IRRADIANCE: (COMPONENTS, 0.51),
    Kind.SUSPECT: (COMPONENTS, 1.0),
}


def site_of(records: list[StationRecord]) -> Site:
    """What a station's files say of it together. Coordinates come from the one with the most decimals."""
    first, *others = sorted(records, key=lambda r: (r.site.lat is None, -len(f"{r.site.lat}{r.site.lon}")))
    for other in others:
        if far_apart(first.site, other.site):
            raise InputError(
                f"station {first.site.id} stands at {first.site.lat:g}, {first.site.lon:g} in {first.source} "
                f"but at {other.site.lat:g}, {other.site.lon:g} in {other.source}. "
                "Give each place its own id."
            )
    return complete(first.site, *(other.site for other in others))


def check_yields_sunshine(records: list[StationRecord]) -> None:
    first, kinds = records[0], {record.kind for record in records if len(record.values)}
    samples = [record.values for record in records if record.kind is Kind.IRRADIANCE]
    if kinds & {Kind.DAILY, Kind.MONTHLY} or any(map(_has_beam, samples)):
        return
    if any(values["ghi"].notna().any() for values in samples):
        source = next(record.source for record in records if record.kind is Kind.IRRADIANCE)
        raise NoSunshineError(f"station {first.site.id} ({source}) {GLOBAL_ALONE}")
    if samples:
        raise NoSunshineError(f"station {first.site.id} ({first.source}) has no global or direct irradiance.")
    if Kind.SUSPECT in kinds:
        raise NoSunshineError(f"{first.source} holds quality codes. Give its data file too.")
    raise NoSunshineError(
        f"{first.source} has no sunshine values for station {first.site.id}. Check the export's period."
    )


def _has_beam(samples: pd.DataFrame) -> bool:
    return bool((samples["dni"].notna() | (samples["ghi"] + samples["dhi"]).notna()).any())


def assemble(
    site: Site, records: list[StationRecord], named: bool, reading: Reading, notify: Callable[[str], None]
) -> Station:
    samples = _joined(records, Kind.IRRADIANCE)
    has_beam = _has_beam(samples)
    site = replace(site, instrument=RADIOMETER if has_beam else site.instrument or RECORDER)
    if has_beam or (len(samples) and site.lat is not None):  # global alone still gives the daily radiation
        days = radiometer_days(
            samples, _joined(records, Kind.SUSPECT), site, ten_minute_rule=reading.ten_minute_rule
        )
        source = next(record.source for record in records if record.kind is Kind.IRRADIANCE)
        records = [
            *records,
            StationRecord(source, site, Kind.DAILY, days.daily),
            StationRecord(source, site, Kind.RADIATION, days.radiation),
        ]
        if days.incomplete:
            notify(
                f"station {site.id}: {days.incomplete} day(s) have no value, as their samples cover "
                f"under {GOOD_INTERVALS:.0%} of the daylight."
            )
    daily = check_days(_joined(records, Kind.DAILY), site)
    return Station(
        id=site.id,
        name=site.name or site.id,
        lat=site.lat,
        lon=site.lon,
        region=site.region,
        instrument=site.instrument,
        daily=daily,
        monthly=monthly_totals(_joined(records, Kind.MONTHLY), daily, site),
        radiation=_joined(records, Kind.RADIATION)["global_mj"],
        named=named,
    )


def _joined(records: list[StationRecord], kind: Kind) -> pd.DataFrame:
    """The records of one kind in time order. Files may overlap where they agree."""
    columns, tolerance = _COMPARED[kind]
    records = [record for record in records if record.kind is kind and len(record.values)]
    if not records:
        index = pd.DatetimeIndex(np.array([], "datetime64[s]"), name="date")
        return pd.DataFrame(np.empty((0, len(columns))), index, columns).assign(flag="")
    joined = pd.concat([record.values for record in records])
    order = np.argsort(joined.index.to_numpy(), kind="stable")
    joined = joined.iloc[order].rename_axis("date")
    repeats = np.flatnonzero(joined.index.duplicated())
    later, earlier = (joined.iloc[rows][list(columns)].to_numpy(float) for rows in (repeats, repeats - 1))
    for at, column in np.argwhere(np.abs(later - earlier) > tolerance)[:1]:
        ends = np.cumsum([len(record.values) for record in records])
        one, two = (records[np.searchsorted(ends, order[repeats[at] - back], "right")] for back in (1, 0))
        raise InputError(
            f"conflicting duplicates: on {str(joined.index[repeats[at]]).removesuffix(' 00:00:00')} station "
            f"{one.site.id} has {columns[column]} {earlier[at, column]:g} in {one.source} but "
            f"{later[at, column]:g} in {two.source}. Keep one of them, or give each station its own id."
        )
    return joined.groupby(level=0).first() if repeats.size else joined
