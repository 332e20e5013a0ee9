"""A product that has seen stations is named as such, by whatever way it reaches `sdu validate`."""

from datetime import date

import numpy as np
import pytest

from sdu_core.base.dates import days_between
from testkit.station_network import SITES, write_stations
from testkit.stores import make_store, put_day

JUNE = days_between(date(2024, 6, 1), date(2024, 6, 30))


@pytest.mark.parametrize(
    ("coefficients", "product", "expected"),
    [
        ({}, "daily", []),
        ({"method": "kandirmaz", "coefficients": {"e": 0.9}}, "daily", ["Fitted coefficients"]),
        ({}, "merged", ["Not independent"]),
    ],
)
@pytest.mark.slow
def test_the_store_its_daily_files_and_its_monthly_files_bring_the_same_caution(
    sdu, tmp_path, coefficients, product, expected
):
    settings = make_store(tmp_path / "sdu-data", method="kandirmaz", coefficients=coefficients)
    hours = np.random.default_rng(0).uniform(2, 8, (len(JUNE), len(SITES))).round(1)
    for day, observed in zip(JUNE, hours, strict=True):
        put_day(settings, day, observed.mean())
    stations = ("--stations", write_stations(tmp_path / "stations.csv", SITES, JUNE, hours))
    if product == "merged":
        assert sdu("merge", JUNE[0], JUNE[-1], *stations).returncode == 0
    assert sdu("aggregate", "--product", product, "--kind", "monthly").returncode == 0

    for way in (
        ("--product", product),
        ("--estimates", f"sdu-data/{product}/2024"),
        ("--estimates", f"sdu-data/aggregates/{product}/monthly"),
    ):
        done = sdu("validate", *stations, *way)
        assert done.returncode == 0, done.stderr
        assert [
            text for text in ("Fitted coefficients", "Not independent") if text in done.stderr
        ] == expected
