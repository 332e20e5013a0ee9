import numpy as np
import pvlib
import pytest

from sdu_core.base.errors import InputError
from sdu_core.base.flags import Status
from testkit.sites import one_day, times_of

NAMES = (
    "clear",
    "opaque",
    "fractional",
    "very_thin_cirrus",
    "thin_cirrus",
    "thick_cirrus",
    "fog",
    "undefined",
)
TIMES = times_of("2024-07-15")


def day_of(values, **more):
    return one_day("cloud-type", values, quantity="cloud_class", classes=dict(enumerate(NAMES)), **more)


def test_day_length_times_the_mean_factor():
    # The Sun is above 5 degrees in the 20 slots from 10:30 to 20:00 UTC: 4 opaque, 6 fractional, 10 clear.
    day = day_of(np.select([np.isin(TIMES.hour, (11, 12)), np.isin(TIMES.hour, (15, 16, 17))], [1, 2], 0))
    assert day.image_count == 20
    assert day.relative_sdu == pytest.approx((10 + 6 * 0.5) / 20)


@pytest.mark.parametrize(("number", "degrees"), [(3, 12.0), (4, 13.8), (5, 15.3)])
def test_the_sun_shines_through_cirrus_once_it_is_high_enough(number, degrees):
    minutes = times_of("2024-07-15", minutes=1)
    elevation = pvlib.solarposition.spa_python(minutes.tz_localize("UTC"), -47, -48)["elevation"]
    slots = elevation[::30]
    expected = (elevation > 5).sum() / 60 * (slots > degrees).sum() / (slots > 5).sum()
    assert day_of(number, lat=-47).sdu == pytest.approx(expected, abs=0.02)
    assert expected == pytest.approx((elevation > degrees).sum() / 60, abs=0.5)


@pytest.mark.parametrize("gap", [np.nan, NAMES.index("undefined")])
def test_a_day_needs_90_percent_of_its_slots(gap):
    values = np.zeros(48)
    values[[20, 24]] = gap
    assert day_of(values).relative_sdu == pytest.approx(1)  # 18 of the 20 within the zenith limit
    values[28] = gap
    day = day_of(values)
    assert np.isnan(day.sdu)
    assert (day.quality_flag, day.status_flag) == (0, Status.UNDER_90_PERCENT_OF_SLOTS)


@pytest.mark.parametrize(("number", "name"), [(6, "fog"), (40, "class_40")])
def test_another_class_needs_a_factor(number, name):
    with pytest.raises(InputError, match=f"no sunshine factor for the class {name}"):
        day_of(number)
    table = {"coefficients": {name.upper(): 0.25}}
    assert day_of(number, coefficients=table).relative_sdu == pytest.approx(0.25)


def test_reflectance_is_refused():
    with pytest.raises(InputError, match="cloud-type cannot use"):
        one_day("cloud-type", 0.2)
