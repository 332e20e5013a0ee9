"""One full-disk scan of ABI: its product, its key in NOAA's bucket, and where and when it sees each pixel.

It is navigated with pyproj, so that it checks the readers' own formulas.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pyproj
from numpy.typing import NDArray

from sdu_core.base.grid import Bbox
from sdu_core.science import solar

ESUN = 1631.3351  # W m-2 um-1

HEIGHT, EQUATOR_RADIUS, POLE_RADIUS = 35_786_023.0, 6_378_137.0, 6_356_752.31414
SCAN_SECONDS = {3: 637.0, 4: 280.0, 6: 571.0}
_DISK = 0.303744  # radians across the full-disk frame
_LIMB_X, _LIMB_Y = 0.151853, 0.151351  # the Earth's half-widths, in radians
_MARGIN = 0.06  # degrees round a box: its outermost cells, and a pixel more
_LATTICE = 8  # pixels between the points that pyproj navigates on a full disk

# Seconds after the start at which the scan reaches these latitudes along 60 W (NOAA's GOES-16 tables).
_LATITUDES = (10, 0, -10, -20, -30, -40, -50, -55)
_REACHED = {
    3: (244, 334, 394, 454, 514, 543, 573, 603),
    4: (104, 148, 181, 209, 235, 247, 258, 268),
    6: (200, 290, 350, 410, 470, 499, 529, 559),
}

Degrees = NDArray[np.float32]


@dataclass(frozen=True)
class Product:
    prefix: str
    title: str
    variable: str
    suffix: str  # of the variables that belong to one band
    size: int
    scale: float
    offset: float
    top: int  # the highest valid count
    fill: int
    delay_s: float  # from the scan's end to the file's creation


PRODUCTS = {
    "L1b": Product(
        "ABI-L1b-RadF", "L1b Radiances", "Rad", "", 21696, 0.15859237, -20.289911, 4094, 4095, 4.6
    ),
    "CMIP": Product("ABI-L2-CMIPF", "L2 Imagery", "CMI", "", 21696, 0.00031746, 0, 4095, -1, 5.9),
    "MCMIP": Product("ABI-L2-MCMIPF", "L2 Imagery", "CMI_C02", "_C02", 5424, 0.00031746, 0, 4095, -1, 159),
}


@dataclass(frozen=True)
class FixedGrid:
    """The full-disk frame. Row 0 is north."""

    origin: float  # longitude of the projection
    size: int  # pixels across: 21696 at 0.5 km, 5424 at 2 km

    @property
    def step(self) -> float:
        return _DISK / self.size

    @property
    def edge(self) -> float:
        """The angle of the outermost pixel's centre."""
        return (_DISK - self.step) / 2

    def window(self, bbox: Bbox) -> tuple[range, range]:
        """The rows and columns that hold a box."""
        west, south, east, north = bbox
        lon = np.linspace(west - _MARGIN, east + _MARGIN, 33) - self.origin
        x, y = _projection()(*np.meshgrid(lon, np.linspace(south - _MARGIN, north + _MARGIN, 33)))
        seen = np.isfinite(x)
        if not seen.any():
            raise ValueError(f"a satellite over longitude {self.origin:g} does not see the box {bbox}")

        def span(angles: np.ndarray) -> range:
            pixels = (angles[seen] / HEIGHT + self.edge) / self.step
            return range(max(int(pixels.min()) - 1, 0), min(int(pixels.max()) + 3, self.size))

        return span(-y), span(x)

    def seconds(self, rows: range, mode: int) -> NDArray[np.float64]:
        """When each row is scanned, after the scan's start."""
        y = _projection()([15.0] * len(_LATITUDES), _LATITUDES)[1]
        known = (self.edge - np.array(y) / HEIGHT) / self.step
        return np.interp(rows, [0, *known, self.size - 1], [0, *_REACHED[mode], SCAN_SECONDS[mode]])

    def places(self, rows: range, cols: range) -> tuple[Degrees, Degrees]:
        """Latitude and longitude of each pixel; NaN in space."""
        return _exact_window(self, rows, cols)

    def _angles(self, row: np.ndarray, col: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return col * self.step - self.edge, self.edge - row * self.step

    def exact(self, row: np.ndarray, col: np.ndarray) -> tuple[Degrees, Degrees]:
        x, y = np.broadcast_arrays(*self._angles(row, col))
        lon, lat = _projection()(x * HEIGHT, y * HEIGHT, inverse=True)
        space = ~np.isfinite(lat)
        lat[space] = lon[space] = np.nan
        return lat.astype(np.float32), (lon + self.origin).astype(np.float32)

    def interpolated(self, rows: range, cols: range) -> tuple[Degrees, Degrees]:
        """Approximate `places` quickly: exact on a lattice and near the limb, within 0.2 pixel between."""
        knots = [np.arange(axis.start, axis.stop + _LATTICE, _LATTICE) for axis in (rows, cols)]
        lat, lon = (
            _refine(_refine(coarse.T)[: len(cols)].T)[: len(rows)]
            for coarse in self.exact(knots[0][:, None], knots[1])
        )
        x, y = self._angles(np.array(rows, np.float32)[:, None], np.array(cols, np.float32))
        radius2 = (x / _LIMB_X) ** 2 + (y / _LIMB_Y) ** 2
        inner = 1 - 3 * _LATTICE * self.step / _LIMB_X
        row, col = np.nonzero((radius2 > min(inner, 0.995) ** 2) & (radius2 < 1.003))
        lat[row, col], lon[row, col] = self.exact(row + rows.start, col + cols.start)
        return lat, lon


@dataclass(frozen=True)
class SimulatedScan:
    product: Product
    number: int  # of the satellite
    mode: int
    start: datetime
    grid: FixedGrid
    made: datetime | None = None

    @property
    def end(self) -> datetime:
        return self.start + timedelta(seconds=SCAN_SECONDS[self.mode])

    @property
    def created(self) -> datetime:
        return self.made or self.end + timedelta(seconds=self.product.delay_s)

    @cached_property
    def distance(self) -> float:
        return float(solar.sun(self.start.timestamp()).distance)

    @property
    def kappa0(self) -> float:
        """Reflectance factor per unit of radiance."""
        return math.pi * self.distance**2 / ESUN

    @property
    def key(self) -> Path:
        """The object's key in NOAA's bucket."""
        s, e, c = (f"{t:%Y%j%H%M%S}{t.microsecond // 100_000}" for t in (self.start, self.end, self.created))
        prefix, band = self.product.prefix, "" if self.product.suffix else "C02"
        name = f"OR_{prefix}-M{self.mode}{band}_G{self.number}_s{s}_e{e}_c{c}.nc"
        return Path(prefix, f"{self.start:%Y/%j/%H}", name)


@lru_cache(maxsize=1)
def _projection() -> pyproj.Proj:
    """Return the projection of a satellite over 0°, so that longitudes never wrap on the disk."""
    return pyproj.Proj(proj="geos", h=HEIGHT, a=EQUATOR_RADIUS, b=POLE_RADIUS, lon_0=0, sweep="x")


@lru_cache(maxsize=16)
def _exact_window(grid: FixedGrid, rows: range, cols: range) -> tuple[Degrees, Degrees]:
    return grid.exact(np.array(rows)[:, None], np.array(cols))


def _refine(coarse: Degrees) -> Degrees:
    """Linear interpolation between consecutive rows of the lattice."""
    coarse = np.ascontiguousarray(coarse)
    weights: np.ndarray = np.arange(_LATTICE, dtype=np.float32)[:, None] / _LATTICE
    return (coarse[:-1, None] + np.diff(coarse, axis=0)[:, None] * weights).reshape(-1, coarse.shape[1])
