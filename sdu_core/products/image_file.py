"""One image on the grid as a CF file of its own."""

from datetime import timedelta
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from sdu_core.base.grid import Grid
from sdu_core.satellite.image import Image
from sdu_core.store import netcdf, schema
from sdu_core.store.schema import IMAGE


def write_image(path: Path, grid: Grid, image: Image, source: str) -> None:
    """The quantity and each cell's time on (lat, lon), with the scan's start as a scalar coordinate."""
    described: dict[str, Any] = {"coordinates": "time"}
    if image.classes:
        described["flag_values"] = np.array(list(image.classes), "i2")
        described["flag_meanings"] = " ".join(image.classes.values())
    time = schema.time_variables(image.start)["time"]
    offsets = image.offset_s * image.covered
    variables = {
        **schema.grid_variables(grid),
        "time": netcdf.Variable((), time.data.reshape(()), time.attrs),
        image.quantity: IMAGE[image.quantity].variable(image.values, **described),
        "time_offset": IMAGE["time_offset"].variable(offsets, coordinates="time"),
    }
    end = image.start + timedelta(seconds=int(offsets.max()))
    summary = f"The {image.quantity.replace('_', ' ')} of one scan, averaged into cells."
    attrs = schema.global_attrs(
        grid, "Satellite image on the grid", summary, image.start, end, simulated=image.simulated
    )
    origin = {"source": PurePath(source).name, "platform": image.satellite, "calibration": image.calibration}
    netcdf.write(path, variables, attrs | origin)
