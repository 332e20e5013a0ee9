"""One plan tells the flows, the short cut and the dry run what is out of date. The scans are simulated."""

import shutil
from dataclasses import replace
from datetime import date

import pytest

from sdu_core.pipeline.cost_model import estimate
from sdu_core.pipeline.daily import DayJob, make_day
from sdu_core.pipeline.ingest import ingest_slot
from sdu_core.pipeline.plan import plan
from sdu_core.pipeline.policy import BACKFILL, TICK
from sdu_core.pipeline.rmin import refresh_rmin
from sdu_core.satellite.sources import open_source
from sdu_core.store import layout
from testkit.archive import BBOX, at, scans, stamps
from testkit.stores import make_store

DAYS = [date(2024, 7, 15), date(2024, 7, 16), date(2024, 7, 17)]
OPEN, DUE = at("2024-07-20T00:00"), at("2024-09-01T00:00")
LATE = at("2024-07-17T15:00")


def plan_of(settings, days=DAYS, now=DUE, policy=BACKFILL):
    [month] = plan(days, policy, settings, open_source(settings), now)
    return month


def execute(month):
    """Carry out a plan as a flow does, and return the slots read and the days written."""
    read = [ingest_slot(month.settings, job).time for day in month.days for job in month.slots(day)]
    refresh_rmin(month.settings, month.rmin())
    jobs = [job for day in month.days if isinstance(job := month.day(day), DayJob)]
    return read, [job.day for job in jobs if make_day(month.settings, job).outcome == "written"]


@pytest.fixture(scope="module")
def all_scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans")
    return folder, scans(folder, *DAYS)[LATE].relative_to(folder)


@pytest.fixture
def settings(all_scans, tmp_path):
    """A new store, whose source still lacks one scan."""
    shutil.copytree(all_scans[0], tmp_path / "in")
    (tmp_path / "in" / all_scans[1]).unlink()
    return make_store(tmp_path / "store", BBOX, cadence=60, source=str(tmp_path / "in"))


@pytest.fixture
def deliver_late_scan(all_scans, tmp_path):
    return lambda: shutil.copy(all_scans[0] / all_scans[1], tmp_path / "in" / all_scans[1])


def test_a_range_is_planned_month_by_month(settings):
    days = [date(2024, 6, 30), *DAYS, date(2024, 8, 1)]
    plans = plan(days, BACKFILL, settings, open_source(settings), DUE)
    assert [month.days for month in plans] == [days[:1], DAYS, days[-1:]]


def test_a_dry_run_counts_what_is_then_done_and_writes_nothing(settings, deliver_late_scan):
    def foreseen():
        before, found = stamps(settings.store), estimate(settings, [plan_of(settings)])
        assert stamps(settings.store) == before
        return found.slots, found.days_to_write

    def done():
        return tuple(map(len, execute(plan_of(settings))))

    assert foreseen() == done() == (3 * 11 - 1, 3)  # the Sun is up for 11 of the hourly scans
    assert foreseen() == done() == (0, 0)
    deliver_late_scan()
    assert foreseen() == done() == (1, 3)  # it moves R_min, and so the month's other days
    layout.daily(settings, DAYS[0]).unlink()
    assert foreseen() == done() == (0, 1)


@pytest.mark.parametrize(
    "lost", ["daily/2024/*15.nc", "daily/quicklooks/*/*", "rmin/*/*/*", "slots/*/*/16/*"]
)
def test_a_plan_is_empty_only_while_nothing_is_lacking(settings, lost):
    assert plan_of(settings).up_to_date() is None
    execute(plan_of(settings))
    found = plan_of(settings).up_to_date()
    assert found.closed and [report.outcome for report in found.reports] == ["skipped"] * 3
    next(settings.store.glob(lost)).unlink()
    assert plan_of(settings).up_to_date() is None


def test_a_closed_month_is_reopened_only_by_a_run_that_has_work_in_it(settings, deliver_late_scan):
    execute(plan_of(settings))
    deliver_late_scan()
    first_day = plan_of(settings, DAYS[:1])
    assert first_day.up_to_date() and first_day.rmin().closed
    assert not plan_of(settings, DAYS[:1], policy=replace(BACKFILL, force=True)).rmin().closed


def test_a_closed_month_that_lost_a_slot_is_not_made_final_without_it(settings):
    execute(plan_of(settings))
    layout.slot(settings, at("2024-07-16T15:00")).unlink()
    assert not plan_of(settings, DAYS[:1]).rmin().closed


def test_a_live_cycle_reads_the_newest_first_and_leaves_days_that_only_r_min_has_passed(
    settings, deliver_late_scan
):
    read, _ = execute(plan_of(settings, DAYS[:1], OPEN, TICK))
    assert read == sorted(read, reverse=True)
    execute(plan_of(settings, now=OPEN))
    deliver_late_scan()
    assert execute(plan_of(settings, now=OPEN, policy=TICK)) == ([LATE], DAYS[-1:])
    assert execute(plan_of(settings, now=OPEN)) == ([], DAYS[:-1])
