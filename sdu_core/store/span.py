"""The range of days that a product holds."""

from datetime import date

from sdu_core.base.errors import InputError
from sdu_core.base.layout import Store
from sdu_core.store.advice import suggest


def stored_span(
    store: Store, product: str, start: date | None = None, end: date | None = None
) -> tuple[date, date]:
    """`start` and `end`, with the first and the last stored day for those left out."""
    first, last = (next(store.days(product, newest_first=newest), None) for newest in (False, True))
    if first is None or last is None:
        others = [name for name in store.products() if name != product]
        hint = f"Choose --product {' or '.join(others)}, or make" if others else "Make"
        run = suggest(store, "run", "yesterday", product=product)
        raise InputError(f"{store.root / product} holds no daily file. {hint} one with `{run}`.")
    if start and end and start > end:
        raise InputError(f"the start, {start}, is after the end, {end}. Swap them.")
    if not any(store.days(product, start or first, end or last)):
        asked = f"for {start}" if start == end else f"from {start or 'its start'} to {end or 'its end'}"
        backfill = suggest(store, "backfill", start or end, end or start, product=product)
        raise InputError(
            f"{store.root / product} has no day {asked}; its days run from {first} to {last}. "
            f"Check the dates, or make the days with `{backfill}`."
        )
    return start or first, end or last
