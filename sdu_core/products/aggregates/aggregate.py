"""Which aggregates there are: each one's name, its file, and what it is made from."""

from __future__ import annotations

import calendar
import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal

from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store, find
from sdu_core.products.aggregates.periods import Base, Period, parse_base

KINDS = ("15day", "monthly", "seasonal", "annual", "long-term", "anomaly")


@dataclass(frozen=True)
class Aggregate:
    period: Period  # of a long-term mean: its month, season or year in the base's first year
    measure: Literal["value", "long-term", "anomaly"] = "value"
    base: Base | None = None

    @classmethod
    def long_term(cls, period: Period, base: Base) -> Aggregate:
        return cls(period.in_year(base.first), "long-term", base)

    @property
    def kind(self) -> str:
        return self.period.kind if self.measure == "value" else self.measure

    @property
    def parts(self) -> list[Aggregate]:
        """The aggregates that it is made from; none if it is made from daily files."""
        if self.base and self.measure == "long-term":
            return [Aggregate(self.period.in_year(year)) for year in self.base.years]
        if self.base:
            return [Aggregate(self.period), self.long_term(self.period, self.base)]
        if self.kind in ("seasonal", "annual"):
            return [Aggregate(month) for month in self.period.months]
        return []

    def path(self, store: Store, product: str) -> Path:
        """Names sort by time within a folder."""
        folder, kind = folder_of(store, product), self.period.kind
        first, last = self.period.first, self.period.last
        if self.measure == "long-term":
            when = {"monthly": f"_{last:%m}", "seasonal": f"_{self.period.season}", "annual": ""}[kind]
            return folder / f"base-{self.base}" / "long-term" / f"sdu_long-term_{kind}{when}.nc"
        when = {
            "15day": f"{last:%Y%m%d}",
            "monthly": f"{last:%Y%m}",
            "seasonal": f"{first:%Y%m}-{last:%Y%m}",
            "annual": f"{last:%Y}",
        }.get(kind, f"{first:%Y%m%d}-{last:%Y%m%d}")
        if self.measure == "anomaly":
            return folder / f"base-{self.base}" / "anomaly" / kind / f"sdu_anomaly_{kind}_{when}.nc"
        return folder / kind / (f"{last:%Y}" if kind == "15day" else "") / f"sdu_{kind}_{when}.nc"

    def __str__(self) -> str:
        period, kind = self.period, self.period.kind
        if self.measure == "long-term":
            names = {"monthly": calendar.month_name[period.last.month], "seasonal": period.season}
            return f"{names.get(kind, 'the year')}, mean of {self.base}"
        return f"{period} against {self.base}" if self.base else str(period).replace("..", " to ")


def parse_kinds(typed: Sequence[str] | None) -> list[str]:
    """Kinds as typed, in the order of `KINDS`; all of them if none is."""
    known = {kind.replace("-", ""): kind for kind in KINDS}
    chosen = set()
    for word in ",".join(typed or KINDS).split(","):
        key = re.sub(r"[-_\s]", "", word.lower())
        if key not in known:
            raise InputError(f"--kind cannot be {word!r}. Choose from {', '.join(KINDS)}.")
        chosen.add(known[key])
    return [kind for kind in KINDS if kind in chosen]


def folder_of(store: Store, product: str) -> Path:
    return store.root / "aggregates" / product


def kept_bases(store: Store, product: str) -> list[Base]:
    """The base periods that have a folder. They are kept up to date until it is deleted."""
    bases = []
    for folder in filter(Path.is_dir, find(folder_of(store, product), "base-*")):
        with contextlib.suppress(InputError):
            bases.append(parse_base(folder.name.removeprefix("base-")))
    return sorted(bases)


def default_base(first: date, last: date) -> Base | None:
    """The years of a record, less a part year at either end where two years remain."""
    start, end = first.year, last.year
    if last < date(end, 12, 31) and end - start > 1:
        end -= 1
    if first > date(start, 1, 1) and end - start > 1:
        start += 1
    return Base(start, end) if start < end else None
