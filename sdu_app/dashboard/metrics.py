"""The store's health as Prometheus gauges. What is unknown has no sample, rather than a zero."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, generate_latest

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_VERDICTS = ("ok", "warning", "stale", "empty")

# name -> what it means, and where the status report has it
_COPIED = {
    "newest_slot_age_seconds": ("Since the newest slot's time.", "newest_slot", "age_s"),
    "newest_slot_latency_seconds": ("From the newest slot's time to its file.", "newest_slot", "latency_s"),
    "newest_day_age_seconds": ("Since the last sunset of the newest day.", "newest_day", "age_s"),
    "newest_day_valid_ratio": ("Share of valid cells in the newest day.", "newest_day", "valid_share"),
    "rmin_age_seconds": ("Since the newest slot in R_min.", "rmin", "age_s"),
    "disk_free_bytes": ("Free on the store's disk.", "disk", "free_bytes"),
    "disk_size_bytes": ("Size of the store's disk.", "disk", "total_bytes"),
    "last_run_duration_seconds": ("How long the last run took.", "last_run", "duration_s"),
    "backfill_days": ("Days that the last backfill was asked for.", "backfill", "days_total"),
    "backfill_done_days": ("Days that it has done.", "backfill", "days_done"),
}


def exposition(report: dict[str, Any]) -> bytes:
    registry, product = CollectorRegistry(), report["product"]
    verdict = Gauge("sdu_verdict", "1 for the verdict that holds.", ["product", "verdict"], registry=registry)
    for name in _VERDICTS:
        verdict.labels(product, name).set(report["verdict"] == name)
    for name, meaning, value in _gauges(report):
        if value is not None:
            Gauge(f"sdu_{name}", meaning, ["product"], registry=registry).labels(product).set(value)
    return generate_latest(registry)


def _gauges(report: dict[str, Any]) -> Iterator[tuple[str, str, float | None]]:
    run = report["last_run"]
    yield "stale", "1 when the product is stale or the store is empty.", report["stale"]
    yield "gap_slots", "Recent daylight slots without an image.", len(report["gaps"])
    yield "damaged_files", "Recent scans that could not be read.", len(report["damaged_files"])
    yield "provisional_days", "Days that are not final yet.", len(report["provisional_days"])
    yield "last_run_failed", "1 when the last run failed.", run and run["status"] == "failed"
    for name, (meaning, part, key) in _COPIED.items():
        yield name, meaning, (report[part] or {}).get(key)
