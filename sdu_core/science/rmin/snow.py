"""Where snow can lie, and how snow that lies for only a few days is told from cloud.

In visible light snow looks like cloud, so it is looked for only where latitude, season and altitude allow it.
The snow lines are meant to be generous: they rule snow out, and never say that there is any.

Fresh snow is missing from a month's R_min. It stays still from image to image while cloud moves. A deck of
cloud can be steady too, but snow also keeps the pattern of the land under it: dark forests and valleys beside
bright fields and ridges. So a bright spell is snow if both the cell's reflectance and its pattern hold, and
R_min is then raised to it. A spell that is steady but shows no such pattern, as in a single pixel's series,
is flagged and not corrected.
"""

import numba
import numpy as np

# The constants of the snow lines are round numbers, set so that the lines suit a dozen known places, which a
# test lists. None is fitted to a climatology.
EQUATOR_TEMPERATURE = 27.0  # °C, the annual mean at sea level
POLEWARD_COOLING = 0.0075  # K per degree of latitude squared
# Half the difference between the warmest and the coldest month. The oceans halve it in the south.
NORTHERN_SWING, SOUTHERN_SWING = 0.3, 0.15  # K per degree of latitude
LAPSE_RATE = 0.005  # K per metre; less than in free air, because high ground warms itself
THAW_TEMPERATURE = 4.0  # °C; in a warmer month, snow does not last for weeks
COLD_SPELL = 0.2  # K per degree of latitude: how much warmer a month may be and still have a snowfall

SNOW_REACH = 2  # cells that the search for fresh snow looks at on each side of a cell

# These were chosen on GOES-15's scans of Colorado, April to June 2014, with its infrared bands telling snow
# from cloud, and with the sunshine measured at Golden.
SPELL = 3 * 3600  # seconds; a spell starts at every half hour
SHORTEST_SPELL = 2.5 * 3600  # seconds from a spell's first valid image to its last
FEWEST_IMAGES = 4  # in a spell
STEADY, BRIGHTER = 0.02, 0.05  # reflectance: the most `scatter`, and the least mean excess over R_min
PERSISTENT = 0.8  # the least share of the `detail` that stays through a spell
PATTERNED = 0.003  # reflectance: the least detail that stays, so that an even deck does not count
# Without a pattern, a steady spell is flagged if its excess is at least MUCH_BRIGHTER. From the excess of a
# thick deck on, which is steady as well, its scatter must be under VERY_STEADY.
MUCH_BRIGHTER, THICK_DECK, VERY_STEADY = 0.15, 0.4, 0.012  # reflectance

_HALF_HOUR = 1800  # seconds


def sea_level_temperature(lat: np.ndarray, month: int) -> np.ndarray:
    """A rough monthly mean over land in °C. `month` is 1 to 12, and the north is warmest in July."""
    swing = np.where(lat > 0, NORTHERN_SWING, SOUTHERN_SWING) * lat
    return EQUATOR_TEMPERATURE - POLEWARD_COOLING * lat**2 + swing * np.cos(np.pi * (month - 7) / 6)


def lasting_snow_line(lat: np.ndarray, month: int) -> np.ndarray:
    """The altitude in metres above which snow can lie for most of a month."""
    return (sea_level_temperature(lat, month) - THAW_TEMPERATURE) / LAPSE_RATE


def fresh_snow_line(lat: np.ndarray, month: int) -> np.ndarray:
    """The altitude in metres above which snow can lie for a day. Cold spells hardly reach the tropics."""
    return lasting_snow_line(lat, month) - COLD_SPELL * np.abs(lat) / LAPSE_RATE


def follow_fresh_snow(
    r_min: np.ndarray, values: np.ndarray, seconds: np.ndarray, possible: np.ndarray
) -> np.ndarray:
    """Raise `r_min` in place where snow lies. Gives the cells where snow was found or is suspected.

    `r_min` and `values` are a day's stacks on (image, lat, lon), and `seconds` the times of their slots.
    Only the cells in `possible` are looked at.
    """
    flagged = np.zeros(possible.shape, bool)
    if len(seconds) < FEWEST_IMAGES or not possible.any():
        return flagged
    box = tuple(slice(max(at.min() - SNOW_REACH, 0), at.max() + SNOW_REACH + 1) for at in possible.nonzero())
    seen, ground = (np.ascontiguousarray(stack[:, *box]) for stack in (values, r_min))
    starts = np.arange(seconds[0] // _HALF_HOUR * _HALF_HOUR - SPELL, seconds[-1], _HALF_HOUR)
    spells = np.stack([seconds.searchsorted(starts), seconds.searchsorted(starts + SPELL, "right")], axis=1)
    found = np.zeros(seen.shape[1:], bool)
    _follow(ground, seen, detail(seen), seconds - seconds[0], spells, possible[box].copy(), found)
    r_min[:, *box], flagged[box] = ground, found
    return flagged


def detail(values: np.ndarray) -> np.ndarray:
    """Each reflectance less the mean of the 3 × 3 cells round it; NaN where one of them is missing."""
    out = np.full_like(values, np.nan)
    rows = values[:, :-2] + values[:, 1:-1] + values[:, 2:]
    out[:, 1:-1, 1:-1] = values[:, 1:-1, 1:-1] - (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) / 9
    return out


@numba.njit(error_model="numpy")
def scatter(seconds: np.ndarray, values: np.ndarray) -> float:
    """The standard deviation about a straight line, which allows for melting and for the Sun's climb.

    Missing values are skipped. It is infinite if too few remain, or if they span too short a time.
    """
    count, first, last = 0, 0.0, 0.0
    t = v = tt = tv = vv = 0.0  # the sums of the times, of the values, and of their products
    for image in range(values.size):
        value = values[image]
        if not np.isnan(value):
            first = first if count else seconds[image]
            count, last = count + 1, seconds[image] - first
            t, v, tt, tv, vv = t + last, v + value, tt + last * last, tv + last * value, vv + value * value
    if count < FEWEST_IMAGES or last < SHORTEST_SPELL:
        return np.inf
    explained = (tv - t * v / count) ** 2 / (tt - t * t / count)
    return np.sqrt(max(vv - v * v / count - explained, 0.0) / (count - 2))


@numba.njit(error_model="numpy")
def keeps_pattern(details: np.ndarray, row: int, col: int) -> bool:
    """Whether the `detail` of the 3 × 3 cells round a cell stays through the images of a spell.

    What stays is the square of its mean over the spell, and the whole is the mean of its square.
    """
    stays = whole = 0.0
    for y in range(max(row - 1, 0), min(row + 2, details.shape[1])):
        for x in range(max(col - 1, 0), min(col + 2, details.shape[2])):
            count, total, squares = 0, 0.0, 0.0
            for image in range(len(details)):
                value = details[image, y, x]
                if not np.isnan(value):
                    count, total, squares = count + 1, total + value, squares + value * value
            if count >= FEWEST_IMAGES:
                stays, whole = stays + (total / count) ** 2, whole + squares / count
    return stays > PERSISTENT * whole and stays > 9 * PATTERNED**2


@numba.njit(error_model="numpy")
def carry_snow(excess: np.ndarray, on_snow: np.ndarray, lift: np.ndarray, backwards: bool) -> None:
    """Carry the snow's excess over R_min from its spells to the day's later images, or its earlier ones.

    Cloud may hide the snow there. But the ground is never brighter than the darkest image on the way, so
    what melts is not carried on. `lift` keeps the greater of what it holds and what is carried.
    """
    held = 0.0
    for count in range(excess.size):
        image = excess.size - 1 - count if backwards else count
        if not np.isnan(excess[image]):
            held = excess[image] if on_snow[image] else min(held, excess[image])
            lift[image] = max(lift[image], held)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _follow(
    r_min: np.ndarray,
    values: np.ndarray,
    details: np.ndarray,
    seconds: np.ndarray,
    spells: np.ndarray,
    possible: np.ndarray,
    flagged: np.ndarray,
) -> None:
    images, rows, cols = values.shape
    seen, excess, lift = np.empty(images), np.empty(images), np.empty(images)
    on_snow = np.empty(images, np.bool_)
    for row in range(rows):
        for col in range(cols):
            if not possible[row, col]:
                continue
            for image in range(images):
                seen[image], on_snow[image], lift[image] = values[image, row, col], False, 0
                excess[image] = values[image, row, col] - r_min[image, row, col]
            for spell in range(len(spells)):
                start, stop = spells[spell, 0], spells[spell, 1]
                brighter = _mean(excess, start, stop)
                if brighter <= BRIGHTER:
                    continue
                noise = scatter(seconds[start:stop], seen[start:stop])
                if noise < STEADY and keeps_pattern(details[start:stop], row, col):
                    flagged[row, col] = True
                    for image in range(start, stop):
                        on_snow[image] = True
                elif brighter > MUCH_BRIGHTER and noise < (STEADY if brighter < THICK_DECK else VERY_STEADY):
                    flagged[row, col] = True
            if flagged[row, col]:
                for backwards in (False, True):
                    carry_snow(excess, on_snow, lift, backwards)
                for image in range(images):
                    r_min[image, row, col] += lift[image]


@numba.njit(inline="always")
def _mean(values: np.ndarray, start: int, stop: int) -> float:
    count, total = 0, 0.0
    for image in range(start, stop):
        if not np.isnan(values[image]):
            count, total = count + 1, total + values[image]
    return total / max(count, 1)
