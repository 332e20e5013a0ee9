"""Why a day or a period has no valid cell, and what would help, in words."""

from collections import Counter
from datetime import date

import numpy as np

from sdu_core.base.dates import month_of, utc_now
from sdu_core.base.flags import INVALIDATING
from sdu_core.base.periods import MONTHS_IN, Period
from sdu_core.base.settings import RunSettings, Settings
from sdu_core.products.aggregates import rule
from sdu_core.products.gap_filling import days_within_reach
from sdu_core.products.statistics import PackedDay, over_days
from sdu_core.store.advice import suggest
from sdu_core.store.aggregates import Aggregate
from sdu_core.store.daily import day_header, day_info, stored_days
from sdu_core.store.rmin import rmin_info

_INVALIDATING = {bit.meaning: bit.phrase for bit in INVALIDATING}


def finished_days(settings: RunSettings, period: Period) -> list[date]:
    """List the days of a period that are over, and have a valid cell."""
    days = stored_days(settings, period.first, period.last)
    return [day for day in days if (info := day_info(settings, day)) and info.day_over and info.valid_cells]


def why_empty(
    settings: Settings,
    subject: Aggregate,
    *,
    cropped: bool = False,
    filled: bool = False,
    exporting: bool = True,
) -> str:
    period, start = subject.period, f"{subject} has no valid cell{' within --crop' if cropped else ''}"
    if subject.base:
        return f"{start}. {rule(subject)} Choose another --base, or backfill the years that lack a value."
    valid = finished_days(settings, period)
    lacking, awaited = _account(settings, period, valid)
    hint = "add --fill" if exporting else f"export {period} with --fill"
    near = days_within_reach(settings, period.first, period.last)
    advice, fillable = [], {day for day in near if day < utc_now().date()}
    if not filled and _has_value(period, fillable):
        advice.append(f"{hint} to estimate what is missing, marked as filled")
    if valid and (held := Period(valid[0], valid[-1])) != period and _has_value(held, set(valid)):
        advice.append(f"export the days at hand, {held}")
    if awaited:
        advice.append(f"look for more images with `{suggest(settings, 'backfill', awaited[0], awaited[-1])}`")
    if subject.kind == "daily":
        facts = f"{start}{lacking and f': it is {lacking}'}. "
    else:
        days = ", ".join(filter(None, (f"{len(valid)} have values", lacking)))
        facts = f"{start}. Of its {len(period)} days, {days}. {rule(subject)} "
    if filled:
        facts += "No day is filled without an image within two weeks of it. "
    if not awaited:
        facts += "The store has all the images that its source offered, so a backfill would change nothing. "
    return f"{facts}You can {', or '.join(advice)}." if advice else facts.strip()


def _has_value(period: Period, present: set[date]) -> bool:
    """Whether a cell with a value on these days would have one for the period."""
    day = PackedDay.from_stored(np.zeros((1, 1), np.int16))
    parts = period.months if period.kind in MONTHS_IN else [period]
    fields = (
        over_days(part, (day if one in present else None for one in part.days), (1, 1)) for part in parts
    )
    return not any(found["missing_reason"].item() for found in fields)


def _account(settings: RunSettings, period: Period, valid: list[date]) -> tuple[str, list[date]]:
    """Tell what became of the days without values, and which days a backfill might still change."""
    today = utc_now().date()
    closed = {
        month
        for month in set(map(month_of, period.days))
        if (info := rmin_info(settings, month)) and info.closed
    }
    kinds: Counter[str] = Counter()
    causes: dict[str, None] = {}
    awaited = []
    for day in period.days:
        header = day_header(settings, day)
        if day <= today and not (header.final if header else month_of(day) in closed):
            awaited.append(day)
        if header is None:
            kinds["without a file"] += 1
        elif not header.usable:
            kinds["damaged" if header.damage else "not over"] += 1
        elif day not in valid:
            kinds["invalid"] += 1
            causes |= {_INVALIDATING[name]: None for name in sorted(header.reasons) if name in _INVALIDATING}
    words = {kind: f"{kind} ({', '.join(causes)})" if kind == "invalid" else kind for kind in kinds}
    if len(period) == 1:
        return "".join(words.values()), awaited
    return ", ".join(
        f"{count} {'is' if count == 1 else 'are'} {words[kind]}" for kind, count in kinds.items()
    ), awaited
