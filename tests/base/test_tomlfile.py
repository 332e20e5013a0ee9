import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.atomic import read_json
from sdu_core.base.tomlfile import read_toml

PAST_A_LIMIT = {
    "arrays": ("a = " + "[" * 5000 + "]" * 5000, "over 16 deep"),
    "tables": ("a = " + "{a=" * 5000 + "1" + "}" * 5000, "over 16 deep"),
    "dotted key": ("a" + ".a" * 30_000 + " = 1", "over 16 deep"),
    "quoted dotted key": ('"a"' + " . 'a'" * 30_000 + " = 1", "over 16 deep"),
    "dotted heading": ("[a" + ".a" * 30_000 + "]", "over 16 deep"),
    "after long text": ('b = """x"""" \na = ' + "[" * 5000, "over 16 deep"),
    "size": ("# padding\n" * 30_000, "over 250 kB"),
    "digits": ("cadence = " + "9" * 50_000, "not valid TOML"),
    "open quotes": ("a = " + '"""\\' * 50_000, "not valid TOML"),
}


@pytest.mark.parametrize("flag", ["--config", "--coefficients"])
@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_toml_past_a_limit_is_refused_in_one_short_line(sdu, tmp_path, case, flag):
    text, words = PAST_A_LIMIT[case]
    (tmp_path / "big.toml").write_text(text)
    result = sdu("run", "2024-07-15", flag, "big.toml")
    assert result.returncode == 2
    assert "big.toml" in result.stderr and words in result.stderr and len(result.stderr) < 400


@given(st.text("[]{}.#'\"\\ a\n", min_size=40))
def test_brackets_and_dots_in_text_and_comments_do_not_count(tmp_path, words):
    text = f"a = {json.dumps(words)}  # {'[.' * 40}\nb = '''{'[.' * 40}'''\nc = [{'0.5, ' * 40}]\n"
    (tmp_path / "a.toml").write_text(text)
    assert read_toml(tmp_path / "a.toml") == tomllib.loads(text)


@pytest.mark.parametrize(("size", "words"), [(200_000, "nested too deeply"), (17_000_000, "over 16 MB")])
def test_json_past_a_limit_is_refused_as_a_marker_and_dropped_as_a_note(sdu, tmp_path, size, words):
    (tmp_path / "store.json").write_text("[" * size)
    result = sdu("status", "--store", tmp_path)
    assert result.returncode == 2 and words in result.stderr
    assert read_json(tmp_path / "store.json") is None
