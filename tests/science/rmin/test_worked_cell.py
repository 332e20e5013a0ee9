"""The worked cell of docs/science/clear-sky.md: its table goes in, and its arithmetic is expected."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from sdu_core.base.packing import FILL, SCALE
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots
from sdu_core.science.methods import cptec, ray
from sdu_core.science.rmin.samples import ground_candidates
from testkit.skies import site

PAGE = Path(__file__).parents[3] / "docs/science/clear-sky.md"
LAT, LON, JULY = -16.0, -48.0, date(2024, 7, 1)
HOURS = np.arange(13.5, 16.5, 0.5)
DAY, IMAGE = date(2024, 7, 6), (3, 0, 0)  # the image of 15:00


def rows_of_page(columns):
    """The cells after the time, of the table that has so many of them."""
    rows = re.findall(r"^\| \d\d:\d\d \| (.*) \|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    return [cells for row in rows if len(cells := row.split(" | ")) == columns]


@pytest.fixture
def samples():
    """On (half hour, day)."""
    return np.array(rows_of_page(7), float)


def slots_of(samples, **settings):
    hours = HOURS + 24 * np.arange(7)[:, None]
    return InMemorySlots(site(hours.ravel(), samples.T.ravel(), LAT, LON, JULY), Settings(**settings))


def test_each_half_hour_has_the_candidates_of_the_page(samples):
    for row, (best, size, _, second, _) in zip(samples, rows_of_page(5), strict=True):
        packed = [FILL if text == "none" else round(float(text) / SCALE) for text in (best, second)]
        assert ground_candidates(np.rint(row / SCALE).astype(int)) == (packed[0], int(size), packed[1])


def test_the_curve_bridges_shadow_and_cloud_and_the_monthly_field_takes_the_shadow(samples):
    fields, rise = slots_of(samples).fields(JULY), (0.106 - 0.100) / 3
    curve = [0.110, 0.105, 0.100, 0.100 + rise, 0.100 + 2 * rise, 0.106]
    assert fields.diurnal.ravel() * SCALE == pytest.approx(curve)
    assert [float(row[-1]) for row in rows_of_page(5)] == pytest.approx(curve)
    assert fields.limit.item() * SCALE == pytest.approx(0.2 + 0.005 * 7**2, abs=2e-4)
    assert fields.believable_monthly().item() * SCALE == pytest.approx(0.060)


@pytest.mark.parametrize(("mode", "r_min"), [("diurnal", 0.102), ("monthly", 0.060), ("constant", 0.09)])
def test_the_cloudiness_of_one_image_by_cptec(samples, mode, r_min):
    day = slots_of(samples, method="cptec", rmin=mode).day(DAY)
    assert cptec.cloudiness(day, 0.465)[IMAGE] == pytest.approx((0.270 - r_min) / (0.465 - r_min), abs=1e-5)


def test_the_cloudiness_of_one_image_by_ray(samples):
    day = slots_of(samples).day(DAY)
    assert day.mu[IMAGE] == pytest.approx(0.779, abs=5e-4)
    albedo = 0.168 / (0.898**2 + 0.102 * 0.168)
    depth = albedo / (1 - albedo) * 0.805**1.75 / 0.779**0.5
    sunny = (0.35 - depth / (1 + depth)) / (0.35 - 0.02)
    shipped = {name: each.default for name, each in ray.METHOD.coefficients.items()}
    assert ray.sunny_shares(day, shipped)[0][IMAGE] == pytest.approx(sunny, abs=1e-3)
