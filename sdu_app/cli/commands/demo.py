import os
from pathlib import Path
from typing import Annotated

import typer


def command(
    store: Annotated[
        Path, typer.Option(metavar="DIR", envvar="SDU_STORE", help="Folder for the demo's store.")
    ] = Path("sdu-demo"),
) -> None:
    """Simulate nine days over south-east Brazil and process them, offline."""
    from sdu_app import demo
    from sdu_app.cli.progress import progress_bar, say
    from sdu_app.service.engine import prefect_engine
    from sdu_core.base.dates import iso
    from sdu_core.base.layout import Store
    from sdu_core.pipeline.preflight import check_run
    from sdu_core.pipeline.summary import describe_day
    from sdu_core.store.advice import suggest
    from sdu_core.store.gather_settings import load_settings

    # The user's own settings stay out: simulated days must never be published as real ones.
    for name in [name for name in os.environ if name.startswith("SDU_") and name != "SDU_DEBUG"]:
        del os.environ[name]
    flags = {
        "config": os.devnull,
        "store": str(store),
        "bbox": demo.BBOX,
        "source": str(demo.scans_folder(store)),
    }
    settings = load_settings(flags)
    check_run(settings)
    say(f"Simulating {len(demo.slots(settings))} GOES scans, then running the real flows on them.")
    with progress_bar("demo"), prefect_engine(meanwhile=lambda: demo.simulate(settings)):
        from flows.pipeline import backfill_flow, tick_flow

        summary = backfill_flow(demo.FIRST_DAY, demo.LAST_BACKFILLED, flags)
        for result in tick_flow(flags, demo.NOW).days.values():
            summary.add(result)
    if summary.problems():
        say("One scan was cut short on purpose, and two are missing:")
    for line in summary.problems():
        say(f"warning: {line}")
    for result in summary.stored:
        say(describe_day(result))
    bias, rmse = demo.error_of(settings, demo.SHOWN_DAY)
    files = Store(store)
    print(
        f"\nSIMULATED {demo.SHOWN_DAY}, error against the known answer: bias {bias:+.2f} h, RMSE {rmse:.2f} h"
    )
    print(f"grid:      {files.daily(settings.product, demo.SHOWN_DAY)}")
    print(f"picture:   {files.quicklook(settings.product, demo.SHOWN_DAY)}")
    print(f"dashboard: {suggest(files, 'dashboard', '--now', iso(demo.NOW))}")
