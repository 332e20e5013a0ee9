"""Write a scene as an ABI band 2 file, laid out as in NOAA's buckets."""

import dataclasses
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal, Protocol

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import ArrayLike

from sdu_core.base.atomic import replacing
from sdu_core.base.grid import Bbox
from sdu_core.base.settings import satellite_name
from sdu_core.science import eclipse
from sdu_core.simulation.abi_header import create_file
from sdu_core.simulation.abi_scan import PRODUCTS, SimulatedScan
from sdu_core.simulation.fixed_grid import FixedGrid
from sdu_core.simulation.scene import Scene, cos_zenith

Layout = Literal["tiles", "shuffled-tiles", "strips"]

_TILE = 226
_RUN = 8  # NOAA's files alternate short runs of image and DQF chunks
_BLOCK_PIXELS = 100_000  # rendered at a time, to stay in the processor's cache
_GOES19_EAST = datetime(2025, 4, 7, 15, 10, tzinfo=UTC)
_MODE6_DEFAULT = datetime(2019, 4, 2, 16, tzinfo=UTC)
# Band 2 read too bright until NOAA lowered it by these factors.
_LOWERED = {
    16: (datetime(2019, 4, 23, 15, 15, tzinfo=UTC), 0.9308),
    17: (datetime(2019, 4, 27, tzinfo=UTC), 0.938),
}


class Reflecting(Protocol):
    def reflectance(self, seconds: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> np.ndarray: ...


def write_scan(
    folder: Path | str,
    scene: Reflecting,
    start: datetime,
    *,
    bbox: Bbox | None = None,
    product: str = "MCMIP",
    satellite: str | None = None,
    created: datetime | None = None,
    mode: int | None = None,
    origin: float | None = None,
    layout: Layout = "tiles",
    gain: float = 1.0,
    noise: bool | None = None,
) -> Path:
    """Write one full-disk scan at `folder`/<NOAA's key> and return its path.

    `bbox` crops the file to the pixels round a box. `product` is MCMIP, CMIP or L1b. The satellite, its
    projection `origin` and the scan `mode` default to those of GOES-East at `start`. `gain` is a
    calibration fault to plant. `noise` adds the grain that makes a file as large as a real one; by
    default only uncropped files have it.
    """
    start, created = _utc(start), created and _utc(created)
    number = int(satellite_name(satellite)[5:]) if satellite else 16 if start < _GOES19_EAST else 19
    if origin is None:
        origin = -137.0 if number in (17, 18) else -75.0
    if isinstance(scene, Scene):
        scene = dataclasses.replace(scene, satellite_lon=float(origin))
    grid = FixedGrid(float(origin), PRODUCTS[product].size)
    scan = SimulatedScan(
        PRODUCTS[product], number, mode or (3 if start < _MODE6_DEFAULT else 6), start, grid, created
    )
    if number in _LOWERED and start < _LOWERED[number][0]:
        gain /= _LOWERED[number][1]

    rows, cols = grid.window(bbox) if bbox else (range(grid.size), range(grid.size))
    chunks, shuffle = _chunking(layout, grid.size, len(rows), len(cols))
    noisy = bbox is None if noise is None else noise
    path = Path(folder) / scan.key
    with replacing(path) as temporary, create_file(temporary, scan, rows, cols, chunks, shuffle) as file:
        datasets = file[scan.product.variable], file[f"DQF{scan.product.suffix}"]
        for band in _pieces(rows, _TILE // chunks[0] * chunks[0]):
            blocks = _pieces(cols, max(_BLOCK_PIXELS // len(band), _TILE)) if not bbox else [cols]
            rendered = [_render(scene, scan, band, block, gain, noisy, not bbox) for block in blocks]
            images = [np.hstack(parts) for parts in zip(*rendered, strict=True)]
            _store(datasets, images, band.start - rows.start, shuffle)
    return path


def _utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _pieces(whole: range, length: int) -> Iterator[range]:
    return (whole[first : first + length] for first in range(0, len(whole), length))


def _chunking(layout: Layout, size: int, rows: int, cols: int) -> tuple[tuple[int, int], bool]:
    """The chunks' shape, and whether their bytes are shuffled."""
    height, width, shuffle = {
        "tiles": (_TILE, _TILE, False),
        "shuffled-tiles": (_TILE, _TILE, True),
        "strips": (6 * 21696 // size, size, True),
    }[layout]
    return (min(height, rows), min(width, cols)), shuffle


def _render(
    scene: Reflecting, scan: SimulatedScan, rows: range, cols: range, gain: float, noisy: bool, rough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and DQF of a block of pixels."""
    product = scan.product
    lat, lon = scan.grid.interpolated(rows, cols) if rough else scan.grid.places(rows, cols)
    space = np.isnan(lat)
    if space.all():
        return np.full(lat.shape, product.fill, np.int16), np.full(lat.shape, -1, np.int8)
    seconds = scan.start.timestamp() + scan.grid.seconds(rows, scan.mode)[:, None]
    factor = np.maximum(cos_zenith(seconds, lat, lon), 0)
    if (factor > 0).any():
        factor *= scene.reflectance(seconds, lat, lon) * gain
        if eclipse.is_near(start := scan.start.timestamp(), hours=1):
            factor *= eclipse.light(start, seconds - start, lat, lon)
    if noisy:
        first = hash((scan.start.timestamp(), rows.start, cols.start)) % _BLOCK_PIXELS
        grain = _grain().take(np.arange(first, first + factor.size), mode="wrap").reshape(factor.shape)
        factor += grain * (0.0004 + 0.012 * factor)
    per_count = product.scale * (scan.kappa0 if product.variable == "Rad" else 1)
    counts = np.rint(factor / per_count - product.offset / product.scale)
    quality = np.where(counts > product.top, np.int8(2), np.int8(0))
    missing = np.isnan(counts)
    counts = np.where(missing, product.fill, counts.clip(0, product.top)).astype(np.int16)
    quality[missing] = 3
    quality[space] = -1
    return counts, quality


@lru_cache(maxsize=1)
def _grain() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(3 * _BLOCK_PIXELS, np.float32)


def _store(datasets: tuple[h5py.Dataset, ...], images: list[np.ndarray], top: int, shuffle: bool) -> None:
    """Write the chunks of a band of rows that starts at row `top`. Those wholly in space are left out."""
    height, width = datasets[0].chunks
    quality = images[1]
    corners = [
        (row, col)
        for row in range(0, quality.shape[0], height)
        for col in range(0, quality.shape[1], width)
        if quality[row : row + height, col : col + width].max() >= 0
    ]
    for run in _pieces(range(len(corners)), _RUN):
        for dataset, image in zip(datasets, images, strict=True):
            for row, col in corners[run.start : run.stop]:
                part = image[row : row + height, col : col + width]
                chunk = np.zeros((height, width), image.dtype)
                chunk[: part.shape[0], : part.shape[1]] = part
                raw = chunk.view(np.uint8).reshape(-1, chunk.itemsize)
                packed = isal_zlib.compress((raw.T if shuffle else raw).tobytes(), 1)
                dataset.id.write_direct_chunk((top + row, col), packed)
