"""The peak memory of `estimate_sunshine` on a simulated month that is larger than that peak.

Usage: python -m benchmarks.large_array [by-image | by-region], for how the dask array is chunked.
"""

import resource
import sys
import time

import dask.array
import numpy as np
import xarray as xr

import sdu_core

CELLS, IMAGES = 1000, 31 * 48
CHUNKS = {"by-image": (4, CELLS, CELLS), "by-region": (IMAGES, 50, 100)}


def sky(block_info=None):
    """Dark ground, under cloud for half of the images."""
    info = block_info[None]
    noise = np.random.default_rng(info["chunk-location"]).random(info["chunk-shape"], np.float32)
    return np.maximum(noise - np.float32(0.5), 0) + np.float32(0.06)


def main():
    chunking = sys.argv[1] if len(sys.argv) > 1 else "by-image"
    chunks = dask.array.core.normalize_chunks(CHUNKS[chunking], (IMAGES, CELLS, CELLS))
    coords = {
        "time": np.datetime64("2024-07-01T03:00") + np.arange(IMAGES) * np.timedelta64(30, "m"),
        "lat": -35 + 0.04 * np.arange(CELLS),
        "lon": -75 + 0.04 * np.arange(CELLS),
    }
    images = xr.DataArray(dask.array.map_blocks(sky, chunks=chunks, dtype=np.float32), coords)
    start = time.perf_counter()
    days = sdu_core.estimate_sunshine(images, divided_by_cos=True)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    assert days.sizes["time"] == 31 and (days["quality_flag"] > 0).all()
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"{images.nbytes / 1e9:.1f} GB, chunked {chunking}: peak {peak_gb:.2f} GB, {seconds:.0f} s")


if __name__ == "__main__":
    main()
