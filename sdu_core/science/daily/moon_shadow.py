"""A day's images with an eclipse taken out of them, so that no method mistakes its shadow for clear sky."""

from typing import NamedTuple

import numpy as np

from sdu_core.science import eclipse, solar


class Unshaded(NamedTuple):
    values: np.ndarray  # the images as they would have been; NaN where too little light was left
    shaded: np.ndarray  # (lat, lon): some image of the cell's day was corrected or lost
    lost_hours: np.ndarray  # (slot, lat, lon): when a slot was too dark to correct, and otherwise NaN


def undo_eclipse(
    values: np.ndarray,
    offset_s: np.ndarray,
    seconds: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    *,
    midnight: float,
    daylight: tuple[np.ndarray, np.ndarray],
    cadence: int,
    max_zenith: float,
    now: float,
) -> Unshaded | None:
    """Divide each reflectance by the share of sunlight that was left. None on a day without an eclipse.

    The arrays are those of `Images`, and `daylight` is sunrise and sunset in hours after `midnight`.
    Slots without an image are looked at too, since totality leaves a small grid no value to store.
    """
    rise, fall = daylight
    step = 60 * cadence
    first, last = (midnight + 3600 * float(hour) for hour in (rise.min(), fall.max()))
    slots = np.union1d(seconds, np.arange(first // step * step, min(last, now), step))
    near = [slot for slot in slots.tolist() if eclipse.is_near(slot, hours=2)]
    if not near:
        return None
    values, shaded, lost_hours = values.copy(), np.zeros(rise.shape, bool), []
    for slot in near:
        present = np.flatnonzero(seconds == slot)
        offset = offset_s[present[0]] if present.size else np.zeros((1, 1), np.int16)
        light = eclipse.light(slot, offset, lat[:, None], lon)
        hours = np.float32((slot - midnight) / 3600) + offset * np.float32(1 / 3600)
        by_day, dark = (hours >= rise) & (hours <= fall), light < eclipse.LEAST_LIGHT
        for image in present:
            shaded |= by_day & (light < 1) & np.isfinite(values[image])
            values[image] /= np.where(dark, np.float32(np.nan), light)
        if dark.any():
            high = solar.cos_zenith(slot, lat[:, None], lon) > np.cos(np.radians(max_zenith))
            lost = dark & by_day & high
            shaded |= lost
            lost_hours.append(np.where(lost, hours, np.float32(np.nan)))
    return Unshaded(values, shaded, np.array(lost_hours, np.float32).reshape(-1, *rise.shape))
