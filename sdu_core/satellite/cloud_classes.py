"""The classes of NOAA's cloud mask (ACM) and cloud-top phase (ACTP), and of any CF variable with flags."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdu_core.satellite.clues import ScanMetadata
from sdu_core.satellite.containers.dataset import FileVariable
from sdu_core.satellite.file import Unusable

# Stored slots depend on these numbers: only ever add to them.
_MASK = {0: "clear", 1: "probably_clear", 2: "probably_cloudy", 3: "cloudy"}
_PHASES = {11: "liquid_water", 12: "supercooled_liquid_water", 13: "mixed_phase", 14: "ice"}
_CLOUDY, NO_CLASS = 3, 255
# The class of each value of NOAA's variables. The last phase is "undetermined".
_CLASS_OF = {"ACM": (0, 1, 2, 3), "BCM": (0, _CLOUDY), "Phase": (0, *_PHASES, _CLOUDY)}
_INVALID = (1, 3)  # of the mask's DQF: not located, or no infrared; its other flags only mean "degraded"


@dataclass(frozen=True)
class Classifier:
    """For one of NOAA's products."""

    layers: list[FileVariable]
    names: dict[int, str]
    classify: Callable[..., np.ndarray]  # from a window of each layer as stored, to uint16 classes


def noaa_classifier(clues: ScanMetadata, product: str) -> Classifier:
    """The finest mask, refined by the phase and checked by the quality flags if the file has them."""
    assert clues.variable
    dataset, kind = clues.dataset, _kind(clues, product)
    layers = {kind: clues.variable}
    if kind != "Phase" and "Phase" in dataset:
        layers["Phase"] = dataset["Phase"]
    if (
        kind != "Phase" and "DQF" in dataset and dataset["DQF"].attr("flag_masks") is None
    ):  # the phase's are bits
        layers["DQF"] = dataset["DQF"]

    def classify(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
        classes = _translate(kind, first)
        for name, stored in zip(list(layers)[1:], others, strict=True):
            if name == "DQF":
                classes[np.isin(stored, _INVALID)] = NO_CLASS
            else:
                phase = _translate(name, stored)
                np.copyto(classes, phase, where=(classes == _CLOUDY) & np.isin(phase, list(_PHASES)))
        return classes

    return Classifier(list(layers.values()), _MASK | _PHASES if "Phase" in layers else dict(_MASK), classify)


def flag_classes(clues: ScanMetadata) -> dict[int, str]:
    """The classes that a variable's `flag_values` and `flag_meanings` declare."""
    assert clues.variable
    numbers = clues.variable.attr("flag_values", "")
    if isinstance(numbers, str):
        numbers = re.findall(r"-?\d+", numbers)
    numbers = np.atleast_1d(numbers).astype(np.int64).astype(clues.variable.number_type)
    names = clues.own("flag_meanings").lower().replace("-", "_").replace(",", " ").split()
    if len(numbers) != len(names):
        raise Unusable(
            f"gives {clues.variable_name} {len(numbers)} flag_values but {len(names)} flag_meanings. "
            "Give each class one number and one word."
        )
    return dict(zip(map(int, numbers), names, strict=True))


def _kind(clues: ScanMetadata, product: str) -> str:
    """Which of NOAA's variables this is, also when a tool has renamed it."""
    if clues.variable_name in _CLASS_OF:
        return clues.variable_name
    if product == "ACTP":
        return "Phase"
    if kind := {2: "BCM", 4: "ACM"}.get(len(clues.own("flag_meanings").split())):
        return kind
    raise Unusable(
        f"does not say whether {clues.variable_name} is the mask of two levels or that of four. "
        "Name the variable BCM or ACM, as NOAA does."
    )


def _translate(kind: str, stored: np.ndarray) -> np.ndarray:
    classes = np.full(stored.shape, NO_CLASS, np.uint16)
    for value, number in enumerate(_CLASS_OF[kind]):
        classes[stored == value] = number
    return classes
