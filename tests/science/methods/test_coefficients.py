import json
import tomllib
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.compute import check_settings
from sdu_core.method_choice import coefficient_sets
from sdu_core.science.methods import METHODS
from sdu_core.science.methods.base import coefficients_for, describe_coefficients
from testkit.sites import one_day, reflectance

FILE = """
method = "Kandirmaz"
origin = "a test"
[coefficients]
E = 0.9
[[group]]
months = [6, 7, 8]
e = 0.8
[[group]]
region = "South"
e = 0.7
[[group]]
region = "South"
months = [7]
f = 2
[regions]
South = [[-30, -50], [-20, -30]]
North = [[0, -50]]
"""


def settings_of(text, method="kandirmaz"):
    return Settings(method=method, coefficients=tomllib.loads(text))


@pytest.mark.parametrize(
    ("month", "e", "f"), [(1, [0.7, 0.9], [1, 1]), (6, [0.7, 0.8], [1, 1]), (7, [0.7, 0.8], [2, 1])]
)
def test_a_cell_takes_the_last_set_for_its_month_and_the_region_of_the_nearest_place(month, e, f):
    lat, lon = np.array([-15.5, -14.5]), np.array([-50.0])
    values = coefficients_for(
        METHODS["kandirmaz"], coefficient_sets(settings_of(FILE)), date(2024, month, 1), lat, lon
    )
    assert np.broadcast_to(values["e"], (2, 1)).ravel() == pytest.approx(e)
    assert np.broadcast_to(values["f"], (2, 1)).ravel() == pytest.approx(f)


def test_the_attributes_tell_the_values_and_their_origin():
    attrs = describe_coefficients(METHODS["kandirmaz"], coefficient_sets(settings_of(FILE)))
    told = json.loads(attrs["coefficients"])
    assert (told["e"], told["f"], told["regions"]["North"]) == (0.9, 1, [[0, -50]])
    assert told["groups"][2] == {"months": [7], "region": "South", "values": {"f": 2}}
    assert attrs["coefficients_origin"] == "a test"
    shipped = describe_coefficients(METHODS["shamim"], coefficient_sets(Settings(method="shamim")))
    assert json.loads(shipped["coefficients"])["a"][:2] == [-1.34, -1.86]
    assert "Brue" in shipped["coefficients_origin"]


def test_rmax_follows_the_setting_unless_a_file_gives_it():
    assert one_day("cptec", 0.34, rmax=0.59).relative_sdu == pytest.approx(0.5, abs=1e-4)
    fitted = {"coefficients": {"rmax": 1.09}}
    assert one_day("cptec", 0.34, rmax=0.59, coefficients=fitted).relative_sdu == pytest.approx(
        0.75, abs=1e-4
    )


def test_scale_and_offset_correct_any_method_within_the_day():
    line = {"coefficients": {"scale": 1.2, "offset": -0.1}}
    relative = [one_day("cptec", reflectance(c), coefficients=line).relative_sdu.item() for c in (0, 0.4, 1)]
    assert relative == pytest.approx([1, 0.62, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Kandirmaz", "zhu", "Give --method zhu"),
        ('origin = "a test"', "format_version = 2", "Upgrade sdu"),
        ("[coefficients]\n", "", r"no \[coefficients\] table"),
        ("[regions]", "[region]", "Did you mean 'regions'"),
        ("E = 0.9", "g = 0.9", "sets 'g'"),
        ("E = 0.9", "e = nan", "sets e to nan"),
        ("E = 0.9", 'e = "0,9"', "Give a number"),
        ("f = 2", "f = 200", "from -20 to 20"),
        ("[7]", "[13]", "months"),
        ("South = ", "Sul = ", r"\[regions\] lacks"),
        ("[[0, -50]]", "[0, -50]", "without places"),
    ],
)
def test_a_wrong_file_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        check_settings(settings_of(FILE.replace(old, new)))


KEYS = st.sampled_from(
    ["coefficients", "group", "regions", "region", "months", "method", "e", "format_version"]
)
VALUES = st.recursive(
    st.integers(-2, 13) | st.floats() | st.booleans() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
)


@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_content_gives_numbers_or_a_clear_error(content):
    settings = Settings(method="kandirmaz", coefficients={"coefficients": {}, **content})
    try:
        check_settings(settings)
        values = coefficients_for(
            METHODS["kandirmaz"], coefficient_sets(settings), date(2024, 1, 1), np.zeros(1), np.zeros(1)
        )
    except InputError as error:
        assert "--coefficients" in str(error)
    else:
        assert np.isfinite(values["e"]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "holds no coefficients"), ('[coefficients]\nopaque = "0.3"', "sets opaque .* without quotes")],
)
def test_an_unusable_file_is_named(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml {cause}"):
        check_settings(Settings(coefficients=tmp_path / "mine.toml"))


def test_pasted_spaces_and_either_spelling_of_an_accent(tmp_path):
    text = FILE.replace('"South"', '"Sa\u0303o"').replace("South", '"S\u00e3o"').replace(" = ", "\xa0=\xa0")
    (tmp_path / "mine.toml").write_text(text, "utf-8")
    settings, place = Settings(method="kandirmaz", coefficients=tmp_path / "mine.toml"), np.array([-30.0])
    assert coefficients_for(METHODS["kandirmaz"], coefficient_sets(settings), date(2024, 1, 1), place, place)[
        "e"
    ] == pytest.approx(0.7)
