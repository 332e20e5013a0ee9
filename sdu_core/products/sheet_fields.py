"""The fields of a day or an aggregate, read from the store or computed beside it, and filled if asked."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdu_core.base.errors import SduError
from sdu_core.base.flags import Status
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings, StoreSettings
from sdu_core.products.aggregates.aggregate import Aggregate
from sdu_core.products.aggregates.builder import Builder
from sdu_core.products.aggregates.files import VARIABLES, read_header
from sdu_core.products.aggregates.periods import Period
from sdu_core.products.gap_filling import FILLED, FILLED_VARIABLES, daily_estimates, grid_estimates
from sdu_core.products.points import unpack
from sdu_core.products.shortfall import why_empty
from sdu_core.store import netcdf
from sdu_core.store.held_places import need_map
from sdu_core.store.schema import DAILY
from sdu_core.store.span import stored_span

if TYPE_CHECKING:
    import xarray as xr

SPECS = {**DAILY, **VARIABLES, "filled": FILLED}
WITHOUT_FILE = {"image_count": 0, "quality_flag": 0, "status_flag": int(Status.TOO_FEW_IMAGES)}


def aggregate_dataset(
    settings: Settings, period: Period, *, fill: bool, notify: Callable[[str], None]
) -> "xr.Dataset":
    """A period's aggregate as its file would hold it, loaded, and with no axis of time."""
    import xarray as xr

    need_map(settings, "an aggregate")
    with aggregate_file(settings, Aggregate(period), settings.grid, fill) as (path, damaged):
        for error in damaged:
            notify(f"{error} It counts as missing.")
        return xr.load_dataset(path, decode_coords="all").squeeze("time")


def day_fields(
    settings: Settings, period: Period, grid: Grid, names: Sequence[str], fill: bool
) -> tuple[dict[str, np.ndarray], dict[str, Any], list[netcdf.DamagedFile]]:
    store, product = settings.paths, settings.product
    if fill and not store.daily(product, period.last).exists():
        stored_span(store, product)
        fields = {name: np.full(grid.shape, WITHOUT_FILE.get(name, np.float32(np.nan))) for name in names}
        near = next(store.days(product, end=period.last, newest_first=True), None) or next(
            store.days(product)
        )
        header = read_header(store.daily(product, near))
        simulated = "true" if header and header.simulated else "false"
        attrs = {"method": settings.method, "product_status": "provisional", "simulated": simulated}
    else:
        stored_span(store, product, period.first, period.last)
        fields, attrs = read_fields(store.daily(product, period.last), settings, grid, names)
    if fill:
        estimates = grid_estimates(settings, grid, period, FILLED_VARIABLES)
        fields["filled"] = (filled := estimates["sdu"][0] != DAILY["sdu"].fill).astype(FILLED.dtype)
        for name in fields.keys() & estimates:
            fields[name] = np.where(filled, _unpacked(estimates[name][0], name), fields[name])
    return fields, attrs, []


@contextlib.contextmanager
def aggregate_file(
    settings: Settings, subject: Aggregate, part: Grid, fill: bool
) -> Iterator[tuple[Path, list[netcdf.DamagedFile]]]:
    """The up-to-date file, and the daily files that had to count as missing. Only `part` is filled."""
    store, period = settings.paths, subject.period
    if subject.kind != "long-term":
        stored_span(store, settings.product, period.first, period.last)
    estimates = functools.partial(daily_estimates, settings, part) if fill else None
    with tempfile.TemporaryDirectory(prefix="sdu-export-") as scratch:
        builder = Builder(store, settings, scratch=Path(scratch), estimates=estimates)
        header, damaged = builder.build(subject), list(builder.damaged.values())
        if header is None:
            raise damaged[0] if damaged else SduError(why_empty(settings, subject, filled=fill))
        yield header.path, damaged


def read_fields(
    path: Path, settings: StoreSettings, grid: Grid, names: Sequence[str]
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    cells = (0, *settings.grid.window(grid))
    with netcdf.Reader(path) as file:
        fields = {name: _unpacked(file.raw(name, *cells), name) for name in dict.fromkeys(names)}
        return fields, file.attrs() | {"long_names": {name: file.attr("long_name", name) for name in fields}}


def _unpacked(stored: np.ndarray, name: str) -> np.ndarray:
    spec = SPECS[name]
    return stored if spec.fill is None else unpack(stored, spec).astype(np.float32)
