"""Which revision of the algorithms made each day, so that a record never mixes them unnoticed."""

import contextlib
import json
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from sdu_core.base.atomic import read_json, write_json
from sdu_core.base.errors import SduError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.settings import ProductSettings
from sdu_core.method_choice import coefficient_sets, method_of
from sdu_core.science.methods.base import describe_coefficients
from sdu_core.science.rmin import REVISION as RMIN_REVISION
from sdu_core.store import netcdf

_FIRST = 1  # what files mean that are older than the attributes for revisions


class Revision(NamedTuple):
    method: str
    method_revision: int
    rmin_revision: int  # 0 where no R_min field was used
    coefficients: str  # a digest of the values that held, shipped or given; empty if there are none

    @property
    def attrs(self) -> dict[str, int]:
        """For the daily file, which names its method and lists its coefficients already."""
        return {"method_revision": self.method_revision, "rmin_revision": self.rmin_revision}

    def differs_from(self, wanted: "Revision") -> bool:
        """What a day was made without cannot have changed it."""
        return (
            (self.method, self.method_revision) != (wanted.method, wanted.method_revision)
            or self.rmin_revision not in (0, wanted.rmin_revision)
            or self.coefficients not in ("", wanted.coefficients)
        )


def current_revision(settings: ProductSettings, rmin_revision: int | None = None) -> Revision:
    """What the code would make now: with a new R_min field, or with one of `rmin_revision`."""
    rmin_revision = RMIN_REVISION if rmin_revision is None else rmin_revision
    method = method_of(settings)
    coefficients = describe_coefficients(method, coefficient_sets(settings)).get("coefficients")
    return Revision(method.name, method.revision, rmin_revision, _digest(coefficients))


def revision_of(daily_path: Path) -> Revision | None:
    """None if the file is absent or unreadable."""
    try:
        with netcdf.Reader(daily_path) as file:
            return Revision(
                file.attr("method"),
                int(file.attr("method_revision", default=_FIRST)),
                int(file.attr("rmin_revision", default=_FIRST if file.attr("rmin_fingerprint") else 0)),
                _digest(file.attr("coefficients")),
            )
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile, ValueError, TypeError):
        return None


def _digest(coefficients: str | None) -> str:
    return fingerprint(json.loads(coefficients, parse_int=float)) if coefficients else ""


def stored_revisions(store: Store, product: str) -> dict[date, Revision]:
    """Of all a product's days. An index in the cache spares opening the files that it has seen."""
    found: dict[date, Revision] = {}
    for folder in (store.root / product).glob("[0-9]" * 4):
        index = store.cache / "revisions" / product / f"{folder.name}.json"
        known = read_json(index) or {}
        days = store.days(product, date(int(folder.name), 1, 1), date(int(folder.name), 12, 31))
        entries = {str(day): _entry(store.daily(product, day), known.get(str(day))) for day in days}
        if entries != known:
            with contextlib.suppress(SduError):  # a store that is read-only only costs time
                write_json(index, entries)
        found |= {date.fromisoformat(day): Revision(*entry[1:]) for day, entry in entries.items() if entry}
    return found


def _entry(path: Path, known: Any) -> list[Any] | None:
    """A file's size and time, then its revision."""
    try:
        stat = path.stat()
    except FileNotFoundError:
        return None
    stamp = f"{stat.st_size} {stat.st_mtime_ns}"
    if isinstance(known, list) and len(known) == 1 + len(Revision._fields) and known[0] == stamp:
        return known
    return [stamp, *revision] if (revision := revision_of(path)) else None


def days_of_earlier_revision(store: Store, product: str, settings: ProductSettings) -> list[date]:
    """The days that today's code would make otherwise, oldest first."""
    wanted = current_revision(settings)
    return sorted(day for day, made in stored_revisions(store, product).items() if made.differs_from(wanted))
