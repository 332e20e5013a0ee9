"""Each image's R_min, cell by cell: diurnal, else monthly, else an earlier month's, else the constant."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numba
import numpy as np

from sdu_core.base.flags import Status
from sdu_core.base.packing import FILL, SCALE
from sdu_core.science.rmin.fields import DIURNAL_DAYS, RminFields
from sdu_core.science.rmin.samples import DESERT
from sdu_core.science.rmin.snow import follow_fresh_snow

FALLBACKS = (
    Status.RMIN_FELL_BACK_TO_MONTHLY
    | Status.RMIN_FELL_BACK_TO_EARLIER_FIELD
    | Status.RMIN_FELL_BACK_TO_CONSTANT
)
# Over ground of this reflectance, thin cloud hardly shows. It is the brightness of a desert, and was set
# on simulated scenes.
LOW_CONTRAST_GROUND = 0.35
_REACH = 2  # half hours: how far an image may be from a layer of the diurnal field


class RminSource(NamedTuple):
    fields: RminFields
    earlier: bool = False  # of a month before the day's own


class _Layers(NamedTuple):
    """For each image, two layers of a packed stack and the weight of the second; -1 where there is none."""

    stack: np.ndarray
    before: np.ndarray
    after: np.ndarray
    weight: np.ndarray


def r_min_of_images(
    values: np.ndarray,
    seconds: np.ndarray,
    sources: Sequence[RminSource],
    mode: str,
    constant: float,
    snowy: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """R_min on (image, lat, lon) wherever there is a value, and each cell's `Status` bits.

    `mode` is constant, monthly or diurnal. `sources` are tried in order, and then `constant`. The diurnal
    mode also follows fresh snow in the `snowy` cells, where it can lie.
    """
    status = np.zeros(values.shape[1:], np.int16)
    if mode == "constant":
        return np.full(values.shape, np.float32(constant)), status
    r_min, unknown = np.full(values.shape, np.nan, np.float32), np.zeros(status.shape, bool)
    for layers, bit in _chain(sources, seconds, mode == "diurnal"):
        if not _fill(r_min, values, *layers, status, np.int16(bit)):
            break
    else:
        lacking = np.isnan(r_min) & ~np.isnan(values)
        np.copyto(r_min, np.float32(constant), where=lacking)
        unknown = lacking.any(axis=0)
    if mode == "diurnal" and snowy is not None:
        # Any still ground may be brighter than the constant, so there it is followed but not called snow.
        snow = follow_fresh_snow(r_min, values, seconds, snowy) & ~unknown
        status |= snow * np.int16(Status.SNOW_COVER)
    status |= unknown * np.int16(Status.RMIN_FELL_BACK_TO_CONSTANT)
    return r_min, status | _low_contrast(r_min, status, sources, snowy) * np.int16(Status.LOW_CONTRAST)


def _low_contrast(
    r_min: np.ndarray, status: np.ndarray, sources: Sequence[RminSource], snowy: np.ndarray | None
) -> np.ndarray:
    """The cells whose ground is so bright that thin cloud does not show, or may be."""
    bright = np.fmin.reduce(r_min, axis=0, initial=np.nan) >= LOW_CONTRAST_GROUND
    if snowy is not None and snowy.any():  # slopes lie in shade for part of the day, so half of it is enough
        seen = r_min[:, snowy]
        bright[snowy] |= 2 * (seen >= LOW_CONTRAST_GROUND).sum(axis=0) > (seen > 0).sum(axis=0)
    took_constant, took_monthly = (
        status & int(bit) != 0
        for bit in (Status.RMIN_FELL_BACK_TO_CONSTANT, Status.RMIN_FELL_BACK_TO_MONTHLY)
    )
    for fields, earlier in sources:
        enough_days = fields.days >= DIURNAL_DAYS
        bright |= took_constant & enough_days & (fields.monthly * SCALE >= LOW_CONTRAST_GROUND)
        if not earlier and took_monthly.any():
            # A curve that was refused as too bright leaves the monthly field, in which darker neighbours mix.
            refused = (fields.diurnal.max(axis=0) == FILL) & (fields.limit >= DESERT)
            bright |= took_monthly & enough_days & refused
    return bright


def _chain(
    sources: Iterable[RminSource], seconds: np.ndarray, diurnal: bool
) -> Iterator[tuple[_Layers, int]]:
    first = np.zeros(seconds.size, np.int64)
    for fields, earlier in sources:
        old = Status.RMIN_FELL_BACK_TO_EARLIER_FIELD if earlier else 0
        if diurnal:
            yield _around(fields, seconds), old
        monthly = _Layers(fields.believable_monthly()[None], first, first, first.astype(np.float32))
        yield monthly, old or (Status.RMIN_FELL_BACK_TO_MONTHLY if diurnal else 0)


def _around(fields: RminFields, seconds: np.ndarray) -> _Layers:
    """The half hours on either side of each image's slot."""
    place = (seconds % 86_400 / 1800)[:, None]
    since, until = (place - fields.half_hours) % 48, (fields.half_hours - place) % 48
    before, after = since.argmin(axis=1), until.argmin(axis=1)
    since, until = since.min(axis=1), until.min(axis=1)
    before, after = np.where(since <= _REACH, before, -1), np.where(until <= _REACH, after, -1)
    weight = (since / np.maximum(since + until, 1e-9)).astype(np.float32)
    return _Layers(
        np.ascontiguousarray(fields.diurnal),
        np.where(before < 0, after, before),
        np.where(after < 0, before, after),
        weight,
    )


@numba.njit(cache=True, nogil=True)
def _fill(
    r_min: np.ndarray,
    values: np.ndarray,
    stack: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    weight: np.ndarray,
    status: np.ndarray,
    bit: np.int16,
) -> bool:
    """Give a value from the layers to each image and cell that needs one. True if some still do."""
    lacking, nothing = 0, np.full(values.shape[2], FILL, np.int16)
    for image in range(values.shape[0]):
        for row in range(values.shape[1]):
            early = stack[before[image], row] if before[image] >= 0 else nothing
            late = stack[after[image], row] if after[image] >= 0 else nothing
            seen, out, flags, share = values[image, row], r_min[image, row], status[row], weight[image]
            for col in range(seen.size):
                one, other, held = np.float32(early[col]), np.float32(late[col]), out[col]
                one, other = one if one > 0 else other, other if other > 0 else one
                needed = (seen[col] == seen[col]) & (held != held)
                found = needed & (one > 0)
                out[col] = (one + share * (other - one)) * SCALE if found else held
                flags[col] |= bit * np.int16(found)
                lacking += needed & (not found)
    return lacking > 0
