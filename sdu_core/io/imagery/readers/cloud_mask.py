"""NOAA's cloud mask (ACM) and cloud-top phase (ACTP) from ABI, as cloud classes."""

from __future__ import annotations

import dataclasses
import threading
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdu_core.io.imagery.image import Header, Image
from sdu_core.io.imagery.netcdf.plane import plane
from sdu_core.io.imagery.raster import Field, vote
from sdu_core.io.imagery.readers import abi

if TYPE_CHECKING:
    from sdu_core.base.settings import Settings
    from sdu_core.io.imagery.cell_map import CellMap
    from sdu_core.io.imagery.file import ScanFile
    from sdu_core.io.imagery.netcdf.dataset import Dataset, FileVariable

# Stored slots depend on these numbers: only ever add to them.
_MASK = {0: "clear", 1: "probably_clear", 2: "probably_cloudy", 3: "cloudy"}
_PHASES = {11: "liquid_water", 12: "supercooled_liquid_water", 13: "mixed_phase", 14: "ice"}
_CLOUDY, _NONE = 3, 255
# The class of each value of NOAA's variables. The last phase is "undetermined".
_CLASS_OF = {"ACM": (0, 1, 2, 3), "BCM": (0, _CLOUDY), "Phase": (0, *_PHASES, _CLOUDY)}
_INVALID = (1, 3)  # of the mask's DQF: not located, or no infrared; its other flags only mean "degraded"


def from_name(name: str) -> Header | None:
    return _as_classes(abi.from_name(name))


def header(file: ScanFile, settings: Settings) -> Header | None:
    if not (dataset := file.netcdf) or not _layers(dataset):
        return None
    return _as_classes(abi.header(file, settings))


def _as_classes(found: Header | None) -> Header | None:
    if found and found.product in ("ACM", "ACTP"):
        return dataclasses.replace(found, quantity="cloud_class")
    return None


def read(file: ScanFile, header: Header, settings: Settings, cache: Path | None) -> Image:
    assert file.netcdf, "`header` has recognised the file"
    names = _layers(file.netcdf)
    placed = abi.place(file, header, settings, cache, file.netcdf[names[0]])
    layers = [plane(file.netcdf[name], *placed.dims) for name in names]
    return Image(
        values=_commonest(file, layers, placed.cell_map),
        start=header.start,
        offset_s=placed.offset_s,
        covered=placed.covered,
        quantity="cloud_class",
        satellite=header.satellite,
        satellite_lon=placed.satellite_lon,
        simulated=placed.simulated,
        footprint=placed.footprint,
        classes=_MASK | _PHASES if "Phase" in names else dict(_MASK),
    )


def _layers(dataset: Dataset) -> list[str]:
    """The finest mask, the phase and the mask's quality flags, of those that the file has."""
    names = [name for name in ("ACM", "BCM") if name in dataset][:1]
    checked = names and "DQF" in dataset and dataset["DQF"].attr("flag_masks") is None  # the phase's are bits
    return names + ["Phase"] * ("Phase" in dataset) + ["DQF"] * bool(checked)


def _classes(layers: list[FileVariable], stored: tuple[np.ndarray, ...]) -> np.ndarray:
    """The class of each pixel of a window. The phase refines what the mask calls cloudy."""
    classes = _translate(layers[0], stored[0])
    for layer, values in zip(layers[1:], stored[1:], strict=True):
        if layer.name == "DQF":
            classes[np.isin(values, _INVALID)] = _NONE
        else:
            phase = _translate(layer, values)
            np.copyto(classes, phase, where=(classes == _CLOUDY) & np.isin(phase, list(_PHASES)))
    return classes


def _translate(layer: FileVariable, stored: np.ndarray) -> np.ndarray:
    classes = np.full(stored.shape, _NONE, np.uint16)
    for value, number in enumerate(_CLASS_OF[layer.name]):
        classes[stored == value] = number
    return classes


def _commonest(file: ScanFile, layers: list[FileVariable], cell_map: CellMap) -> Field:
    from sdu_core.io.imagery.kernels import ONE_PIXEL
    from sdu_core.io.imagery.windows import read_windows

    covered, lock = cell_map.covered, threading.Lock()
    totals: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(covered.size + 1, np.uint32))

    def count(window: int, *stored: np.ndarray) -> None:
        classes = _classes(layers, stored)
        good = np.zeros(classes.shape, np.uint8)
        for number in np.flatnonzero(np.bincount(classes.ravel())[:_NONE]).tolist():
            with lock:  # neighbouring windows share cells
                cell_map.add(
                    totals[number], window, classes, good, np.array([number, number, _NONE, 0], np.uint16)
                )

    read_windows(file, layers, cell_map.windows, count)
    pixels = ((number, totals[number][:-1].reshape(covered.shape) // ONE_PIXEL) for number in sorted(totals))
    return np.where(covered, vote(covered.shape, pixels), np.float32(np.nan))
