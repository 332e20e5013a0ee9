from datetime import date

import pytest

from sdu_core.base.errors import InputError
from sdu_core.evaluation.validation.scheduled import validate_folder
from sdu_core.store.state import read_validation
from testkit.stores import make_store, put_day

PLACE = {"lat": -15.79, "lon": -47.93}


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "in").mkdir()
    settings = make_store(tmp_path / "store", stations_folder=tmp_path / "in")
    for day in (1, 2):
        put_day(settings, date(2024, 7, day), 6)
    return settings


def test_it_runs_when_files_or_their_days_change_and_only_then(settings, table):
    def scores():
        latest = validate_folder(settings, print)
        return latest and (latest["scores"]["n"], latest["scores"]["bias_h"])

    assert scores() is None
    table("in/a.csv", "sunshine_h", [5, 4, 3], **PLACE)
    assert scores() == (2, 1.5)
    put_day(settings, date(2024, 7, 9), 6)  # a day that no station has
    assert scores() is None
    put_day(settings, date(2024, 7, 3), 6)
    assert scores() == (3, 2)
    table("in/a.csv", "sunshine_h", [6, 6.5, 5.5], **PLACE)
    assert scores() == (3, 0)
    assert scores() is None


def test_a_bad_file_is_reported_and_the_rest_is_scored(settings, table):
    table("in/good.csv", "sunshine_h", [5, 4], **PLACE)
    (settings.stations_folder / "bad.csv").write_text("date,sunshine_h\n2024-07-01,4\n2024-07-01,5\n")
    heard = []
    validate_folder(settings, heard.append)
    latest = read_validation(settings)
    assert latest["notes"] == heard
    assert "bad.csv" in heard[0]
    assert [(row["id"], row["bias_h"], row["r"]) for row in latest["stations"]] == [("good", 1.5, None)]
    assert "bad.csv" in (settings.store / latest["report"]).read_text("utf-8")


def test_with_nothing_to_score_it_says_why_and_waits(settings, table):
    table("in/a.csv", "sunshine_h", [5, 4], "2024-08-01", **PLACE)
    latest = validate_folder(settings, print)
    assert (latest["scores"], latest["report"]) == (None, None)
    assert "no days in common" in latest["notes"][0]
    assert validate_folder(settings, print) is None


def test_a_missing_folder_is_an_error(settings):
    settings.stations_folder.rmdir()
    with pytest.raises(InputError, match="no folder of station files"):
        validate_folder(settings, print)
