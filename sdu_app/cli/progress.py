"""A run's progress and its summary, on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from sdu_app.startup_notice import has_spoken, say
from sdu_core.base.in_words import duration_in_words
from sdu_core.pipeline.run import Run, watcher
from sdu_core.pipeline.summary import RunSummary, Unfinished, counted_as, describe_day, shortened

_LOG_EVERY_S = 30


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[None]:
    """Show a run's progress: as a bar on a terminal, and in a log as a line now and then."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

    console = Console(stderr=True)
    if console.is_terminal:
        has_spoken()
    columns = (
        SpinnerColumn(),
        TextColumn(title),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.description}"),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, logged = bar.add_task("starting Prefect", total=None), time.monotonic()

        def show(run: Run) -> None:
            nonlocal logged
            left = run.seconds_left
            text = run.activity + (f", {duration_in_words(left)} left" if left else "")
            bar.update(
                task, total=run.total or None, completed=min(run.done, run.total * 0.99), description=text
            )
            if not console.is_terminal and time.monotonic() - logged > _LOG_EVERY_S:
                logged = time.monotonic()
                say(f"{title}: {run.done:.1f} of {run.total:.0f} days; {text}")

        token = watcher.set(show)
        try:
            yield
        finally:
            watcher.reset(token)


def summary_of(run_flow: Callable[[], RunSummary]) -> RunSummary:
    """Run a flow and return its summary, also when some of its days failed."""
    try:
        return run_flow()
    except Unfinished as error:
        return error.summary


def print_summary(summary: RunSummary, *outcomes: str) -> None:
    """Print the warnings, then a line for each day with one of the outcomes."""
    for line in summary.problems():
        say(f"warning: {line}")
    results = [summary.days[day] for day in sorted(summary.days)]
    for line in shortened([describe_day(result) for result in results if counted_as(result) in outcomes]):
        say(line)
    advice = [result.message for result in results if result.outcome == "written" and result.message]
    if advice:
        say(f"note: {advice[-1]}")
