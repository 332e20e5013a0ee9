"""NetCDF variables on latitude and longitude, found by the CF conventions or by their usual names."""

from __future__ import annotations

import re
from dataclasses import dataclass

from sdu_core.satellite.containers.dataset import Dataset, FileVariable

_DIRECTIONS = {"latitude": "north", "longitude": "east"}


@dataclass(frozen=True)
class CfField:
    dataset: Dataset
    variable: FileVariable
    lat: FileVariable
    lon: FileVariable

    def text(self, key: str) -> str:
        """An attribute of the variable; empty if it has none."""
        return str(self.variable.attr(key, "")).strip()


def fields_of(dataset: Dataset | None) -> dict[str, CfField]:
    """Every variable on latitude and longitude, by name."""
    if not dataset or not (axes := geographic_axes(dataset)):
        return {}
    lat, lon = axes
    variables = (dataset[name] for name in dataset.names if name not in (lat.name, lon.name))
    return {
        one.name: CfField(dataset, one, lat, lon)
        for one in variables
        if {*lat.dims, *lon.dims} <= set(one.dims)
    }


def geographic_axes(dataset: Dataset) -> tuple[FileVariable, FileVariable] | None:
    """Latitude and longitude, if together they span two dimensions."""
    variables = [
        one for name in dataset.names if len((one := dataset[name]).shape) in (1, 2) and all(one.shape)
    ]
    if not variables:
        return None
    lat, lon = (max(variables, key=lambda one: names_axis(one, axis)) for axis in _DIRECTIONS)
    found = names_axis(lat, "latitude") and names_axis(lon, "longitude") and len(lat.shape) == len(lon.shape)
    return (lat, lon) if found and len({*lat.dims, *lon.dims}) == 2 else None


def names_axis(variable: FileVariable, axis: str) -> int:
    """How surely a variable is the latitude or the longitude; 0 if nothing suggests it."""
    direction, units = _DIRECTIONS[axis], str(variable.attr("units", "")).lower()
    named = variable.name.lower() in (axis, axis[:3]) or variable.attr("standard_name") == axis
    return 2 * named + bool(re.fullmatch(f"degrees?_?({direction}|{direction[0]})", units))
