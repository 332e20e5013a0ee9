"""A sheet as a cloud-optimised GeoTIFF, a PNG, or in CPTEC's binary layout."""

import io
from pathlib import Path

import numpy as np

from sdu_core.base.atomic import write_bytes
from sdu_core.base.errors import InputError, optional_import
from sdu_core.base.grid import STEP
from sdu_core.products.colours import SDU_TOP_H, chosen_range, colourise
from sdu_core.products.cptec_binary import write_binary
from sdu_core.products.sheet import ExportGrid
from sdu_core.products.sheet_fields import SPECS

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


def write_geotiff(out: Path, sheet: ExportGrid) -> None:
    """With filled values, a second band marks them."""
    rasterio = optional_import("rasterio", "geotiff", "A GeoTIFF")
    spec, grid = SPECS[sheet.variable], sheet.grid
    west, _, _, north = grid.bbox
    corner = round(west - STEP / 2, 6), round(north + STEP / 2, 6)
    names = list(dict.fromkeys(filter(None, (sheet.variable, sheet.mark))))
    floats = sheet.values.dtype.kind == "f"
    values = np.stack([sheet.fields[name][::-1] for name in names]).astype("float32" if floats else "int16")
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
            raster.update_tags(**_tags(sheet))
        write_bytes(out, memory.read())


def write_png(out: Path, sheet: ExportGrid, ends: tuple[float, float] | None = None) -> None:
    """A pixel to a cell, with a world file. It is clear without a value, and half clear where filled."""
    from matplotlib.image import imsave

    values, (bottom, top) = sheet.values[::-1], ends or colour_range(sheet)
    opacity = np.where(sheet.filled[::-1], np.uint8(_FILLED_OPACITY), np.uint8(255))
    pixels = np.dstack([colourise(values, top, bottom), ~np.isnan(values) * opacity])
    picture = io.BytesIO()
    text = {**_tags(sheet), "colour_scale": f"{bottom:g} to {top:g}"}
    imsave(picture, pixels, format="png", metadata=text, pil_kwargs={"compress_level": 3})
    write_bytes(out, picture.getbuffer())
    west, _, _, north = sheet.grid.bbox
    world, system = _sidecars(out)
    write_bytes(world, "".join(f"{number}\n" for number in (STEP, 0.0, 0.0, -STEP, west, north)).encode())
    write_bytes(system, _PNG_SYSTEM.encode())


def write_figure(out: Path, sheet: ExportGrid, ends: tuple[float, float] | None = None) -> None:
    """A map to look at, with a title, outlines and a colour bar."""
    from sdu_core.products.map_picture import write_map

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


def colour_range(sheet: ExportGrid, typed: str | None = None) -> tuple[float, float]:
    """The ends of the colour scale. Unless the user gives them, they are fixed, so that maps compare."""
    if typed is not None:
        return chosen_range(typed, sheet.values, centred="anomaly" in sheet.variable)
    name, days = sheet.variable, len(sheet.subject.period)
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
    return 0, fixed.get(name) or max(float(np.nanmax(sheet.values)), 1)


def write_cptec(out: Path, sheet: ExportGrid, *, zero_for_missing: bool = False) -> None:
    if SPECS[sheet.variable].standard_name != "duration_of_sunshine":
        raise InputError(f"CPTEC's layout holds hours of sunshine, not {sheet.variable}. Use .tif or .csv.")
    write_binary(out, sheet.values, sheet.grid, zero_for_missing=zero_for_missing)


def _sidecars(picture: Path) -> tuple[Path, Path]:
    return picture.with_suffix(".pgw"), picture.with_name(f"{picture.name}.aux.xml")


def _tags(sheet: ExportGrid) -> dict[str, str]:
    known = {key: str(sheet.attrs[key]) for key in _TAGS if key in sheet.attrs}
    return {"title": sheet.title, **known, **({"warning": sheet.warning} if sheet.warning else {})}
