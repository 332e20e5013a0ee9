"""The products that a command was asked to score."""

import dataclasses
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from sdu_core.evaluation.validation.estimate_readers.files import FileReader
from sdu_core.evaluation.validation.estimate_readers.store import from_store
from sdu_core.evaluation.validation.estimates import Estimates, Notify
from sdu_core.ground.stations import Station
from sdu_core.store.gather_settings import load_settings


def gather(
    stations: Sequence[Station],
    flags: Mapping[str, str],
    products: Sequence[str] = (),
    files: Sequence[Path] = (),
    *,
    date_order: str | None = None,
    keep_zeros: bool = False,
    notify: Notify,
) -> list[Estimates]:
    """Products of the store, then those of `files`. With files, the store counts only if a flag names it."""
    choices = [{**flags, "product": name} for name in dict.fromkeys(products)]
    if not choices and (not files or {"store", "product"} & set(flags)):
        choices = [dict(flags)]
    found = [from_store(load_settings(choice), stations, notify) for choice in choices]
    return _named_apart(found + FileReader(stations, notify, date_order, keep_zeros).products(files))


def _named_apart(products: Sequence[Estimates]) -> list[Estimates]:
    seen: Counter[str] = Counter()
    named = []
    for product in products:
        seen[product.name] += 1
        number = seen[product.name]
        named.append(
            product if number == 1 else dataclasses.replace(product, name=f"{product.name} ({number})")
        )
    return named
