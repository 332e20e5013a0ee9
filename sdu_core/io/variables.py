"""One table of every gridded variable: its CF attributes and how it is packed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdu_core.base.flags import QUALITY_MEANINGS, Status
from sdu_core.base.packing import TILE
from sdu_core.io.ncfile import Variable
from sdu_core.science.methods import METHODS


@dataclass(frozen=True)
class Spec:
    long_name: str
    units: str | None
    standard_name: str | None = None
    dtype: str = "i2"
    scale: float | None = None
    fill: int | None = -32768
    content: str = "physicalMeasurement"
    extra: Mapping[str, Any] = field(default_factory=dict)

    @property
    def attrs(self) -> dict[str, Any]:
        """What describes the values, whatever their packing."""
        named = {"standard_name": self.standard_name, "long_name": self.long_name, "units": self.units}
        return {k: v for k, v in named.items() if v} | {"coverage_content_type": self.content, **self.extra}

    def pack(self, values: np.ndarray) -> np.ndarray:
        """Round to the stored type. NaN becomes fill; what lies beyond the type's range is held within it."""
        if values.dtype.kind != "f" and self.scale is None:
            return values.astype(self.dtype)
        limit = np.iinfo(self.dtype).max
        scaled = np.rint(values * np.float32(1 / (self.scale or 1)))
        np.clip(scaled, -limit, limit, out=scaled)
        scaled[np.isnan(scaled)] = self.fill or 0
        return scaled.astype(self.dtype)

    def variable(
        self, values: np.ndarray, dims: tuple[str, ...] = ("lat", "lon"), tile: int = TILE, **attrs: Any
    ) -> Variable:
        """Packed values on `dims`, which end in lat and lon, ready for `ncfile.write`."""
        packing: dict[str, Any] = {} if self.fill is None else {"_FillValue": self.fill}
        if self.scale:
            packing["scale_factor"] = np.float32(self.scale)
        described = {**self.attrs, **packing, "grid_mapping": "crs", **attrs}
        return Variable(dims, self.pack(values), described, (1,) * (len(dims) - 2) + (tile, tile))


_QUALITY = "qualityInformation"

# "h", not "hours": older xarray versions would turn the latter into a time span.
DAILY = {
    "sdu": Spec(
        "sunshine duration",
        "h",
        "duration_of_sunshine",
        scale=0.001,
        extra={
            "cell_methods": "time: sum",
            "ancillary_variables": "sdu_uncertainty image_count quality_flag status_flag",
            "comment": "Time with direct normal irradiance of at least 120 W m-2 in the cell's own solar day",
        },
    ),
    "sdu_uncertainty": Spec(
        "standard error of sunshine duration due to sampling",
        "h",
        "duration_of_sunshine standard_error",
        scale=0.01,
        content=_QUALITY,
        extra={
            "uncertainty_kind": "sampling",
            "comment": "From the number of images and their gaps. It leaves out the method's own error",
        },
    ),
    "day_length": Spec("time from sunrise to sunset", "h", scale=0.001, content="auxiliaryInformation"),
    "relative_sdu": Spec("sunshine duration divided by day length", "1", scale=0.001),
    "cloudiness": Spec("daytime mean cloudiness", "1", "cloud_area_fraction", scale=0.001),
    "image_count": Spec("valid daylight images", "1", "number_of_observations", fill=None, content=_QUALITY),
    "quality_flag": Spec(
        "image-count class",
        "1",
        "quality_flag",
        "i1",
        fill=None,
        content=_QUALITY,
        extra={
            "flag_values": np.arange(len(QUALITY_MEANINGS), dtype="i1"),
            "flag_meanings": " ".join(QUALITY_MEANINGS),
        },
    ),
    "status_flag": Spec(
        "reasons for doubt or rejection",
        "1",
        "status_flag",
        fill=None,
        content=_QUALITY,
        extra={
            "flag_masks": np.array(list(Status), dtype="i2"),
            "flag_meanings": " ".join(str(bit.name).lower() for bit in Status),
        },
    ),
}


def _uncertainty(kind: str, long_name: str, comment: str) -> Spec:
    extra = {"uncertainty_kind": kind, "comment": comment}
    return replace(DAILY["sdu_uncertainty"], long_name=long_name, extra=extra)


# What `sdu_uncertainty` can stand for. The variables of a daily file are the same in each case.
UNCERTAINTIES = {
    "sampling": DAILY["sdu_uncertainty"],
    "total": _uncertainty(
        "total",
        "total standard error of sunshine duration",
        "The method's own error, which is largest under broken cloud, and that due to sampling",
    ),
    "kriging": _uncertainty(
        "kriging",
        "standard error of merged sunshine duration",
        "Kriging error: the expected difference from a station that stood in the cell",
    ),
}


def daily_specs(method: str) -> dict[str, Spec]:
    """`DAILY` as a method fills it."""
    has_own_error = method in METHODS and METHODS[method].error
    return DAILY | {"sdu_uncertainty": UNCERTAINTIES["total" if has_own_error else "sampling"]}


IMAGE = {
    "reflectance": Spec("visible reflectance", "1", "toa_bidirectional_reflectance", scale=0.0001),
    "cloud_amount": Spec("total cloud amount", "1", "cloud_area_fraction", scale=0.0001),
    "cloud_class": Spec("cloud class", "1", content="thematicClassification"),
    "time_offset": Spec(
        "when the cell was seen, after the file's time", "s", fill=None, content="auxiliaryInformation"
    ),
}
