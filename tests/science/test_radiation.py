from datetime import date

import numpy as np
import pytest

from sdu_core.base.errors import InputError
from sdu_core.products.series import chosen_angstrom, radiation_columns
from sdu_core.science.radiation import Angstrom, daylight_hours, extraterrestrial_radiation, solar_radiation


def test_fao_56_examples_8_and_9():
    assert extraterrestrial_radiation(246, -20) == pytest.approx(32.2, abs=0.05)
    assert daylight_hours(246, -20) == pytest.approx(11.7, abs=0.05)


def test_fao_56_example_10_at_rio_de_janeiro():
    assert daylight_hours(135, -22.9) == pytest.approx(10.9, abs=0.05)
    columns = radiation_columns([[date(2023, 5, 15)]], -22.9, np.array([7.1]), Angstrom())
    assert columns == pytest.approx({"solar_radiation_mj": 14.5, "extraterrestrial_mj": 25.1}, abs=0.05)


def test_missing_sunshine_polar_night_and_more_sunshine_than_day():
    np.testing.assert_equal(
        solar_radiation([np.nan, 0, 13], [12, 0, 12], [40, 0, 40], Angstrom()), [np.nan, 0, 30]
    )
    assert extraterrestrial_radiation(172, -80) == 0


@pytest.mark.parametrize("typed", ["0.18,0.55", "0.18, 0.55", "0,18;0,55", "0,18,0,55", (0.18, 0.55)])
def test_coefficients_as_typed(typed):
    assert chosen_angstrom(False, typed) == (0.18, 0.55)


@pytest.mark.parametrize("typed", ["0.25", "25,50", "0.6,0.6", "-0.1,0.5", "nan,0.5", "a,b", ""])
def test_impossible_coefficients(typed):
    with pytest.raises(InputError, match="two fractions"):
        chosen_angstrom(True, typed)
