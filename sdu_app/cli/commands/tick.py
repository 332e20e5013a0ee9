import contextlib

from sdu_app.cli.options import LIVE, Flags, Now, with_settings


@with_settings(*LIVE)
def command(flags: Flags, now: Now = None) -> None:
    """Run one near-real-time cycle. `sdu serve` schedules one every 30 minutes."""
    from sdu_app.cli.progress import print_summary, progress_bar, say, summary_of
    from sdu_app.service.engine import ready_to_run
    from sdu_core.base.dates import iso, parse_moment, utc_now
    from sdu_core.pipeline.early_failure import failure_recorded
    from sdu_core.pipeline.live import is_idle
    from sdu_core.pipeline.summary import Unfinished
    from sdu_core.store.gather_settings import load_settings

    settings, moment = load_settings(flags), parse_moment(now) if now else None
    # A replay is typed by hand, so its mistakes are seen, and are no news about the schedule.
    with contextlib.nullcontext() if moment else failure_recorded("tick", flags):
        idle = is_idle(settings, moment or utc_now())
    if idle:
        say(f"nothing new at {iso(moment or utc_now())}")
        return
    with progress_bar("cycle"), ready_to_run(settings):
        from flows.pipeline import tick_flow

        summary = summary_of(lambda: tick_flow(flags, moment))
    print_summary(summary, "written", "invalid", "failed")
    say(summary.headline())
    if summary.failed:
        raise Unfinished(summary)
