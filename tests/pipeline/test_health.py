import json
import shutil
from datetime import date, timedelta

import pytest

from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.store import layout
from sdu_core.store.inventory import Rejection, SlotNote, write_note
from testkit.archive import BBOX, at
from testkit.exit_codes import rejected
from testkit.stores import make_store, put_day, put_slot


@pytest.fixture
def settings(tmp_path):
    """July 14 and 15 with every hourly slot."""
    settings = make_store(tmp_path / "sdu-data", BBOX, cadence=60)
    for day in (14, 15):
        for hour in range(10, 21):
            put_slot(settings, at(f"2024-07-{day}T00:00") + timedelta(hours=hour), 0.1)
        put_day(settings, date(2024, 7, day), 8.0, final=day == 14)
    return settings


@pytest.fixture
def status(sdu):
    def call(now):
        done = sdu("status", "--json", "--now", now)
        report = json.loads(done.stdout)
        assert done.returncode == report["stale"]
        in_words = sdu("status", "--now", now)
        assert in_words.returncode == done.returncode
        assert in_words.stdout.startswith(f"{report['verdict']}: {report['reason']}")
        return report

    return call


def test_a_night_without_images_is_healthy(settings, status):
    report = status("2024-07-16T09:00Z")
    assert (report["verdict"], report["gaps"], report["provisional_days"]) == ("ok", [], ["2024-07-15"])
    assert report["newest_slot"]["age_s"] == 13 * 3600 and report["newest_day"]["date"] == "2024-07-15"


def test_a_morning_without_images_warns_and_then_is_stale(settings, status):
    assert status("2024-07-16T12:30Z")["verdict"] == "warning"
    assert status("2024-07-16T14:30Z")["verdict"] == "stale"


def test_slots_without_their_day_are_stale(settings, status):
    layout.daily(settings, date(2024, 7, 15)).unlink()
    assert status("2024-07-15T22:00Z")["verdict"] == "ok"
    assert "2024-07-15 is overdue" in status("2024-07-16T01:00Z")["reason"]


def test_gaps_and_damaged_files_are_listed(settings, status):
    for hour in (12, 13):
        layout.slot(settings, at(f"2024-07-15T{hour}:00")).unlink()
    write_note(settings, at("2024-07-15T13:00"), SlotNote({"key": Rejection("in/x.nc", True, "it is empty")}))
    report = status("2024-07-15T23:00Z")
    assert report["verdict"] == "warning" and not report["stale"]
    assert report["gaps"] == ["2024-07-15T12:00:00Z", "2024-07-15T13:00:00Z"]
    assert [file["url"] for file in report["damaged_files"]] == ["in/x.nc"]


def test_a_past_moment_sees_nothing_later(settings, status):
    report = status("2024-07-15T12:10Z")
    assert (
        report["newest_slot"]["time"] == "2024-07-15T12:00:00Z"
        and report["newest_day"]["date"] == "2024-07-14"
    )


def test_the_index_of_open_months_is_only_a_cache(settings, status):
    shutil.rmtree(settings.store / "state")
    assert status("2024-07-16T09:00Z")["provisional_days"] == ["2024-07-15"]


def test_an_absent_store_is_empty_and_is_not_created(status, tmp_path):
    report = status("2024-07-16T09:00Z")
    assert report["verdict"] == "empty" and report["stale"] and not (tmp_path / "sdu-data").exists()


def test_the_store_speaks_for_itself_whatever_is_set(settings, status, sdu, monkeypatch):
    monkeypatch.setenv("SDU_METHOD", "cptec")
    assert status("2024-07-16T09:00Z")["method"] == DEFAULT_METHOD
    assert "has no product nope" in rejected(sdu("status", "--product", "nope")).stderr
    monkeypatch.setenv("SDU_CADENCE", "10")
    assert "made with cadence 60, not 10" in rejected(sdu("status")).stderr


def test_a_damaged_newest_day_is_named(settings, status):
    layout.daily(settings, date(2024, 7, 15)).write_bytes(b"cut")
    assert "sdu_20240715.nc is damaged" in status("2024-07-16T09:00Z")["reason"]
