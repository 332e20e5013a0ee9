"""Any image in a file that describes itself: NetCDF or GeoTIFF, from NOAA, another archive or a user's tool.

What the image is (`identity`, `calibration`) and where it lies (`layouts`) are settled apart, and meet here.
"""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdu_core.satellite import names, scan_times
from sdu_core.satellite.abi_timing import timing
from sdu_core.satellite.calibration import Calibration, calibration_of
from sdu_core.satellite.cloud_classes import NO_CLASS, flag_classes, noaa_classifier
from sdu_core.satellite.clues import ScanMetadata
from sdu_core.satellite.containers.dataset import Dataset, FileVariable
from sdu_core.satellite.containers.plane import plane
from sdu_core.satellite.daylight import BRIGHTEST, check_plausible, cos_zenith
from sdu_core.satellite.file import ScanFile, Unusable
from sdu_core.satellite.identity import Identity, identity_of
from sdu_core.satellite.image import Header, Image
from sdu_core.satellite.layouts import AtPoints, PixelLayout, layout_of
from sdu_core.satellite.projections import GeostationaryGrid
from sdu_core.satellite.quality import usable
from sdu_core.satellite.readers import RecognisedScan
from sdu_core.satellite.variable_choice import NOAA_PRODUCTS, choose_variable
from sdu_core.science.reflectance import by_daylight, lowest_cosine

if TYPE_CHECKING:
    from sdu_core.base.settings import StoreSettings

_ALWAYS_READ = ("x", "y", "goes_imager_projection", "nominal_satellite_subpoint_lon", "band_id", "kappa0")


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
    clues = ScanMetadata(file.name, dataset, variable)
    scan = DescribedScan(file, clues, identity_of(clues, settings))
    return RecognisedScan(scan.header, scan.read)


@dataclass(frozen=True)
class DescribedScan:
    file: ScanFile
    clues: ScanMetadata
    identity: Identity

    @property
    def header(self) -> Header:
        return self.identity.header

    def read(self, settings: StoreSettings, cache: Path | None) -> Image:
        clues, identity, header = self.clues, self.identity, self.header
        assert clues.variable and header.quantity
        layout = layout_of(clues.dataset, clues.variable)
        self._check_one_image(layout)
        classes: dict[int, str] = {}
        if identity.measure == "cloud_class":
            (cells, classes), words = self._classes(layout, settings, cache), ""
            values = cells.values
        else:
            calibration = calibration_of(clues, identity, settings)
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
        clues, is_light = self.clues, self.header.quantity == "reflectance"
        assert clues.variable
        image, flags = plane(clues.variable, *layout.dims), self._quality_flags(layout)
        if isinstance(layout, GeostationaryGrid) and is_light and not calibration.offset:
            from sdu_core.satellite.averaging import OnFixedGrid

            fixed = OnFixedGrid(self.file, layout.frame, image, settings.coverage, cache)
            offset_s = fixed.offsets(self._timing)
            mu = cos_zenith(self.header.start, offset_s, settings.grid)
            lit = fixed.lit_windows(mu, lowest_cosine(settings.max_zenith))
            return _Cells(fixed.means(image, flags, calibration, lit), fixed.covered, offset_s, mu)

        def read(rows: slice, cols: slice) -> np.ndarray:
            numbers, (low, high) = image.values(rows, cols), calibration.valid
            valid = (numbers > low) & (numbers < high)
            if is_light:  # warping tools pad an image with zeros, which daylight never gives
                valid &= numbers != 0
            fractions = numbers * np.float32(calibration.scale) + np.float32(calibration.offset)
            if flags:
                valid &= usable(flags.values(rows, cols), fractions)
            return np.where(valid, fractions, np.float32(np.nan))

        values, covered, rows = layout.on_grid(settings.grid, read)
        if self.identity.measure == "counts" and isinstance(layout, AtPoints) and rows is not None:
            return _Cells(values, covered, scan_times.imager_offsets(clues, layout, rows) * covered)
        return _Cells(values, covered, self._offsets(layout, settings))

    def _classes(
        self, layout: PixelLayout, settings: StoreSettings, cache: Path | None
    ) -> tuple[_Cells, dict[int, str]]:
        assert self.clues.variable
        if self.header.product not in names.ABI_MASKS:
            classes, read = flag_classes(self.clues), plane(self.clues.variable, *layout.dims).values
        else:
            classifier = noaa_classifier(self.clues, self.header.product)
            classes, layers = classifier.names, [plane(layer, *layout.dims) for layer in classifier.layers]
            if isinstance(layout, GeostationaryGrid):
                from sdu_core.satellite.averaging import OnFixedGrid

                fixed = OnFixedGrid(self.file, layout.frame, layers[0], settings.coverage, cache)
                values = fixed.commonest(layers, classifier.classify, NO_CLASS)
                return _Cells(values, fixed.covered, fixed.offsets(self._timing)), classes

            def read(*window: slice) -> np.ndarray:  # type: ignore[misc]
                found = classifier.classify(*(layer.raw(*window) for layer in layers))
                return np.where(found == NO_CLASS, np.float32(np.nan), found)

        values, covered, _ = layout.on_grid(settings.grid, read, classes=True)
        values[~np.isin(values, list(classes))] = np.nan
        return _Cells(values, covered, self._offsets(layout, settings)), classes

    def _light(self, cells: _Cells, settings: StoreSettings) -> np.ndarray:
        from sdu_core.satellite.kernels import to_reflectance

        start, grid, divided = self.header.start, settings.grid, self.identity.measure == "reflectance"
        mu = cos_zenith(start, cells.offset_s, grid) if cells.mu is None else cells.mu
        check_plausible(
            self.clues.variable_name, cells.values, mu, start, cells.offset_s, grid, divided=divided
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
                f"has {self.clues.variable_name} around {np.nanmedian(values):.0f}, not 0 to 1. "
                "Give the variable the units '%', or the scale_factor that it lacks."
            )
        return np.where((values >= 0) & (values <= 1.001), values, np.float32(np.nan))

    @property
    def _timing(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return timing(*self.identity.sweep) if self.identity.sweep else ((0.0,), (0.0,))

    def _offsets(self, layout: PixelLayout, settings: StoreSettings) -> np.ndarray:
        if (stated := scan_times.stated_offsets(self.clues, layout, settings.grid)) is not None:
            return stated
        if self.identity.sweep:
            return scan_times.reprojected_abi_offsets(
                settings.grid, self.identity.satellite_lon, self._timing
            )
        return np.zeros(settings.grid.shape, np.int16)

    def _quality_flags(self, layout: PixelLayout) -> FileVariable | None:
        dataset, name = self.clues.dataset, "DQF_C02" if self.header.product == "MCMIP" else "DQF"
        present = self.header.product in names.ABI_IMAGES and name in dataset
        return plane(dataset[name], *layout.dims) if present else None

    def _check_one_image(self, layout: PixelLayout) -> None:
        variable, path = self.clues.variable, shlex.quote(self.file.url)
        assert variable
        for dim, size in zip(variable.dims, variable.shape, strict=True):
            if size == 0:
                raise Unusable(f"holds no pixel: its dimension {dim} is empty. Check how it was cut out.")
            if size == 1 or not dim or dim in layout.dims:
                continue
            if self.clues.clock and self.clues.clock.dims == (dim,):
                raise Unusable(
                    f"holds {size} times, and sdu reads exactly one image from a file. Split it with "
                    f"`mkdir scans; cdo splitsel,1 {path} scans/scan_` and use --source scans."
                )
            raise Unusable(
                f"holds {size} images along {dim}, and sdu reads exactly one image from a file. "
                f"Cut one out with `ncks -d {shlex.quote(dim)},0 {path} scan.nc`."
            )
