"""What one request sees. Settings are read afresh: the store may appear, or be replaced, at any time."""

import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any

from fastapi import Depends, Query, Request

from sdu_core.base.dates import month_of, utc_now
from sdu_core.base.errors import InputError, StoreError
from sdu_core.base.settings import Settings
from sdu_core.pipeline.health import source_in_use
from sdu_core.satellite.slot_times import solar_date
from sdu_core.store.advice import suggest
from sdu_core.store.daily import stored_days
from sdu_core.store.settings import load_settings, made_with, stored_products
from sdu_core.store.slots import newest_slot, slot_dates
from sdu_core.store.state import recent_records

_RECENT_RUNS = 150  # a day of cycles, ten minutes apart
WEB_ADDRESS = re.compile(r"https?://[^/\s]\S*")


@dataclass(frozen=True)
class DashboardOptions:
    """The options that `sdu dashboard` was started with."""

    flags: Mapping[str, str]
    now: datetime | None = None  # a fixed clock
    prefect_url: str | None = None


@dataclass(frozen=True)
class View:
    options: DashboardOptions
    settings: Settings
    now: datetime

    @property
    def today(self) -> date:
        return solar_date(self.now, self.settings)

    def span(self) -> tuple[date, date] | None:
        """Find the first and the last day. Slots count too, since a backfill stores them before its days."""
        ends = (stored_days(self.settings, end=self.today, newest_first=up) for up in (False, True))
        known = [day for days in ends if (day := next(days, None))]
        if slot := newest_slot(self.settings, self.now):
            known.append(solar_date(slot, self.settings))
            known += [day for day in slot_dates(self.settings, month_of(known[-1])) if day <= known[-1]]
        return (min(known), max(known)) if known else None

    def recent_runs(self) -> list[dict[str, Any]]:
        """List the records of the latest runs, newest first."""
        return list(itertools.islice(recent_records(self.settings), _RECENT_RUNS))

    @functools.cached_property
    def source(self) -> str:
        return source_in_use(self.settings)

    def command(self, *words: object) -> str:
        """Write a command for this store, to paste into a shell."""
        return suggest(self.settings.model_copy(update={"source": self.source}), *words)


def prefect_pages(url: str | None) -> str | None:
    if url and not WEB_ADDRESS.fullmatch(url):
        raise InputError(f"--prefect-url cannot be {url!r}. Write it like http://localhost:4200.")
    return url and url.rstrip("/").removesuffix("/api")


def view_of(options: DashboardOptions, product: str | None = None) -> View:
    own = _settings(options.flags)
    if product and product != own.product:
        if product not in (products := stored_products(own)):
            raise InputError(
                f"the store has no product {product!r}. It has: {', '.join(products) or 'none'}."
            )
        own = _settings({**options.flags, "product": product})
    return View(options, own, options.now or utc_now())


def _settings(flags: Mapping[str, str]) -> Settings:
    """Load the settings that the files were made with, whatever the environment says today."""
    try:
        given = load_settings(flags)
        kept = made_with(given)
        if not given.coverage.is_map:
            kept.pop("bbox", None)  # it follows from the places, and may not be given
        return load_settings({**flags, **kept})
    except InputError as error:  # no fault of the request
        raise StoreError(str(error)) from error


def _of_request(request: Request, product: Annotated[str | None, Query(max_length=64)] = None) -> View:
    return view_of(request.app.state.options, product)


Current = Annotated[View, Depends(_of_request)]
