"""One of CPTEC/INPE's binary sunshine files at the stations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sdu_core.evaluation.validation.estimates import Estimates, Notify, long_table
from sdu_core.evaluation.validation.observations import places
from sdu_core.ground.stations import Station
from sdu_core.products.cptec_binary import FRAME, date_in_name, read_binary


def from_binary(path: Path, stations: Sequence[Station], keep_zeros: bool, notify: Notify) -> Estimates:
    grid = read_binary(path, zero_is_missing=False if keep_zeros else None)
    day = pd.Timestamp(date_in_name(path))
    located = zip(*places(stations), strict=True)
    cells = {name: cell for name, lat, lon in located if (cell := FRAME.cell(lat, lon))}
    if grid.zeros_dropped:
        notify(
            "CPTEC's files hold 0 for both no sun and no data. Zeros are read as missing, "
            "so its sunless days are not scored; add --keep-zeros to read them as no sun."
        )
    hours = np.array([[grid.hours[cell] for cell in cells.values()]], np.float64).round(1)
    table = long_table(list(cells), [day], {"estimate": hours})
    return Estimates("CPTEC", table, (day, day), frozenset(cells))
