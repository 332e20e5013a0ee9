"""Runs several months at once, each waiting only for what it needs of the months before it."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from enum import Enum, auto
from typing import TypeVar

from sdu_core.pipeline.processes import abandon_requests
from sdu_core.pipeline.run import Run, Stopped

Month = TypeVar("Month")


class Stage(Enum):
    SLOTS = auto()
    RMIN = auto()
    DAYS = auto()


class MonthBarrier:
    """A month's place in the line. It tells later months how far it has come."""

    def __init__(self, run: Run, earlier: Sequence["MonthBarrier"] = ()) -> None:
        self._run, self._earlier = run, earlier
        self._reached = {stage: threading.Event() for stage in Stage}

    def reach(self, *stages: Stage) -> None:
        for stage in stages:
            self._reached[stage].set()

    def await_previous(self, stage: Stage) -> None:
        self._await(self._earlier[-1:], stage)

    def await_earlier(self, stage: Stage) -> None:
        self._await(self._earlier, stage)

    def _await(self, turns: Sequence["MonthBarrier"], stage: Stage) -> None:
        for turn in turns:
            turn._reached[stage].wait()
        self._run.advance()  # raises if they gave up


def in_turns(
    work: Callable[[Month, MonthBarrier], None], months: Sequence[Month], at_once: int, run: Run
) -> None:
    """Months start in order, so the earliest one at work never waits. The first error stops them all."""
    if at_once == 1 or len(months) == 1:
        for month in months:
            work(month, MonthBarrier(run))
        return

    def take(month: Month, turn: MonthBarrier) -> None:
        try:
            run.advance()
            work(month, turn)
        except Stopped:
            pass
        except BaseException:
            run.stop()
            raise
        finally:
            turn.reach(*Stage)

    turns: list[MonthBarrier] = []
    for _ in months:
        turns.append(MonthBarrier(run, tuple(turns)))
    with ThreadPoolExecutor(at_once) as pool:
        # Each thread gets the flow's context, so that its tasks belong to the same flow run.
        futures = [
            pool.submit(contextvars.copy_context().run, take, month, turn)
            for month, turn in zip(months, turns, strict=True)
        ]
        try:
            wait(futures, return_when=FIRST_EXCEPTION)
        except BaseException:
            run.stop()
            abandon_requests()
            raise
    for future in futures:
        future.result()
