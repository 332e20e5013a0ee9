"""The processes that do a run's work, and what they load while Prefect's server starts.

On a large grid the time goes into compiled code, so threads use every core. On a small one it goes into
Python itself, which runs one thread at a time. There the steps are handed to a helper process for each core.
"""

import contextlib
import functools
import gc
import importlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextvars import ContextVar
from typing import NamedTuple, ParamSpec, TypeVar

from sdu_core import s3
from sdu_core.base.errors import MachineError
from sdu_core.base.machine import cores
from sdu_core.base.settings import RunSettings, Settings, StoreSettings

_SMALL_CELLS = 200_000  # up to here a day is a single block, which threads cannot share
_SMALL_FRAME = 1_000_000  # cells of the box round a store's places, on which each scan is read
_MOST_PROCESSES = 8  # each holds about 0.3 GB, and one flow cannot keep more of them busy
_DAYS_FOR_EACH = 10  # a process takes some seconds to start, and these many days repay that

P = ParamSpec("P")
T = TypeVar("T")


class _Helpers(NamedTuple):
    pool: ProcessPoolExecutor
    size: int


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


def is_small(settings: StoreSettings) -> bool:
    return settings.coverage.size <= _SMALL_CELLS and settings.coverage.frame.size <= _SMALL_FRAME


def is_remote(settings: RunSettings) -> bool:
    return "://" in settings.source or settings.source.startswith("noaa")


def processes_worth_starting(settings: Settings, days: int) -> int:
    if settings.scheduler or not is_small(settings):
        return 0
    count = min(days // _DAYS_FOR_EACH, cores(), settings.workers or _MOST_PROCESSES)
    return count if count > 1 else 0


@contextlib.contextmanager
def helper_processes(preparations: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Start a process for each preparation, which it runs first. Inside, `in_helper` uses them.

    A new process imports the program's main module again, so this is for sdu's own commands. A flow that
    is called from someone's script keeps to threads.
    """
    pool = ProcessPoolExecutor(len(preparations), multiprocessing.get_context("spawn"), _start_helper)
    token = _helpers.set(_Helpers(pool, len(preparations)))
    try:
        with _deaf_to_interrupts():  # Ctrl-C is for the parent, which ends its helpers in good order
            for prepare in preparations:
                pool.submit(_prepare_helper, prepare)
        yield
    finally:
        _helpers.reset(token)
        pool.shutdown(cancel_futures=True)


def helper_count() -> int:
    return helpers.size if (helpers := _helpers.get()) else 0


def in_helper(step: Callable[P, T], *arguments: P.args, **named: P.kwargs) -> T:
    """Run a step in a helper process and wait for it. Without helpers, run it here."""
    if (helpers := _helpers.get()) is None:
        return step(*arguments, **named)
    try:
        return helpers.pool.submit(step, *arguments, **named).result()
    except BrokenExecutor as error:
        raise MachineError(
            "a helper process was killed, perhaps for lack of memory. Nothing is lost: "
            "run again, with --workers 1 if it happens again."
        ) from error


def abandon_requests() -> None:
    """End the waits for S3, here and in the helpers, so that a run that is stopped does not sit them out."""
    s3.abandon()
    for helper in multiprocessing.active_children() if helper_count() else ():
        with contextlib.suppress(ProcessLookupError):
            if helper.pid:
                os.kill(helper.pid, signal.SIGUSR1)


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Block Ctrl-C, so that processes that are started inside inherit the block."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_helper() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)  # as abruptly as the parent went, which the store's files and locks allow

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, lambda *_: s3.abandon())
    notes = logging.StreamHandler()  # such as a wait for the network
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    logging.getLogger("sdu").addHandler(notes)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _prepare_helper(prepare: Callable[[], None]) -> None:
    gc.disable()  # imports make many objects and no garbage
    try:
        prepare()
    finally:
        gc.freeze()
        gc.enable()


def warm_up(notify: Callable[[str], None] | None = None) -> None:
    """Load the heavy libraries. `notify` is told, once, if this process has to compile sdu's kernels."""
    from numba.core.registry import cpu_target

    if notify:
        _tell_of_compiling(notify)
    cpu_target.target_context.refresh()  # most of what the first call of a compiled function costs
    for module in ("compute.from_store", "products.plots.maps"):
        importlib.import_module(f"sdu_core.{module}")


def prepare_days(settings: Settings) -> None:
    """Do now what the first day of a large map would do on one core, while the others wait."""
    if settings.coverage.is_map and not is_small(settings):
        import dask.array

        from sdu_core.products.plots.maps import prepare_sunshine_map

        dask.array.zeros(1).compute(scheduler="threads")
        prepare_sunshine_map(settings.grid)


@functools.cache
def _tell_of_compiling(notify: Callable[[str], None]) -> None:
    from numba.core import event

    class FirstCompilation(event.Listener):
        told = False

        def on_start(self, _: event.Event) -> None:
            if not self.told:
                self.told = True
                notify("Compiling sdu's numerical code for this machine. Later runs will not need to.")

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", FirstCompilation())
