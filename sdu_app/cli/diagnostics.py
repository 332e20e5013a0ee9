"""The commands that try an installation and inspect a store: `demo`, `doctor`, `status` and `settings`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdu_app.cli.options import PIPELINE, STORE, Flags, Now, with_settings
from sdu_core.base.in_words import duration_in_words, size_in_words

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings

_DOCTOR_DATE = "The day whose scans are tried. Default: one of the source's newest."


def demo(
    store: Annotated[
        Path, typer.Option(metavar="DIR", envvar="SDU_STORE", help="Folder for the demo's store.")
    ] = Path("sdu-demo"),
) -> None:
    """Simulate nine days over south-east Brazil and process them, offline."""
    from sdu_app.cli.running import progress_bar
    from sdu_app.demo import run_demo

    run_demo(store, progress_bar("demo"))


@with_settings(*PIPELINE)
def doctor(
    flags: Flags, date: Annotated[str | None, typer.Argument(metavar="[DATE]", help=_DOCTOR_DATE)] = None
) -> None:
    """Check the disk, the network and the source, and time a day and a year. It changes nothing.

    The output holds no secret, so it can go into a bug report. It exits 1 if a check fails.
    """
    from sdu_app.doctor import run_checks
    from sdu_core.base.dates import parse_day

    failures = run_checks(flags, parse_day(date) if date else None)
    raise typer.Exit(int(failures > 0))


@with_settings(*STORE, "stale_hours")
def status(
    flags: Flags,
    as_json: Annotated[bool, typer.Option("--json", help="For programs.")] = False,
    now: Now = None,
) -> None:
    """Show the store's health. Exits 1 when the product is stale."""
    from sdu_core.base.dates import parse_moment, utc_now
    from sdu_core.base.errors import InputError
    from sdu_core.pipeline.health import RECENT_DAYS
    from sdu_core.pipeline.health import status as read_status
    from sdu_core.store.settings import check_store, load_settings, stored_products

    settings = load_settings(flags)
    check_store(settings)
    if (known := stored_products(settings)) and settings.product not in (*known, "daily"):
        raise InputError(f"{settings.store} has no product {settings.product}. Choose {' or '.join(known)}.")
    report = read_status(settings, parse_moment(now) if now else utc_now())
    print(json.dumps(report, indent=1) if as_json else _status_text(report, RECENT_DAYS, settings))
    raise typer.Exit(int(report["stale"]))


@with_settings(*STORE, "source", "endpoint_url")
def settings(flags: Flags) -> None:
    """Show what a store remembers, or change where it gets its scans.

    With --source or --endpoint-url, later runs use the new value. `--endpoint-url none` forgets the server.
    """
    from sdu_core.base.errors import InputError
    from sdu_core.satellite.sources import open_source
    from sdu_core.store.advice import as_typed
    from sdu_core.store.settings import (
        SOURCE_KEYS,
        change_source,
        load_settings,
        need_store,
        product_marker,
        read_marker,
        store_marker,
        stored_products,
    )

    if flags.get("endpoint_url", "").lower() == "none":
        flags["endpoint_url"] = ""
    settings = load_settings(flags)
    need_store(settings)
    if settings.product not in (known := stored_products(settings)) and "product" in flags:
        raise InputError(f"{settings.store} has no product {settings.product}. Choose {' or '.join(known)}.")
    if "source" in flags and "://" not in settings.source:
        open_source(settings)  # refuses a folder that is not there
    if changed := tuple(key for key in SOURCE_KEYS if key in flags):
        change_source(settings, changed)
    markers = {f"store {settings.store}": store_marker(settings)}
    markers |= {f"product {name}": product_marker(settings.with_product(name)) for name in known}
    for heading, marker in markers.items():
        if "product" in flags and heading.startswith("product") and marker.parent.name != settings.product:
            continue
        print(heading)
        for key, value in read_marker(marker).items():
            text = as_typed(value) or "none"
            print(f"  {key:<16}{text if len(text) < 300 else f'see {marker}'}")


def _status_text(report: dict[str, Any], recent_days: int, settings: "Settings") -> str:
    slot, day, rmin, disk, run = (
        report[key] for key in ("newest_slot", "newest_day", "rmin", "disk", "last_run")
    )
    rows = {
        "store": f"{report['store']} (product {report['product']}, method {report['method']})",
        "source": report["source"],
        "newest slot": slot and f"{slot['time']}, {_age(slot)}",
        "newest day": day
        and f"{day['date']}, {_age(day)}, {day['product_status']}, {day['valid_share']:.0%} of cells valid",
        "gaps": _count_and_latest(report["gaps"], f" in {recent_days} days"),
        "unusable files": _count_and_latest(
            [file["url"] for file in report["damaged_files"]], f" in {recent_days} days"
        ),
        "provisional": _count_and_latest(report["provisional_days"], ""),
        "R_min": rmin
        and f"{rmin['month']}, from {rmin['days']} day{'' if rmin['days'] == 1 else 's'}, {_age(rmin)}",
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
        rows["run warning"] = f"{warnings[0]} (`--json` has more)" if len(warnings) > 1 else warnings[0]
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


def _age(item: dict[str, Any]) -> str:
    return f"{duration_in_words(item['age_s'])} old"


def _count_and_latest(items: list[str], unit: str) -> str:
    return f"{len(items)}{unit}: {'..., ' if len(items) > 3 else ''}{', '.join(items[-3:])}" if items else ""
