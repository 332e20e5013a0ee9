"""Merges the days that can be merged, one after another."""

from collections.abc import Iterator, Sequence
from datetime import date

import pandas as pd

from sdu_core.base.errors import InputError
from sdu_core.evaluation.merging.day import FittedDay, fit_day, left_out_scores
from sdu_core.evaluation.merging.model import MAX_STATIONS, MIN_STATIONS
from sdu_core.evaluation.merging.product import check_target, write_merged
from sdu_core.evaluation.validation.estimates import Estimates, Notify, some
from sdu_core.evaluation.validation.observations import places
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.products.quicklook import write_quicklook
from sdu_core.store.daily_file import day_info
from sdu_core.store.held_places import need_map


def merge_days(
    pairs: Pairs,
    into: str,
    notify: Notify,
    tell: Notify,
    *,
    baselines: bool = False,
    asked: Sequence[date] = (),
) -> pd.DataFrame:
    """Write each day as the product `into`, and return the leave-one-out scores of all days together."""
    product, left_out = pairs.products[0], []
    if source := product.settings:
        need_map(source, "a merge")
        check_target(source, into)
    else:
        notify("with --estimates there are scores only. A merged grid needs a product of the store.")
    if product.simulated:
        notify(f"{product.name} was made from simulated images, so its scores say nothing of real accuracy.")
    if unpaired := sorted(set(asked) - set(pairs.table["date"].dt.date)):
        notify(f"days without station values, or without a finished grid, are not merged: {some(unpaired)}.")
    for fitted in _fitted_days(pairs, notify):
        left_out.append(fitted.left_out)
        if source:
            path = write_merged(source, into, fitted, baselines=baselines)
            write_quicklook(path, source.paths.quicklook(into, fitted.day))
            tell(f"{fitted.day}: merged {(~fitted.left_out['false_zero']).sum():,} stations into {path}")
    return left_out_scores(pd.concat(left_out))


def _fitted_days(pairs: Pairs, notify: Notify) -> Iterator[FittedDay]:
    """Days with too few stations, or that are not over, are passed over with a note."""
    if pairs.monthly:
        raise InputError("merging needs daily values, and these are monthly totals. Give daily files.")
    if len(pairs.products) > 1:
        raise InputError(
            f"merging takes one product, not {some(pairs.names)}. Give the store or one --estimates."
        )
    ids, lat, lon = places(pairs.stations)
    table = pairs.table.astype({"id": str}).merge(pd.DataFrame({"id": ids, "lat": lat, "lon": lon}), on="id")
    counts = (~table["false_zero"]).groupby(table["date"].dt.date).sum()
    days = _finished(_with_enough_stations(counts, notify), pairs.products[0], notify)
    if suspects := int(table["false_zero"].sum()):
        notify(
            f"values of 0 h under a sky that the satellite saw as mostly sunny are not merged: {suspects:,}."
        )
    rows_of = table.groupby("date")
    for day in days:
        yield fit_day(day, rows_of.get_group(pd.Timestamp(day)))


def _with_enough_stations(counts: pd.Series, notify: Notify) -> list[date]:
    if not MIN_STATIONS <= counts.max() <= MAX_STATIONS:
        raise InputError(
            f"merging needs {MIN_STATIONS} to {MAX_STATIONS:,} stations with coordinates, a good value and "
            f"a valid estimate; the best day, {counts.idxmax()}, has {counts.max():,}. "
            f"Give {'more' if counts.max() < MIN_STATIONS else 'fewer'} stations."
        )
    if sparse := list(counts.index[counts < MIN_STATIONS]):
        notify(f"days with under {MIN_STATIONS} stations are not merged: {some(sparse)}.")
    return list(counts.index[counts >= MIN_STATIONS])


def _finished(days: list[date], product: Estimates, notify: Notify) -> list[date]:
    """A running total in the west must not be corrected by whole days from the east."""
    if product.settings is None:
        return days
    store = product.settings.paths
    running = [day for day in days if (info := day_info(store, product.name, day)) and not info.day_over]
    text = f"days that are not over on the whole grid are not merged: {some(running)}."
    if len(running) == len(days):
        raise InputError(f"{text} Run again after the last sunset.")
    if running:
        notify(text)
    return [day for day in days if day not in running]
