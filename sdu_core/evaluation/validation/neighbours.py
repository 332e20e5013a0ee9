"""Sunshine recorders against radiometers that stand close by (Gava 2021, section 3.3)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdu_core.evaluation.validation.metrics import scores
from sdu_core.ground.stations import Station
from sdu_core.science.geometry import points_km

NEAR_KM = 40.0  # the paper's widest pair, at Petrolina, is 38 km apart


class Neighbours(NamedTuple):
    radiometer: Station
    recorder: Station
    distance_km: float
    days: pd.DataFrame  # `radiometer` and `recorder`, on the days when both are good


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


def recorder_against_radiometer(stations: Sequence[Station]) -> pd.DataFrame:
    """The mean and RMS of radiometer minus recorder, and their correlation."""
    rows = []
    for near in neighbours(stations):
        found = scores(near.days["radiometer"], near.days["recorder"])
        rows.append(
            (near.radiometer.id, near.recorder.id, near.distance_km, found.n, found.bias, found.rmse, found.r)
        )
    columns = ["radiometer", "recorder", "distance_km", "n", "mean_difference", "rms_difference", "r"]
    return pd.DataFrame(rows, columns=columns)
