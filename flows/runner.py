"""Where tasks run: on threads here, or on a dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from prefect import Task
from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from sdu_core.base import free_memory
from sdu_core.base.errors import SduError, optional_import
from sdu_core.base.settings import Settings

Job = TypeVar("Job")


class Runner:
    """Keeps few tasks in flight, so that a live run never queues behind a month of backfill."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        cores = min(os.cpu_count() or 1, 16)
        # Reading from S3 is mostly waiting.
        local = "://" not in settings.source and not settings.source.startswith("noaa")
        self._threads = settings.workers or (max(2, cores // 2) if local else max(8, cores))
        self._runner: TaskRunner[Any]
        if settings.scheduler:
            prefect_dask = optional_import("prefect_dask", "cluster", "--scheduler")
            self._runner = prefect_dask.DaskTaskRunner(
                address=settings.scheduler, client_kwargs={"timeout": 10}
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
    def days_at_once(self) -> int:
        """A day uses all the cores of its machine by itself."""
        return max(1, len(self._cluster()))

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
        """Run a task per job. Yields each job, its future, and its result or exception, in order."""
        flying: deque[tuple[Job, PrefectFuture[Any]]] = deque()
        for job in jobs:
            flying.append((job, self.submit(task, after(job), job=job)))
            if len(flying) >= at_once:
                yield _landed(*flying.popleft())
        while flying:
            yield _landed(*flying.popleft())

    def forget(self) -> None:
        """Drop what Prefect holds of finished tasks: it would reach a gigabyte over years of slots."""
        if context := FlowRunContext.get():
            context.run_results.clear()
            context.task_run_assets.clear()
        if not self.settings.scheduler:
            self._runner.__exit__(None, None, None)
            self._runner = self._runner.duplicate().__enter__()
        free_memory.trim()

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
