"""NOAA's full-disk products, and one scan of them: its times and its key in the bucket."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from sdu_core.science import solar
from sdu_core.simulation.fixed_grid import SCAN_SECONDS, FixedGrid

ESUN = 1631.3351  # W m-2 um-1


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
