"""The compiled loops of the daily integral. Stacks are (image, lat, lon), with images in order of time.

Every cell is worked out on its own, in one fixed order, so chunking cannot change a bit of the result.
"""

import numba
import numpy as np

_F = np.float32


@numba.njit(cache=True, nogil=True)
def keep_daylight(
    values: np.ndarray,
    offset_s: np.ndarray,
    slot_hours: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Values and their hours, both NaN unless a value was seen in the cell's own solar day."""
    kept, hours = np.empty(values.shape, _F), np.empty(values.shape, _F)
    for image in range(values.shape[0]):
        for row in range(values.shape[1]):
            for col in range(values.shape[2]):
                value = values[image, row, col]
                hour = slot_hours[image] + _F(offset_s[image, row, col]) * _F(1 / 3600)
                valid = (hour >= rise[row, col]) & (hour <= fall[row, col]) & (value == value)
                kept[image, row, col] = value if valid else _F(np.nan)
                hours[image, row, col] = hour if valid else _F(np.nan)
    return kept, hours


@numba.njit(cache=True, nogil=True)
def sampling(hours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Per cell: images, the first and last hour (NaN if none), the longest step, and Σ step^2.5."""
    shape = hours.shape[1:]
    count, longest, powers = np.zeros(shape, np.int32), np.zeros(shape, _F), np.zeros(shape, _F)
    first, last = np.full(shape, np.nan, _F), np.full(shape, np.nan, _F)
    for row in range(shape[0]):
        for image in range(hours.shape[0]):
            for col in range(shape[1]):
                hour, before, began = hours[image, row, col], last[row, col], first[row, col]
                step = hour - before if hour > before else _F(0)
                count[row, col] += np.int32(hour == hour)
                longest[row, col] = max(longest[row, col], step)
                powers[row, col] += step * step * np.sqrt(step)
                first[row, col] = began if began == began else hour
                last[row, col] = hour if (hour > before) | (before != before) else before
    return count, first, last, longest, powers


@numba.njit(cache=True, nogil=True)
def trapezoids(
    series: np.ndarray, hours: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per cell: the integral between its images within `start` to `end`, and its first and last value."""
    shape = hours.shape[1:]
    total, reached = np.zeros(shape, _F), start.copy()
    first, last = np.full(shape, np.nan, _F), np.full(shape, np.nan, _F)
    for row in range(shape[0]):
        for image in range(hours.shape[0]):
            for col in range(shape[1]):
                value, hour = series[image, row, col], hours[image, row, col]
                before, began, since = last[row, col], first[row, col], reached[row, col]
                seen, follows, limit = hour == hour, before == before, end[row, col]
                until = hour if hour < limit else limit
                until = until if seen & (until > since) else since
                area = _F(0.5) * (value + before) * (until - since)
                total[row, col] += area if seen & follows else _F(0)
                first[row, col] = value if seen & (not follows) else began
                last[row, col] = value if seen else before
                reached[row, col] = until
    return total, first, last
