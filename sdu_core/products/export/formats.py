"""Writes an export as a cloud-optimised GeoTIFF, a PNG, a table of cells, or in CPTEC's binary layout."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdu_core.base.atomic import replacing, write_bytes
from sdu_core.base.errors import InputError, optional_import
from sdu_core.base.flags import Shortfall
from sdu_core.base.grid import STEP
from sdu_core.ground.tables.write import check_table_out, csv_encoding, write_table
from sdu_core.products.export.cptec_binary import write_binary
from sdu_core.products.export.grid import ExportGrid
from sdu_core.products.plots.colours import SDU_TOP_H, chosen_range, colourise
from sdu_core.products.series import column_name, reasons_in_words
from sdu_core.store.schema import RUNNING_VARIABLES, SPECS

_FORMATS = {f".{form}": form for form in ("tif", "png", "csv", "xlsx", "bin", "nc", "zarr")} | {
    ".tiff": "tif"
}
_FILLED_OPACITY = 128  # of 255
_TAGS = (
    *("time_coverage_start", "time_coverage_end", "method", "satellites", "base_period"),
    *("product_status", "simulated", "software_version", "format_version"),
)
_ANOMALY_TOP_H = 3.0  # per day
# GDAL reads a PNG's coordinate system from this file beside it; a world file has no place for one.
_PNG_SYSTEM = '<PAMDataset><SRS dataAxisToSRSAxisMapping="2,1">EPSG:4326</SRS></PAMDataset>\n'


def format_of(out: Path) -> str:
    if out.suffix.lower() not in _FORMATS:
        raise InputError(
            f"cannot tell a format from the name {out}. End it in .tif, .png, .csv or .bin, in .xlsx, "
            "or in .nc or .zarr for each day of a range."
        )
    return _FORMATS[out.suffix.lower()]


def write_geotiff(out: Path, shown: ExportGrid) -> None:
    """Write a cloud-optimised GeoTIFF. If there are filled values, a second band marks them."""
    rasterio = optional_import("rasterio", "geotiff", "A GeoTIFF")
    spec, grid = SPECS[shown.variable], shown.grid
    west, _, _, north = grid.bbox
    corner = round(west - STEP / 2, 6), round(north + STEP / 2, 6)
    names = list(dict.fromkeys(filter(None, (shown.variable, shown.mark))))
    floats = shown.values.dtype.kind == "f"
    values = np.stack([shown.fields[name][::-1] for name in names]).astype("float32" if floats else "int16")
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            height=grid.rows,
            width=grid.cols,
            count=len(names),
            dtype=values.dtype,
            crs="EPSG:4326",
            transform=rasterio.Affine(STEP, 0, corner[0], 0, -STEP, corner[1]),
            nodata=np.nan if floats else None,
            compress="deflate",
            overview_resampling="average" if spec.scale else "nearest",
        ) as raster:
            raster.write(values)
            raster.descriptions, raster.units = names, [SPECS[name].units for name in names]
            raster.update_tags(**_tags(shown))
        write_bytes(out, memory.read())


def write_png(out: Path, shown: ExportGrid, ends: tuple[float, float] | None = None) -> None:
    """Write a pixel for each cell, and a world file. No value is clear, and a filled one half clear."""
    from matplotlib.image import imsave

    values, (bottom, top) = shown.values[::-1], ends or colour_range(shown)
    opacity = np.where(shown.filled[::-1], np.uint8(_FILLED_OPACITY), np.uint8(255))
    pixels = np.dstack([colourise(values, top, bottom), ~np.isnan(values) * opacity])
    picture = io.BytesIO()
    text = {**_tags(shown), "colour_scale": f"{bottom:g} to {top:g}"}
    imsave(picture, pixels, format="png", metadata=text, pil_kwargs={"compress_level": 3})
    write_bytes(out, picture.getbuffer())
    west, _, _, north = shown.grid.bbox
    world, system = _sidecars(out)
    write_bytes(world, "".join(f"{number}\n" for number in (STEP, 0.0, 0.0, -STEP, west, north)).encode())
    write_bytes(system, _PNG_SYSTEM.encode())


def write_figure(out: Path, shown: ExportGrid, ends: tuple[float, float] | None = None) -> None:
    """Draw a map to look at, with a title, outlines and a colour bar."""
    from sdu_core.products.plots.maps import write_map

    bottom, top = ends or colour_range(shown)
    facts = (f"method {shown.attrs['method']}", shown.attrs.get("satellites"), shown.attrs["product_status"])
    hours = "hours a day" if "mean" in shown.variable else "hours"
    write_map(
        out,
        shown.values.astype(np.float32),
        shown.grid,
        title=shown.title,
        subtitle=" · ".join(filter(None, facts)),
        warning=shown.warning,
        label=hours if SPECS[shown.variable].units == "h" else shown.variable,
        bottom=bottom,
        top=top,
    )
    for path in _sidecars(out):  # those of a picture that this one replaced would misplace it
        path.unlink(missing_ok=True)


def colour_range(shown: ExportGrid, typed: str | None = None) -> tuple[float, float]:
    """Choose the ends of the colour scale. Unless the user gives them they are fixed, so maps compare."""
    if typed is not None:
        return chosen_range(typed, shown.values, centred="anomaly" in shown.variable)
    name, days = shown.variable, len(shown.subject.period)
    per_period = days if "sum" in name else 1
    if "anomaly" in name:
        return -_ANOMALY_TOP_H * per_period, _ANOMALY_TOP_H * per_period
    if SPECS[name].standard_name == "duration_of_sunshine":
        return 0, SDU_TOP_H * per_period
    fixed = {
        "day_length": 24,
        "sdu_uncertainty": 2,
        "quality_flag": 4,
    }
    fixed |= dict.fromkeys(("valid_days", "flagged_days", "filled_days"), days)
    return 0, fixed.get(name) or max(float(np.nanmax(shown.values)), 1)


def write_cptec(out: Path, shown: ExportGrid, *, zero_for_missing: bool = False) -> None:
    if SPECS[shown.variable].standard_name != "duration_of_sunshine":
        raise InputError(f"CPTEC's layout holds hours of sunshine, not {shown.variable}. Use .tif or .csv.")
    write_binary(out, shown.values, shown.grid, zero_for_missing=zero_for_missing)


def _sidecars(picture: Path) -> tuple[Path, Path]:
    return picture.with_suffix(".pgw"), picture.with_name(f"{picture.name}.aux.xml")


def _tags(shown: ExportGrid) -> dict[str, str]:
    known = {key: str(shown.attrs[key]) for key in _TAGS if key in shown.attrs}
    return {"title": shown.title, **known, **({"warning": shown.warning} if shown.warning else {})}


class _Column(NamedTuple):
    values: np.ndarray  # broadcasts against the grid
    show: Callable[[Any], Any] = lambda value: None if value != value else round(value, 3)


def write_cells(out: Path, shown: ExportGrid, *, decimal_comma: bool = False) -> None:
    """Write a CSV row for each cell. There are millions, so each distinct value is formatted only once."""
    separator, point = (";", ",") if decimal_comma else (",", ".")

    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:z.3f}".rstrip("0").rstrip(".").replace(".", point)
        return "" if value is None else str(value)

    columns = _cell_columns(shown)
    strips = (_strips(column, shown, text) for column in columns.values())
    with (
        replacing(out) as temporary,
        temporary.open("w", encoding=csv_encoding(decimal_comma), newline="") as file,
    ):
        file.write(separator.join(columns) + "\n")
        for cells in zip(*strips, strict=True):
            file.write("\n".join(map(separator.join, zip(*cells, strict=True))) + "\n")


def write_cell_workbook(out: Path, shown: ExportGrid) -> None:
    check_table_out(out, [], shown.grid.size)
    columns = _cell_columns(shown)
    strips = zip(*(_strips(column, shown, lambda value: value) for column in columns.values()), strict=True)
    write_table(list(columns), (row for cells in strips for row in zip(*cells, strict=True)), out)


def _cell_columns(shown: ExportGrid) -> dict[str, _Column]:
    subject, fields = shown.subject, shown.fields
    label = str(subject).replace(",", "") if subject.base else str(subject.period)
    columns = {"date": _same(subject.period.last)} if subject.kind == "daily" else {"period": _same(label)}
    for name in shown.main:
        hidden = shown.running if name in RUNNING_VARIABLES else False
        columns[column_name(name, SPECS[name])] = _Column(np.where(hidden, np.nan, fields[name]))
    if shown.running.any():
        columns["sdu_so_far_h"] = _Column(np.where(shown.running, fields["sdu"], np.nan))
    columns |= {"lat": _Column(shown.grid.lat[:, None]), "lon": _Column(shown.grid.lon)}
    if shown.attrs.get("simulated") == "true":
        columns["simulated"] = _same("true")
    for name in fields:
        if name == "status_flag":
            columns["reasons"] = _Column(fields[name], reasons_in_words)
        elif name == "missing_reason":
            columns["reasons"] = _Column(
                fields[name], lambda bits: Shortfall(bits).phrase.replace(", ", " | ")
            )
        elif name == "filled":
            columns[name] = _Column(fields[name], lambda mark: "true" if mark else "false")
        elif name not in shown.main:
            columns[column_name(name, SPECS[name])] = _Column(fields[name])
    return columns


def _same(value: Any) -> _Column:
    return _Column(np.zeros((), int), lambda _: value)


def _strips(column: _Column, shown: ExportGrid, convert: Callable[[Any], Any]) -> Iterator[list[Any]]:
    """Yield the column's cells for each row of the grid."""
    distinct = np.unique(column.values)
    texts = np.array([convert(column.show(value)) for value in distinct.tolist()], object)
    for row in np.broadcast_to(column.values, shown.grid.shape):
        yield texts[np.searchsorted(distinct, row)].tolist()
