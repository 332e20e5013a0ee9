"""A calibration as the TOML file that `--coefficients` reads, and as a table of skill."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdu_core.base.atomic import write_output
from sdu_core.base.errors import InputError
from sdu_core.base.tomlfile import read_toml
from sdu_core.evaluation.calibration.calibrate import FittedMethod
from sdu_core.evaluation.calibration.groups import Scope
from sdu_core.method_choice import FORMAT_VERSION

SKILL_HEADER = ("scored", "n", "bias_h", "rmse_h", "mae_h", "r")


def skill_rows(calibration: FittedMethod) -> list[tuple[Any, ...]]:
    return [
        (name, one.n, *(round(value, 3) for value in (one.bias, one.rmse, one.mae, one.r)))
        for name, one in calibration.skill.items()
    ]


def toml_text(calibration: FittedMethod) -> str:
    fit = calibration.fit
    head = {"format_version": FORMAT_VERSION, "method": calibration.method, "origin": calibration.origin}
    head |= {key: value for key, value in calibration.made_with.items() if key == "rmin"}
    lines = [f"# For --method {calibration.method} --coefficients FILE", *_pairs(head)]
    for scope, values in fit.sets.items():
        lines += [
            "",
            "[coefficients]" if scope == Scope() else f"[[group]]  # {fit.days[scope]} station-days",
        ]
        lines += _pairs({key: value for key, value in scope._asdict().items() if value})
        lines += _pairs(dict(zip(calibration.names, (np.round(values, 4) + 0.0).tolist(), strict=True)))
    if fit.regions:
        lines += ["", "[regions]  # a cell belongs to the region of the nearest [lat, lon]"]
        lines += _pairs(fit.regions)
    lines += ["", "[skill]  # fitted_days flatters the fit: judge it by the held-out lines"]
    for name, *figures in skill_rows(calibration):
        known = {
            key: value for key, value in zip(SKILL_HEADER[1:], figures, strict=True) if math.isfinite(value)
        }
        lines.append(f"{name} = {{ {', '.join(_pairs(known))} }}")
    return "\n".join(lines) + "\n"


def _pairs(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        yield f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    """JSON's numbers, lists and text are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def check_out(path: Path) -> None:
    """Nothing is replaced but an earlier file of coefficients, so no input or sdu.toml can be lost."""
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Give a file name, such as {path / 'coefficients.toml'}.")
    if path.is_file() and path.stat().st_size and not _holds_coefficients(path):
        raise InputError(f"--out {path} exists and is not a file of coefficients. Choose another name.")


def _holds_coefficients(path: Path) -> bool:
    try:
        return isinstance(read_toml(path).get("coefficients"), dict)
    except InputError:
        return False


def write_toml(calibration: FittedMethod, path: Path) -> None:
    write_output(path, toml_text(calibration).encode(errors="replace"))
