"""Whoever starts the schedule learns how each cycle went, and why it failed."""

from datetime import timedelta

import pytest

from sdu_app.service import supervisor
from sdu_core.base.dates import utc_now
from sdu_core.base.errors import SourceError
from sdu_core.base.settings import Settings
from sdu_core.pipeline.run import failure_recorded
from sdu_core.store.state import recent_records, save_record


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """As `sdu serve` leaves it before the first cycle."""
    monkeypatch.setattr(supervisor, "_LOOK_EVERY_S", 0)
    (tmp_path / "store/prefect").mkdir(parents=True)
    return Settings(store=tmp_path / "store")


def fail(settings):
    with pytest.raises(SourceError), failure_recorded("tick", {"store": str(settings.store)}):
        raise SourceError("cannot reach the source.")


def test_each_cycle_is_told_once_when_it_ends(settings):
    save_record(
        settings, utc_now() - timedelta(hours=1), {"id": "old", "kind": "tick", "status": "completed"}
    )
    news, started = supervisor.CycleNews(settings), utc_now()
    record = {"id": "new", "kind": "tick", "slots_read": 3, "counts": {"written": 1, "failed": 0}}
    save_record(settings, started, {**record, "status": "running"})
    assert news.lines() == []
    save_record(settings, started, {**record, "status": "completed"})
    fail(settings)
    assert [line.partition(" ")[2] for line in news.lines()] == [
        "cycle completed: slots read: 3; days: 1 written",
        "cycle failed: cannot reach the source.",
    ]
    assert news.lines() == []


def test_status_gives_the_cause_of_a_first_cycle_that_failed(sdu, settings):
    fail(settings)
    result = sdu("status", "--store", settings.store)
    assert result.returncode == 1
    assert result.stdout.splitlines()[0].endswith("The last run failed: cannot reach the source.")


def test_a_failure_is_recorded_once_and_makes_no_store(settings, tmp_path):
    with pytest.raises(SourceError), failure_recorded("tick", {"store": str(settings.store)}):
        fail(settings)
        raise SourceError("cannot reach the source.")
    assert len(list(recent_records(settings))) == 1
    fail(Settings(store=tmp_path / "mistyped"))
    assert not (tmp_path / "mistyped").exists()
