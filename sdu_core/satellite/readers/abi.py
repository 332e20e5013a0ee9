"""ABI's images and cloud masks, and any other image in a NetCDF or GeoTIFF file that describes itself.

That includes the older GOES imagers from CLASS, GridSat, CPTEC's regridded ABI, and what users' tools make of
them. What the image is (`metadata`, `calibration`) and where it lies (`resample`) are settled apart, and meet
here.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.base.grid import Grid
from sdu_core.satellite import names
from sdu_core.satellite.calibration import BRIGHTEST, Calibration, calibration_of, check_plausible, cos_zenith
from sdu_core.satellite.containers.dataset import Dataset, FileVariable, plane
from sdu_core.satellite.containers.file import ScanFile, Unusable
from sdu_core.satellite.image import Header, Image, RecognisedScan
from sdu_core.satellite.metadata import (
    NOAA_PRODUCTS,
    TIME_LAYERS,
    Identity,
    ScanMetadata,
    choose_variable,
    identity_of,
)
from sdu_core.satellite.resample.geostationary import (
    Timing,
    abi_timing,
    reprojected_abi_offsets,
)
from sdu_core.satellite.resample.layouts import AtPoints, GeostationaryGrid, PixelLayout, layout_of
from sdu_core.science.reflectance import by_daylight, lowest_cosine

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

_ALWAYS_READ = ("x", "y", "goes_imager_projection", "nominal_satellite_subpoint_lon", "band_id", "kappa0")

# The classes of NOAA's cloud mask (ACM) and cloud-top phase (ACTP). Stored slots depend on these numbers:
# only ever add to them.
_MASK = {0: "clear", 1: "probably_clear", 2: "probably_cloudy", 3: "cloudy"}
_PHASES = {11: "liquid_water", 12: "supercooled_liquid_water", 13: "mixed_phase", 14: "ice"}
_CLOUDY, _NO_CLASS = 3, 255
# The class of each value of NOAA's variables. The last phase is "undetermined".
_CLASS_OF = {"ACM": (0, 1, 2, 3), "BCM": (0, _CLOUDY), "Phase": (0, *_PHASES, _CLOUDY)}
_INVALID = (1, 3)  # of the mask's DQF: not located, or no infrared; its other flags only mean "degraded"

_MAX_OFFSET_S = 7200
# The older imager's lines are 1 km apart. A full disk's take longer than a sector's, because they are wider.
_SECONDS_PER_LINE, _SECONDS_PER_FULL_LINE, _FULL_DISK_LINES = 0.12, 0.144, 9000


class _Cells(NamedTuple):
    """A scan on the grid, before the Sun's height is allowed for."""

    values: np.ndarray
    covered: np.ndarray
    offset_s: np.ndarray
    mu: np.ndarray | None = None  # the cosine of the zenith angle, if it was needed on the way


def recognise(file: ScanFile, dataset: Dataset | None, settings: StoreSettings) -> RecognisedScan | None:
    if not dataset:
        return None
    dataset.preload([*_ALWAYS_READ, *NOAA_PRODUCTS, "DQF", "DQF_C02"])
    named = ScanMetadata(file.name, dataset, None).named
    is_other_product = bool(named and not named.quantity and not named.band)
    try:
        variable = choose_variable(file.name, dataset, settings.variable)
    except Unusable:
        if not is_other_product:
            raise
        variable = None
    if variable is None and not (is_other_product or (not named and "goes_imager_projection" in dataset)):
        return None
    metadata = ScanMetadata(file.name, dataset, variable)
    scan = DescribedScan(file, metadata, identity_of(metadata, settings))
    return RecognisedScan(scan.header, scan.read)


@dataclass(frozen=True)
class DescribedScan:
    """An open file whose image has been identified, and can be read onto a grid."""

    file: ScanFile
    metadata: ScanMetadata
    identity: Identity

    @property
    def header(self) -> Header:
        return self.identity.header

    def read(self, settings: StoreSettings, cache: Path | None) -> Image:
        metadata, identity, header = self.metadata, self.identity, self.header
        assert metadata.variable and header.quantity
        layout = layout_of(metadata.dataset, metadata.variable)
        self._check_one_image(layout)
        classes: dict[int, str] = {}
        if identity.measure == "cloud_class":
            (cells, classes), words = self._classes(layout, settings, cache), ""
            values = cells.values
        else:
            calibration = calibration_of(metadata, identity, settings)
            cells, words = self._means(layout, calibration, settings, cache), calibration.words
            values = (
                self._amounts(cells) if header.quantity == "cloud_amount" else self._light(cells, settings)
            )
        return Image(
            values=values,
            start=header.start,
            offset_s=cells.offset_s,
            covered=cells.covered,
            quantity=header.quantity,
            satellite=header.satellite,
            satellite_lon=identity.satellite_lon,
            calibration=words,
            simulated=identity.simulated,
            classes=classes,
            footprint=None if cells.covered.any() else layout.footprint(),
        )

    def _means(
        self, layout: PixelLayout, calibration: Calibration, settings: StoreSettings, cache: Path | None
    ) -> _Cells:
        metadata, is_light = self.metadata, self.header.quantity == "reflectance"
        assert metadata.variable
        image, flags = plane(metadata.variable, *layout.dims), self._quality_flags(layout)
        if isinstance(layout, GeostationaryGrid) and is_light and not calibration.offset:
            from sdu_core.satellite.resample.fixed_grid import OnFixedGrid

            fixed = OnFixedGrid(self.file, layout.frame, image, settings.coverage, cache)
            offset_s = fixed.offsets(self._timing)
            mu = cos_zenith(self.header.start, offset_s, settings.grid)
            lit = fixed.lit_windows(mu, lowest_cosine(settings.max_zenith))
            return _Cells(fixed.means(image, flags, calibration.scale, lit), fixed.covered, offset_s, mu)

        def read(rows: slice, cols: slice) -> np.ndarray:
            numbers, (low, high) = image.values(rows, cols), calibration.valid
            valid = (numbers > low) & (numbers < high)
            if is_light:  # warping tools pad an image with zeros, which daylight never gives
                valid &= numbers != 0
            fractions = numbers * np.float32(calibration.scale) + np.float32(calibration.offset)
            if flags:
                from sdu_core.satellite.kernels import usable_pixels

                valid &= usable_pixels(flags.values(rows, cols), fractions)
            return np.where(valid, fractions, np.float32(np.nan))

        values, covered, rows = layout.on_grid(settings.grid, read)
        if self.identity.measure == "counts" and isinstance(layout, AtPoints) and rows is not None:
            return _Cells(values, covered, _imager_offsets(metadata, layout, rows) * covered)
        return _Cells(values, covered, self._offsets(layout, settings))

    def _classes(
        self, layout: PixelLayout, settings: StoreSettings, cache: Path | None
    ) -> tuple[_Cells, dict[int, str]]:
        assert self.metadata.variable
        if self.header.product not in names.ABI_MASKS:
            classes, read = _flag_classes(self.metadata), plane(self.metadata.variable, *layout.dims).values
        else:
            classifier = _noaa_classifier(self.metadata, self.header.product)
            classes, layers = classifier.names, [plane(layer, *layout.dims) for layer in classifier.layers]
            if isinstance(layout, GeostationaryGrid):
                from sdu_core.satellite.resample.fixed_grid import OnFixedGrid

                fixed = OnFixedGrid(self.file, layout.frame, layers[0], settings.coverage, cache)
                values = fixed.commonest(layers, classifier.classify, _NO_CLASS)
                return _Cells(values, fixed.covered, fixed.offsets(self._timing)), classes

            def read(*window: slice) -> np.ndarray:  # type: ignore[misc]
                found = classifier.classify(*(layer.raw(*window) for layer in layers))
                return np.where(found == _NO_CLASS, np.float32(np.nan), found)

        values, covered, _ = layout.on_grid(settings.grid, read, classes=True)
        values[~np.isin(values, list(classes))] = np.nan
        return _Cells(values, covered, self._offsets(layout, settings)), classes

    def _light(self, cells: _Cells, settings: StoreSettings) -> np.ndarray:
        from sdu_core.satellite.kernels import to_reflectance

        start, grid, divided = self.header.start, settings.grid, self.identity.measure == "reflectance"
        mu = cos_zenith(start, cells.offset_s, grid) if cells.mu is None else cells.mu
        check_plausible(
            self.metadata.variable_name, cells.values, mu, start, cells.offset_s, grid, divided=divided
        )
        if divided:
            return by_daylight(cells.values, mu, settings.max_zenith)
        values = np.ascontiguousarray(cells.values, np.float32)
        to_reflectance(
            values.reshape(-1), mu.reshape(-1), lowest_cosine(settings.max_zenith), values.reshape(-1)
        )
        return values

    def _amounts(self, cells: _Cells) -> np.ndarray:
        values = cells.values
        if np.count_nonzero(values > BRIGHTEST) > np.count_nonzero(values <= BRIGHTEST):
            raise Unusable(
                f"has {self.metadata.variable_name} around {np.nanmedian(values):.0f}, not 0 to 1. "
                "Give the variable the units '%', or the scale_factor that it lacks."
            )
        return np.where((values >= 0) & (values <= 1.001), values, np.float32(np.nan))

    @property
    def _timing(self) -> Timing:
        return abi_timing(*self.identity.sweep) if self.identity.sweep else ((0.0,), (0.0,))

    def _offsets(self, layout: PixelLayout, settings: StoreSettings) -> np.ndarray:
        if (stated := _stated_offsets(self.metadata, layout, settings.grid)) is not None:
            return stated
        if self.identity.sweep:
            return reprojected_abi_offsets(settings.grid, self.identity.satellite_lon, self._timing)
        return np.zeros(settings.grid.shape, np.int16)

    def _quality_flags(self, layout: PixelLayout) -> FileVariable | None:
        dataset, name = self.metadata.dataset, "DQF_C02" if self.header.product == "MCMIP" else "DQF"
        present = self.header.product in names.ABI_IMAGES and name in dataset
        return plane(dataset[name], *layout.dims) if present else None

    def _check_one_image(self, layout: PixelLayout) -> None:
        variable, path = self.metadata.variable, shlex.quote(self.file.url)
        assert variable
        for dim, size in zip(variable.dims, variable.shape, strict=True):
            if size == 0:
                raise Unusable(f"holds no pixel: its dimension {dim} is empty. Check how it was cut out.")
            if size == 1 or not dim or dim in layout.dims:
                continue
            if self.metadata.clock and self.metadata.clock.dims == (dim,):
                raise Unusable(
                    f"holds {size} times, and sdu reads exactly one image from a file. Split it with "
                    f"`mkdir scans; cdo splitsel,1 {path} scans/scan_` and use --source scans."
                )
            raise Unusable(
                f"holds {size} images along {dim}, and sdu reads exactly one image from a file. "
                f"Cut one out with `ncks -d {shlex.quote(dim)},0 {path} scan.nc`."
            )


@dataclass(frozen=True)
class _Classifier:
    """The layers of one of NOAA's cloud products, and how they give a class."""

    layers: list[FileVariable]
    names: dict[int, str]
    classify: Callable[..., np.ndarray]  # from a window of each layer as stored, to uint16 classes


def _noaa_classifier(metadata: ScanMetadata, product: str) -> _Classifier:
    """Classify by the finest mask, refined by the phase and checked by the flags if the file has them."""
    assert metadata.variable
    dataset, kind = metadata.dataset, _mask_kind(metadata, product)
    layers = {kind: metadata.variable}
    if kind != "Phase" and "Phase" in dataset:
        layers["Phase"] = dataset["Phase"]
    # The phase's own flags are bits.
    if kind != "Phase" and "DQF" in dataset and dataset["DQF"].attr("flag_masks") is None:
        layers["DQF"] = dataset["DQF"]

    def classify(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
        classes = _translate(kind, first)
        for name, stored in zip(list(layers)[1:], others, strict=True):
            if name == "DQF":
                classes[np.isin(stored, _INVALID)] = _NO_CLASS
            else:
                phase = _translate(name, stored)
                np.copyto(classes, phase, where=(classes == _CLOUDY) & np.isin(phase, list(_PHASES)))
        return classes

    return _Classifier(list(layers.values()), _MASK | _PHASES if "Phase" in layers else dict(_MASK), classify)


def _flag_classes(metadata: ScanMetadata) -> dict[int, str]:
    """The classes that a variable's `flag_values` and `flag_meanings` declare."""
    assert metadata.variable
    numbers = metadata.variable.attr("flag_values", "")
    if isinstance(numbers, str):
        numbers = re.findall(r"-?\d+", numbers)
    numbers = np.atleast_1d(numbers).astype(np.int64).astype(metadata.variable.number_type)
    names = metadata.variable_attr("flag_meanings").lower().replace("-", "_").replace(",", " ").split()
    if len(numbers) != len(names):
        raise Unusable(
            f"gives {metadata.variable_name} {len(numbers)} flag_values but {len(names)} flag_meanings. "
            "Give each class one number and one word."
        )
    return dict(zip(map(int, numbers), names, strict=True))


def _mask_kind(metadata: ScanMetadata, product: str) -> str:
    """Which of NOAA's variables this is, also when a tool has renamed it."""
    if metadata.variable_name in _CLASS_OF:
        return metadata.variable_name
    if product == "ACTP":
        return "Phase"
    if kind := {2: "BCM", 4: "ACM"}.get(len(metadata.variable_attr("flag_meanings").split())):
        return kind
    raise Unusable(
        f"does not say whether {metadata.variable_name} is the mask of two levels or that of four. "
        "Name the variable BCM or ACM, as NOAA does."
    )


def _translate(kind: str, stored: np.ndarray) -> np.ndarray:
    classes = np.full(stored.shape, _NO_CLASS, np.uint16)
    for value, number in enumerate(_CLASS_OF[kind]):
        classes[stored == value] = number
    return classes


def _stated_offsets(metadata: ScanMetadata, layout: PixelLayout, grid: Grid) -> np.ndarray | None:
    """When each cell was seen, in seconds after the start, from a layer of times if the file has one."""
    for name, unit in TIME_LAYERS.items():
        if name in metadata.dataset and set(layout.dims) <= set(metadata.dataset[name].dims):
            seconds = layout.on_grid(grid, plane(metadata.dataset[name], *layout.dims).values).values * unit
            return np.nan_to_num(seconds).clip(-_MAX_OFFSET_S, _MAX_OFFSET_S).round().astype(np.int16)
    return None


def _imager_offsets(metadata: ScanMetadata, layout: AtPoints, rows: np.ndarray) -> np.ndarray:
    """When each cell was seen, by its line in a CLASS file, whose time is taken for the northernmost."""
    height = layout.lat.shape[0]
    upper, lower = (layout.latitudes(slice(row, row + 1)) for row in (height // 3, height - 1 - height // 3))
    if np.nansum(upper - lower) < 0:  # stored upside down
        rows = height - 1 - rows
    spacing = min(max(metadata.number("lineRes") or 1, 1), 64)
    per_line = _SECONDS_PER_FULL_LINE if height * spacing > _FULL_DISK_LINES else _SECONDS_PER_LINE
    return np.rint(rows * spacing * per_line).astype(np.int16)
