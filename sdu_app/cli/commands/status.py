import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdu_app.cli.options import STORE, Flags, Now, with_settings
from sdu_core.base.in_words import duration_in_words, size_in_words

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings


@with_settings(*STORE, "stale_hours")
def command(
    flags: Flags,
    as_json: Annotated[bool, typer.Option("--json", help="For programs.")] = False,
    now: Now = None,
) -> None:
    """Show the store's health. Exits 1 when the product is stale."""
    from sdu_core.base.dates import parse_moment, utc_now
    from sdu_core.base.errors import InputError
    from sdu_core.pipeline.health import RECENT_DAYS, status
    from sdu_core.store.gather_settings import load_settings
    from sdu_core.store.saved_settings import check_store

    settings = load_settings(flags)
    check_store(settings)
    if (known := settings.paths.products()) and settings.product not in (*known, "daily"):
        raise InputError(f"{settings.store} has no product {settings.product}. Choose {' or '.join(known)}.")
    report = status(settings, parse_moment(now) if now else utc_now())
    print(json.dumps(report, indent=1) if as_json else _in_words(report, RECENT_DAYS, settings))
    raise typer.Exit(int(report["stale"]))


def _in_words(report: dict[str, Any], recent_days: int, settings: "Settings") -> str:
    slot, day, rmin, disk, run = (
        report[key] for key in ("newest_slot", "newest_day", "rmin", "disk", "last_run")
    )
    rows = {
        "store": f"{report['store']} (product {report['product']}, method {report['method']})",
        "source": report["source"],
        "newest slot": slot and f"{slot['time']}, {_old(slot)}",
        "newest day": day
        and f"{day['date']}, {_old(day)}, {day['product_status']}, {day['valid_share']:.0%} of cells valid",
        "gaps": _some(report["gaps"], f" in {recent_days} days"),
        "unusable files": _some([file["url"] for file in report["damaged_files"]], f" in {recent_days} days"),
        "provisional": _some(report["provisional_days"], ""),
        "R_min": rmin
        and f"{rmin['month']}, from {rmin['days']} day{'s' * (rmin['days'] != 1)}, {_old(rmin)}",
        "disk": f"{size_in_words(disk['free_bytes'])} free, enough for about {disk['days_left']:,} days",
        "last run": run and f"{run['kind']} at {run['started']}: {run['status']}",
    }
    if earlier := report["earlier_revision"]:
        rows["revision"] = _how_to_revise(earlier, settings)
    if run and run.get("error") and run["error"] not in report["reason"]:
        rows["run error"] = run["error"]
    if report["verdict"] == "stale" and not report["scheduled"]:
        rows["schedule"] = "none has ever run on this store; for an archive, stale is no fault"
    if run and (warnings := run.get("warnings")):
        rows["run warning"] = warnings[0] + " (`--json` has more)" * (len(warnings) > 1)
    if (backfill := report["backfill"]) and backfill["status"] != "completed":
        done = f"{backfill['days_done']:.0f} of {backfill['days_total']:.0f} days"
        rows["backfill"] = f"{backfill['subject']}: {backfill['status']}, {done}"
    lines = (f"{name + ':':16}{text or 'none'}" for name, text in rows.items())
    return "\n".join([f"{report['verdict']}: {report['reason']}", *lines])


def _how_to_revise(earlier: dict[str, Any], settings: "Settings") -> str:
    from sdu_core.store.advice import suggest

    days, pruned, span = earlier["days"], earlier["pruned_days"], (earlier["first"], earlier["last"])
    text = f"{days:,} day{'s are' if days > 1 else ' is'} of an earlier revision of the algorithms."
    if pruned < days:
        again = suggest(settings, "backfill", *span, "--no-fetch")
        text += f" `{again}` redoes {'the unpruned' if pruned else 'them'}."
    if pruned:
        again = suggest(settings, "backfill", *span, "--force", "--fetch")
        text += f" The slots of {pruned:,} were pruned; `{again}` fetches them again."
    return text


def _old(item: dict[str, Any]) -> str:
    return f"{duration_in_words(item['age_s'])} old"


def _some(items: list[str], unit: str) -> str:
    return f"{len(items)}{unit}: {'..., ' * (len(items) > 3)}{', '.join(items[-3:])}" if items else ""
