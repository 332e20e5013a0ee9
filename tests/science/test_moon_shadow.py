"""Simulated skies, dimmed by the eclipses of 2020-12-14 and 2027-02-06."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.compute.from_arrays import InMemorySlots
from sdu_core.ground.site_series import read_series
from sdu_core.satellite.readers import read_scan
from sdu_core.science import eclipse, solar
from testkit.scans import overwrite, small_scan
from testkit.skies import put_sky, run_day, site
from testkit.stores import make_store

PUCON, VIEDMA = (-39.28, -71.96), (-40.8, -63.0)
TOTAL, ANNULAR = date(2020, 12, 14), date(2027, 2, 6)


def dimmed(day, place, hours, reflectance):
    light = [eclipse.light(solar.midnight(day) + 3600 * hour, 0, *place) for hour in hours]
    return site(hours, reflectance * np.array(light), *place, day)


def fields(images, day, **settings):
    record = InMemorySlots(images, Settings(**settings))
    return {name: values.item() for name, values in record.recipe.fields(record.day(day)).items()}


def test_the_overcast_eclipse_day_at_pucon_is_like_the_next(data):
    series = read_series(data / "cases/eclipse_pucon.csv", -39.28, -71.95, Settings())
    record = InMemorySlots(series.images, Settings(), **series.options)
    during, after = (record.recipe.fields(record.day(date(2020, 12, day))) for day in (14, 15))
    assert during["sdu"].item() == pytest.approx(after["sdu"].item(), abs=0.15) and during["sdu"] < 0.15
    assert (during["status_flag"].item(), after["status_flag"].item()) == (Status.ECLIPSE, 0)


@pytest.mark.parametrize(("day", "place"), [(TOTAL, PUCON), (ANNULAR, VIEDMA)])
def test_a_half_cloudy_sky_gives_the_hours_that_it_would_have_given(day, place):
    hours = np.arange(9, 24, 0.5)
    shaded = fields(dimmed(day, place, hours, 0.28), day, method="cptec", rmin="constant")
    assert shaded["relative_sdu"] == pytest.approx((0.465 - 0.28) / (0.465 - 0.09), abs=0.003)
    assert shaded["status_flag"] == Status.ECLIPSE


@pytest.mark.parametrize("hours", [[10, 13, 16.05, 19, 22], [10, 11, 13.05, 16.05, 19.05, 20, 22]])
def test_an_image_lost_in_totality_never_makes_a_day_invalid(hours):
    day = fields(dimmed(TOTAL, PUCON, np.add(hours, 0.0), 0.6), TOTAL, method="cptec", rmin="constant")
    without = fields(
        site(hours, 0.6, *PUCON, date(2020, 12, 15)), date(2020, 12, 15), method="cptec", rmin="constant"
    )
    assert day["quality_flag"] == without["quality_flag"]
    assert day["image_count"] == len(hours) - 1 and day["status_flag"] & Status.ECLIPSE


def test_a_gap_that_the_moon_did_not_cause_still_counts():
    day = fields(dimmed(TOTAL, PUCON, np.arange(9, 18, 0.5), 0.6), TOTAL, method="cptec", rmin="constant")
    assert day["quality_flag"] == 0 and day["status_flag"] & Status.GAP_BEFORE_SUNSET


def test_the_shadow_is_kept_out_of_r_min():
    images = dimmed(TOTAL, PUCON, np.arange(-72, 72, 0.5), 0.2)
    record = InMemorySlots(images, Settings(method="cptec", rmin="monthly"))
    r_min = record.day(date(2020, 12, 15)).r_min
    assert np.nanmin(r_min) == pytest.approx(0.2, abs=1e-3)


def test_a_store_corrects_its_slots_when_the_day_is_computed(tmp_path):
    settings = make_store(tmp_path, bbox=(-72, -39.32, -71.92, -39.24), method="cptec", rmin="constant")
    grid = settings.grid
    slots = put_sky(
        settings, TOTAL, lambda time: 0.6 * eclipse.light(time.timestamp(), 0, grid.lat[:, None], grid.lon)
    )
    day = run_day(settings, TOTAL, slots).fields
    assert (day["sdu"] == 0).all() and (day["status_flag"] == Status.ECLIPSE).all()


def test_a_scan_in_totality_is_not_refused_as_implausible(tmp_path):
    box = (-72, -39.32, -71.92, -39.24)
    path = small_scan(tmp_path, datetime(2020, 12, 14, 15, 55, tzinfo=UTC), box, product="CMIP")
    assert read_scan(str(overwrite(path, CMI=1, DQF=0)), Settings(bbox=box)).values.max() < 0.001
