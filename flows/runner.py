"""Where tasks run: on threads here, or on a dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from prefect import Task
from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from sdu_core.base import machine
from sdu_core.base.errors import SduError, optional_import
from sdu_core.base.machine import cores
from sdu_core.base.settings import Settings
from sdu_core.pipeline.processes import helper_count, is_remote, is_small

Job = TypeVar("Job")

_CONNECT_WITHIN_S = 10
_SMALL_READS_AT_ONCE = 32  # a small grid's scan on S3 is a few short requests, and nearly all waiting
_S3_BATCHES_AT_ONCE = 3
# A month's R_min and aggregates occupy one worker each, for about a tenth of the month's whole work.
_WORKERS_FOR_A_MONTH, _MOST_MONTHS = 4, 16


class Runner:
    """Keeps few tasks in flight, so that a live run never queues behind a month of backfill."""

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
        """Each process that reads from S3 opens connections of its own, and a slow link bears only a few."""
        return _S3_BATCHES_AT_ONCE if self._helpers and is_remote(self.settings) else self.slots_at_once

    @property
    def slots_per_task(self) -> int:
        """Handing out a task takes about 10 ms, and a flow hands them out one after another."""
        if is_small(self.settings):
            return 6 if is_remote(self.settings) and not self._helpers else 32
        return 4 if self.settings.scheduler else 1

    @property
    def days_at_once(self) -> int:
        """A large grid's day uses all the cores of its machine by itself."""
        workers = self._cluster()
        return max(1, 2 * self._helpers, sum(workers) if is_small(self.settings) else len(workers))

    @property
    def months_at_once(self) -> int:
        """More than one where some workers would stand idle during a month's R_min and aggregates."""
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
