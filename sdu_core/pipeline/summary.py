"""What a run did, in words for the terminal and for Prefect."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from typing import get_args

from sdu_core.base.dates import month_of
from sdu_core.base.errors import SduError
from sdu_core.base.flags import INVALIDATING
from sdu_core.base.settings import Settings
from sdu_core.pipeline.daily import DayReport, Outcome
from sdu_core.store.advice import suggest
from sdu_core.store.inventory import is_pruned

_MOST_LISTED = 10


@dataclass
class RunSummary:
    days: dict[date, DayReport] = field(default_factory=dict)
    slots_read: int = 0
    warnings: list[str] = field(default_factory=list)

    def add(self, result: DayReport) -> None:
        """Note what became of a day. One that this run wrote stays written when it is looked at again."""
        if result.day not in self.days or result.outcome != "skipped":
            self.days[result.day] = result

    def fail(self, day: date, message: str) -> None:
        self.days[day] = replace(self.days[day], outcome="failed", message=message)

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(counted_as(result) for result in list(self.days.values()))  # other threads add
        return {name: found[name] for name in get_args(Outcome)}

    @property
    def untouched(self) -> int:
        """The days that needed no work."""
        return sum(result.outcome in ("skipped", "missing", "kept") for result in list(self.days.values()))

    @property
    def failed(self) -> list[date]:
        return sorted(day for day, result in list(self.days.items()) if result.outcome == "failed")

    @property
    def stored(self) -> list[DayReport]:
        """The days that have a file, oldest first."""
        return [self.days[day] for day in sorted(self.days) if self.days[day].info]

    def finished(self, days: list[date]) -> list[date]:
        """Pick those of the days that have a file and are over, oldest first."""
        return [day for day in sorted(days) if (info := self.days[day].info) and info.day_over]

    def headline(self) -> str:
        counts = self.counts
        text = ", ".join(f"{counts[name]} {name}" for name in ("written", "skipped", "invalid", "failed"))
        if counts["missing"]:
            text += f", {counts['missing']} without images"
        if counts["kept"]:
            text += f", {counts['kept']} kept since their slots are gone"
        return f"days: {text}; slots read: {self.slots_read}"

    def problems(self) -> list[str]:
        """List the damaged files and other warnings, a line each."""
        damaged = [cause for day in sorted(self.days) for cause in self.days[day].damaged]
        return shortened(list(dict.fromkeys(self.warnings + damaged)))


class Unfinished(SduError):
    """A run in which some days failed. The others are written."""

    def __init__(self, summary: RunSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        first, *others = self.summary.failed
        more = f" and {len(others)} more" if others else ""
        return f"{first}{more} failed: {self.summary.days[first].message}"


def counted_as(result: DayReport) -> Outcome:
    """Give a day's outcome for the counts. Without a valid cell it is invalid, even if it was skipped."""
    info = result.info
    if result.outcome == "skipped" and info and info.day_over and not info.valid_cells:
        return "invalid"
    return result.outcome


def what_would_help(summary: RunSummary, settings: Settings, *, fetched: bool) -> str:
    """Advise on the invalid days of a run, which the same run again would not change."""
    invalid = [result for result in summary.stored if result.info and not result.info.valid_cells]
    if not (invalid := [result for result in invalid if result.info and result.info.day_over]):
        return "Run again later."
    days = ("backfill", invalid[0].day, invalid[-1].day, "--fetch")
    if not fetched:
        return f"Only stored slots were used. To fetch the missing ones: `{suggest(settings, *days)}`"
    if is_pruned(settings, month_of(invalid[0].day)):
        return f"The month's slots were pruned. To fetch them again: `{suggest(settings, *days, '--force')}`"
    advice = (
        f"The source, {settings.source}, has no more usable images, so running again changes nothing. "
        "Add the missing images there, or give another --source that has them."
    )
    if any(result.damaged for result in invalid):
        advice += f" To try the rejected scans again: `{suggest(settings, *days, '--force')}`"
    return advice


def describe_day(result: DayReport) -> str:
    info = result.info
    if result.outcome == "failed":
        return f"{result.day}: failed: {result.message}"
    if info is None:
        return f"{result.day}: no images"
    facts = {
        "final" if info.final else "provisional": True,
        "day not over": not info.day_over,
        "simulated": info.simulated,
        "up to date": result.outcome == "skipped",
        "kept as it was since its slots are gone": result.outcome == "kept",
    }
    state = ", ".join(text for text, holds in facts.items() if holds)
    images = f"{len(info.slots)} slots" + (f", {len(result.gaps)} missing" if result.gaps else "")
    if info.mean_sdu is None:
        return f"{result.day}: no valid cell ({reasons(result)}); {images}; {state}"
    share = 100 * info.valid_cells // info.cells
    partly = f" ({reasons(result)})" if info.valid_cells < info.cells else ""
    return f"{result.day}: mean {info.mean_sdu:.2f} h, {share} % of cells valid{partly}; {images}; {state}"


def reasons(result: DayReport) -> str:
    """Say why cells are invalid, the commonest reason first."""
    found = result.info.reasons if result.info else {}
    names = [name for bit in INVALIDATING if (name := bit.meaning) in found]
    return ", ".join(name.replace("_", " ") for name in sorted(names, key=lambda name: -found[name]))


def shortened(lines: list[str]) -> list[str]:
    extra = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"and {extra} more"] if extra > 1 else lines
