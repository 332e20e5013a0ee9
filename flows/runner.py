"""Where tasks run, on threads here or on a dask cluster, and how several months share those workers."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from enum import Enum, auto
from typing import Any, TypeVar

from prefect import Task
from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from sdu_core.base import machine
from sdu_core.base.errors import SduError, optional_import
from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import abandon_requests, helper_count, is_remote, is_small
from sdu_core.pipeline.run import Run, Stopped

Job = TypeVar("Job")

_CONNECT_WITHIN_S = 10
_SMALL_READS_AT_ONCE = 32  # a small grid's scan on S3 is a few short requests, and nearly all waiting
_S3_BATCHES_AT_ONCE = 3
# A month's R_min and aggregates occupy one worker each, for about a tenth of the month's whole work.
_WORKERS_FOR_A_MONTH, _MOST_MONTHS = 4, 16

Month = TypeVar("Month")


class Runner:
    """Hands out tasks. It keeps few in flight, so that a live run never queues behind a backfill."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._helpers, usable = helper_count(), min(cores(), 16)
        if not is_remote(settings):
            threads = max(2, usable // 2)
        else:
            threads = _SMALL_READS_AT_ONCE if is_small(settings) else max(8, usable)
        self._threads = settings.workers or max(threads, 2 * self._helpers)
        self._handing_out: list[Task[..., Any]] = []  # once for each month that is doing so
        self._runner: TaskRunner[Any]
        if settings.scheduler:
            prefect_dask = optional_import("prefect_dask", "cluster", "--scheduler")
            self._runner = prefect_dask.DaskTaskRunner(
                address=settings.scheduler, client_kwargs={"timeout": _CONNECT_WITHIN_S}
            )
        else:
            self._runner = ThreadPoolTaskRunner(max_workers=self._threads)

    def __enter__(self) -> "Runner":
        try:
            self._runner.__enter__()
            self._cluster()
        except (OSError, ValueError) as error:
            raise SduError(
                f"cannot reach the dask scheduler {self.settings.scheduler}: {error}. "
                "Start it with `dask scheduler`, or leave out --scheduler."
            ) from error
        return self

    def __exit__(self, *details: Any) -> None:
        self._runner.__exit__(*details)

    @property
    def slots_at_once(self) -> int:
        return 2 * (sum(self._cluster()) or self._threads)

    @property
    def batches_at_once(self) -> int:
        """The batches in flight. They are few from S3, where each process opens connections of its own."""
        return _S3_BATCHES_AT_ONCE if self._helpers and is_remote(self.settings) else self.slots_at_once

    @property
    def slots_per_task(self) -> int:
        """The slots in a batch. Handing out a task takes about 10 ms, and a flow does so one by one."""
        if is_small(self.settings):
            return 6 if is_remote(self.settings) and not self._helpers else 32
        return 4 if self.settings.scheduler else 1

    @property
    def days_at_once(self) -> int:
        """The days in flight. A large grid's day uses all the cores of its machine by itself."""
        workers = self._cluster()
        return max(1, 2 * self._helpers, sum(workers) if is_small(self.settings) else len(workers))

    @property
    def months_at_once(self) -> int:
        """The months at work: several where workers would stand idle during one's R_min and aggregates."""
        if not self.settings.scheduler and not self._helpers:
            return 1
        return min(max(2, (len(self._cluster()) or self._helpers) // _WORKERS_FOR_A_MONTH), _MOST_MONTHS)

    def submit(
        self, task: Task[..., Any], after: Sequence[PrefectFuture[Any]] = (), **parameters: Any
    ) -> Any:
        return self._runner.submit(task, {"settings": self.settings, **parameters}, wait_for=list(after))

    def each(
        self,
        task: Task[..., Any],
        jobs: Iterable[Job],
        at_once: int,
        after: Callable[[Job], Sequence[PrefectFuture[Any]]] = lambda _: (),
    ) -> Iterator[tuple[Job, PrefectFuture[Any], Any]]:
        """Run a task per job. Yields each job, its future, and its result or exception, in order.

        Months that hand out the same task at the same time share `at_once` between them.
        """
        flying: deque[tuple[Job, PrefectFuture[Any]]] = deque()
        self._handing_out.append(task)
        try:
            for job in jobs:
                flying.append((job, self.submit(task, after(job), job=job)))
                while flying and len(flying) * self._handing_out.count(task) >= at_once:
                    yield _landed(*flying.popleft())
            while flying:
                yield _landed(*flying.popleft())
        finally:
            self._handing_out.remove(task)

    def forget(self) -> None:
        """Drop what Prefect holds of finished tasks: it would reach a gigabyte over years of slots."""
        if context := FlowRunContext.get():
            context.run_results.clear()
            context.task_run_assets.clear()
        if not self.settings.scheduler and not self._helpers:  # else another month may be using it
            self._runner.__exit__(None, None, None)
            self._runner = self._runner.duplicate().__enter__()
        machine.trim()

    def _cluster(self) -> list[int]:
        """The threads of each dask worker."""
        if not self.settings.scheduler:
            return []
        threads: Mapping[str, int] = self._runner.client.nthreads()  # type: ignore[attr-defined]
        return list(threads.values())


def _landed(job: Job, future: PrefectFuture[Any]) -> tuple[Job, PrefectFuture[Any], Any]:
    try:
        return job, future, future.result()
    except Exception as error:
        return job, future, error


class Stage(Enum):
    SLOTS = auto()
    RMIN = auto()
    DAYS = auto()


class MonthBarrier:
    """Tells later months how far a month has come, and lets it wait for the earlier ones."""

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

    def _await(self, barriers: Sequence["MonthBarrier"], stage: Stage) -> None:
        for barrier in barriers:
            barrier._reached[stage].wait()
        self._run.advance()  # raises if they gave up


def run_months(
    work: Callable[[Month, MonthBarrier], None], months: Sequence[Month], at_once: int, run: Run
) -> None:
    """Work on several months at once. The first error stops them all.

    They start in order, so the earliest one at work never waits.
    """
    if at_once == 1 or len(months) == 1:
        for month in months:
            work(month, MonthBarrier(run))
        return

    def take(month: Month, barrier: MonthBarrier) -> None:
        try:
            run.advance()
            work(month, barrier)
        except Stopped:
            pass
        except BaseException:
            run.stop()
            raise
        finally:
            barrier.reach(*Stage)

    barriers: list[MonthBarrier] = []
    for _ in months:
        barriers.append(MonthBarrier(run, tuple(barriers)))
    with ThreadPoolExecutor(at_once) as pool:
        # Each thread gets the flow's context, so that its tasks belong to the same flow run.
        futures = [
            pool.submit(contextvars.copy_context().run, take, month, barrier)
            for month, barrier in zip(months, barriers, strict=True)
        ]
        try:
            wait(futures, return_when=FIRST_EXCEPTION)
        except BaseException:
            run.stop()
            abandon_requests()
            raise
    for future in futures:
        future.result()
