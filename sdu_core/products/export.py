"""A sheet as a cloud-optimised GeoTIFF, a PNG, a CSV or in CPTEC's binary layout."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdu_core.base.atomic import replacing, write_bytes
from sdu_core.base.errors import InputError, optional_import
from sdu_core.base.grid import STEP
from sdu_core.io.cptec_binary import write_binary
from sdu_core.products.colours import SDU_TOP_H, chosen_range, colourise
from sdu_core.products.point_columns import column_name
from sdu_core.products.points import RUNNING_VARIABLES
from sdu_core.products.sheet import SPECS, Sheet

_FORMATS = {".tif": "tif", ".tiff": "tif", ".png": "png", ".csv": "csv", ".bin": "bin"}
_TAGS = (
    *("time_coverage_start", "time_coverage_end", "method", "satellites", "base_period"),
    *("product_status", "simulated", "software_version", "format_version"),
)
_ANOMALY_TOP_H = 3.0  # per day
# GDAL reads a PNG's coordinate system from this file beside it; a world file has no place for one.
_PNG_SYSTEM = '<PAMDataset><SRS dataAxisToSRSAxisMapping="2,1">EPSG:4326</SRS></PAMDataset>\n'


def format_of(out: Path) -> str:
    if out.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell a format from the name {out}. End it in .tif, .png, .csv or .bin.")
    return _FORMATS[out.suffix.lower()]


def write_geotiff(out: Path, sheet: Sheet) -> None:
    rasterio = optional_import("rasterio", "geotiff", "A GeoTIFF")
    spec, grid = SPECS[sheet.variable], sheet.grid
    west, _, _, north = grid.bbox
    corner = round(west - STEP / 2, 6), round(north + STEP / 2, 6)
    values = sheet.values[::-1].astype("float32" if spec.scale else "int16")
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            height=grid.rows,
            width=grid.cols,
            count=1,
            dtype=values.dtype,
            crs="EPSG:4326",
            transform=rasterio.Affine(STEP, 0, corner[0], 0, -STEP, corner[1]),
            nodata=np.nan if spec.scale else None,
            compress="deflate",
            overview_resampling="average" if spec.scale else "nearest",
        ) as raster:
            raster.write(values, 1)
            raster.descriptions, raster.units = (sheet.variable,), (spec.units,)
            raster.update_tags(**_tags(sheet))
        write_bytes(out, memory.read())


def write_png(out: Path, sheet: Sheet, ends: tuple[float, float] | None = None) -> None:
    """A pixel to a cell, clear where there is no value, with a world file."""
    from matplotlib.image import imsave

    values, (bottom, top) = sheet.values[::-1], ends or colour_range(sheet)
    pixels = np.dstack([colourise(values, top, bottom), ~np.isnan(values) * np.uint8(255)])
    picture = io.BytesIO()
    text = {**_tags(sheet), "colour_scale": f"{bottom:g} to {top:g}"}
    imsave(picture, pixels, format="png", metadata=text, pil_kwargs={"compress_level": 3})
    write_bytes(out, picture.getbuffer())
    west, _, _, north = sheet.grid.bbox
    world, system = _sidecars(out)
    write_bytes(world, "".join(f"{number}\n" for number in (STEP, 0.0, 0.0, -STEP, west, north)).encode())
    write_bytes(system, _PNG_SYSTEM.encode())


def write_figure(out: Path, sheet: Sheet, ends: tuple[float, float] | None = None) -> None:
    """A map to look at, with a title, outlines and a colour bar."""
    from sdu_core.products.quicklook import write_map

    bottom, top = ends or colour_range(sheet)
    facts = (f"method {sheet.attrs['method']}", sheet.attrs.get("satellites"), sheet.attrs["product_status"])
    hours = "hours a day" if "mean" in sheet.variable else "hours"
    write_map(
        out,
        sheet.values.astype(np.float32),
        sheet.grid,
        title=sheet.title,
        subtitle=" · ".join(filter(None, facts)),
        warning=sheet.warning,
        label=hours if SPECS[sheet.variable].units == "h" else sheet.variable,
        bottom=bottom,
        top=top,
    )
    for path in _sidecars(out):  # those of a picture that this one replaced would misplace it
        path.unlink(missing_ok=True)


def colour_range(sheet: Sheet, typed: str | None = None) -> tuple[float, float]:
    """The ends of the colour scale. Unless the user gives them, they are fixed, so that maps compare."""
    if typed is not None:
        return chosen_range(typed, sheet.values, centred="anomaly" in sheet.variable)
    name, days = sheet.variable, len(sheet.subject.period)
    per_period = days if "sum" in name else 1
    if "anomaly" in name:
        return -_ANOMALY_TOP_H * per_period, _ANOMALY_TOP_H * per_period
    if SPECS[name].standard_name == "duration_of_sunshine":
        return 0, SDU_TOP_H * per_period
    fixed = {"day_length": 24, "sdu_uncertainty": 2, "quality_flag": 4, "valid_days": days}
    return 0, fixed.get(name) or max(float(np.nanmax(sheet.values)), 1)


def write_cptec(out: Path, sheet: Sheet, *, zero_for_missing: bool = False) -> None:
    if SPECS[sheet.variable].standard_name != "duration_of_sunshine":
        raise InputError(f"CPTEC's layout holds hours of sunshine, not {sheet.variable}. Use .tif or .csv.")
    write_binary(out, sheet.values, sheet.grid, zero_for_missing=zero_for_missing)


def write_cells(out: Path, sheet: Sheet) -> None:
    """A CSV row for each cell, from the south-west.

    There are millions, all numbers, so each distinct value is formatted once rather than by `write_csv`.
    """
    fields = dict(sheet.fields)
    columns = {column_name(name, SPECS[name]): values for name, values in fields.items()}
    if sheet.running.any():
        for name in fields.keys() & RUNNING_VARIABLES:
            columns[column_name(name, SPECS[name])] = np.where(sheet.running, np.nan, fields[name])
        columns["sdu_so_far_h"] = np.where(sheet.running, fields["sdu"], np.nan)
    columns["lat"], columns["lon"] = np.broadcast_arrays(sheet.grid.lat[:, None], sheet.grid.lon)
    simulated = sheet.attrs.get("simulated") == "true"
    header = ["date" if sheet.subject.kind == "daily" else "period", *columns, *["simulated"] * simulated]
    label = str(sheet.subject).replace(",", "") if sheet.subject.base else str(sheet.subject.period)
    before, after = f"{label},", ",true\n" if simulated else "\n"
    with replacing(out) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for cells in zip(*map(_texts, columns.values()), strict=True):
            file.write(before + (after + before).join(map(",".join, zip(*cells, strict=True))) + after)


def _texts(values: np.ndarray) -> Iterator[list[str]]:
    """Each row of a field as text, to three decimals."""
    distinct = np.unique(values)
    texts = np.array([_text(value) for value in distinct.tolist()], object)
    for row in values:
        yield texts[np.searchsorted(distinct, row)].tolist()


def _text(value: float) -> str:
    return "" if np.isnan(value) else f"{value:z.3f}".rstrip("0").rstrip(".")


def _sidecars(picture: Path) -> tuple[Path, Path]:
    return picture.with_suffix(".pgw"), picture.with_name(f"{picture.name}.aux.xml")


def _tags(sheet: Sheet) -> dict[str, str]:
    known = {key: str(sheet.attrs[key]) for key in _TAGS if key in sheet.attrs}
    return {"title": sheet.title, **known, **({"warning": sheet.warning} if sheet.warning else {})}
