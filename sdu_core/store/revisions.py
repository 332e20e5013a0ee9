"""Which revision of the algorithms made each day, so that a record never mixes them unnoticed."""

import contextlib
from datetime import date
from typing import Any

from sdu_core.base.atomic import read_json, stamp_of, write_json
from sdu_core.base.errors import SduError
from sdu_core.base.settings import ProductSettings, RunSettings, Settings
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science.methods.base import describe_coefficients
from sdu_core.science.rmin import REVISION as RMIN_REVISION
from sdu_core.store import layout
from sdu_core.store.daily import day_info, stored_days, stored_years
from sdu_core.store.reader import Revision


def current_revision(settings: ProductSettings, rmin_revision: int | None = None) -> Revision:
    """Tell what the code would make now: with a new R_min field, or with one of `rmin_revision`."""
    rmin_revision = RMIN_REVISION if rmin_revision is None else rmin_revision
    method = method_of(settings)
    coefficients = describe_coefficients(method, coefficient_sets(settings)).get("coefficients")
    return Revision(method.name, method.revision, rmin_revision, Revision.digest_of(coefficients))


def stored_revisions(settings: RunSettings) -> dict[date, Revision]:
    """Read the revision of each of a product's days. An index in the cache spares opening most files."""
    found: dict[date, Revision] = {}
    for year in stored_years(settings):
        index = layout.cache(settings) / "revisions" / settings.product / f"{year}.json"
        known = read_json(index) or {}
        days = stored_days(settings, date(year, 1, 1), date(year, 12, 31))
        entries = {str(day): _entry(settings, day, known.get(str(day))) for day in days}
        if entries != known:
            with contextlib.suppress(SduError):  # a store that is read-only only costs time
                write_json(index, entries)
        found |= {date.fromisoformat(day): Revision(*entry[1:]) for day, entry in entries.items() if entry}
    return found


def days_of_earlier_revision(settings: Settings) -> list[date]:
    """List the days that today's code would make otherwise, oldest first."""
    wanted = current_revision(settings)
    return sorted(day for day, made in stored_revisions(settings).items() if made.differs_from(wanted))


def _entry(settings: RunSettings, day: date, known: Any) -> list[Any] | None:
    """Make a day's entry in the index: its file's size and time, then its revision."""
    if not (stamp := stamp_of(layout.daily(settings, day))):
        return None
    version = f"{stamp.size} {stamp.modified_ns}"
    if isinstance(known, list) and len(known) == 1 + len(Revision._fields) and known[0] == version:
        return known
    info = day_info(settings, day)
    return [version, *info.revision] if info and info.revision else None
