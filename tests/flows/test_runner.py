"""Months at once: who waits for whom, and how an error ends them all."""

import threading
from datetime import UTC, datetime

import pytest

from flows.runner import Stage, run_months
from sdu_core.base.settings import Settings
from sdu_core.pipeline.policy import BACKFILL
from sdu_core.pipeline.run import Run


@pytest.fixture
def run(tmp_path):
    return Run(BACKFILL, "months", Settings(store=tmp_path), None, datetime(2024, 1, 1, tzinfo=UTC), "test")


def test_months_overlap_yet_none_passes_a_stage_that_an_earlier_one_has_not_reached(run):
    together, order = threading.Barrier(3, timeout=60), []

    def work(month, barrier):
        together.wait()
        barrier.await_earlier(Stage.RMIN)
        order.append(month)
        barrier.reach(Stage.RMIN)

    run_months(work, range(6), 3, run)
    assert order == list(range(6))


def test_an_error_in_one_month_ends_those_that_wait_for_it_and_starts_no_more(run):
    together, begun, finished = threading.Barrier(2, timeout=60), [], []

    def work(month, barrier):
        begun.append(month)
        together.wait()
        if month == 0:
            raise ArithmeticError("planted")
        barrier.await_previous(Stage.SLOTS)
        finished.append(month)

    with pytest.raises(ArithmeticError, match="planted"):
        run_months(work, range(5), 2, run)
    assert sorted(begun) == [0, 1] and not finished
