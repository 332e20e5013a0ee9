"""What every pipeline flow does before and after its days."""

import base64
import contextlib
import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from flows.runner import Runner
from sdu_core.base.settings import Settings
from sdu_core.pipeline import months
from sdu_core.pipeline.run import Run
from sdu_core.pipeline.summary import Unfinished, describe_day, shortened
from sdu_core.satellite.sources.base import Source
from sdu_core.store.revisions import stored_revisions
from sdu_core.store.saved_settings import remember
from tasks import steps as tasks


@contextlib.contextmanager
def running(
    kind: str, subject: str, settings: Settings, source: Source | None, now: datetime, *, force: bool = False
) -> Iterator[tuple[Run, Runner]]:
    """Record a run in the store and in Prefect. It ends in `Unfinished` if any day failed."""
    url = flow_run.ui_url if get_current_settings().server.ui.enabled else None
    run = Run(kind, subject, settings, source, now, str(flow_run.id), url, force)
    with Runner(settings) as runner:
        remember(settings, force=force)
        with run:
            yield run, runner
            for month in months.months_to_prune(settings, now):
                runner.submit(tasks.prune_slots, month=month).result()
            stored_revisions(run.store, settings.product)  # keeps their index fresh for `sdu status`
            run.summary.warnings += source.warnings if source else []
            _report(run)
            if run.summary.failed:
                raise Unfinished(run.summary)


def _report(run: Run) -> None:
    summary, logger = run.summary, get_run_logger()
    for line in summary.problems():
        logger.warning(line)
    logger.info(summary.headline())
    days = [describe_day(summary.days[day]) for day in sorted(summary.days, reverse=True)]
    body = "\n".join([summary.headline(), *shortened(days), *summary.problems()]).replace("```", "'''")
    markdown = f"# sdu {run.kind} {run.subject}\n\n```\n{body}\n```\n"
    if summary.stored:
        picture = run.store.quicklook(run.settings.product, summary.stored[-1].day)
        if picture.exists():
            markdown += f"\n![quicklook]({_thumbnail(picture)})\n\n`{picture}`\n"
    create_markdown_artifact(markdown, key=f"sdu-{run.kind}", description=summary.headline())


def _thumbnail(picture: Path) -> str:
    """Small, since Prefect's database keeps one for every run."""
    from PIL import Image

    packed = io.BytesIO()
    with Image.open(picture) as image:
        small = image.convert("RGB")
    small.thumbnail((480, 480))
    small.quantize(64, Image.Quantize.FASTOCTREE).save(packed, "PNG")
    return "data:image/png;base64," + base64.b64encode(packed.getvalue()).decode()
