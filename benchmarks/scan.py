"""One full-size simulated scan to the default grid, against satpy and against inflating alone.

Files are in the page cache, and both sides have their resampling indices at hand. The floor is libdeflate on
every core, given the needed chunks of the image in memory. Each time is the best of a few runs.
Both results are compared with exact cell means over a patch of Brazil.
"""

import functools
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import deflate
import h5py
import numpy as np
import xarray as xr
from scipy.ndimage import binary_erosion

from benchmarks import scan_satpy
from benchmarks.scan_inputs import FOLDER, LAYOUTS, needed_chunks, scan, variables
from sdu_core.base.settings import Settings
from sdu_core.satellite.calibration import cos_zenith
from sdu_core.satellite.containers.windows import THREADS
from sdu_core.satellite.readers import read_scan
from testkit.scans import cell_means, factors, pixel_places
from testkit.support import SDU

SETTINGS = Settings()
MAPS, INDICES = FOLDER / "cache" / "sdu", FOLDER / "cache" / "satpy"
TARGETS = {"L1b tiles": "≥ 6×; ≤ 2.5×", "L1b shuffled tiles": "≥ 6×; ≤ 2.5×", "MCMIP": "≥ 4×"}
PEER_SCRIPT = "import sys; from benchmarks.scan_satpy import write; write(*sys.argv[1:])"
MOST_RMS = 0.001  # of reflectance factor, from exact cell means


def best(job, runs):
    """The shortest time and the result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def floor(path):
    with h5py.File(path) as file:
        image = variables(file)[0]
        chunks = [
            image.id.read_direct_chunk(at.chunk_offset)[1] for at in needed_chunks(image, SETTINGS.grid)
        ]
        length = 2 * image.chunks[0] * image.chunks[1]

    def inflate(first):
        for chunk in chunks[first::THREADS]:
            deflate.zlib_decompress(chunk, length)

    with ThreadPoolExecutor(THREADS) as pool:
        return best(lambda: list(pool.map(inflate, range(THREADS))), 5)[0]


def exact_means(path):
    """Over a patch, by the netCDF library and pyproj; NaN elsewhere, and at the patch's edge."""

    def patch(scan):
        size = scan.sizes["x"]
        return scan.isel(
            y=slice(size * 62 // 100, size * 70 // 100), x=slice(size * 70 // 100, size * 78 // 100)
        )

    with xr.open_dataset(path, decode_cf=False) as whole:
        patch(whole).drop_encoding().to_netcdf(part := FOLDER / "patch.nc")
    means = cell_means(SETTINGS.grid, *pixel_places(part), factors(part))
    return np.where(binary_erosion(np.isfinite(means), iterations=3), means, np.nan)


def warm(name):
    path = scan(name)
    ours, image = best(lambda: read_scan(str(path), SETTINGS, cache=MAPS), 6)
    least = floor(path)
    theirs, percent = best(lambda: scan_satpy.gridded(path, INDICES)["C02"].to_numpy(), 2)
    factor, peer = image.values * cos_zenith(image.start, image.offset_s, SETTINGS.grid), percent[::-1] / 100
    exact = exact_means(path)
    rms, peer_rms = (np.sqrt(np.nanmean((values - exact) ** 2)) for values in (factor, peer))
    assert np.isfinite(factor).all() and rms < MOST_RMS, f"{name}: {rms} RMS from exact means"
    assert abs(np.nanmean(factor - peer)) < MOST_RMS, f"{name}: another calibration than satpy's"
    times, ratios = f"{ours:.3f} | {theirs:.2f} | {least:.3f}", f"{theirs / ours:.1f}× | {ours / least:.2f}×"
    errors = f"{rms:.5f}, {peer_rms:.3f}"
    print(f"| {name}, warm | {times} | {ratios} | {TARGETS.get(name, '')} | {errors} |", flush=True)


def whole_process():
    path, out = scan("L1b tiles"), FOLDER / "out.nc"
    environment = {**os.environ, "XDG_CACHE_HOME": str(MAPS.parent)}
    run = functools.partial(subprocess.run, env=environment, check=True, capture_output=True)
    ours, _ = best(lambda: run([*SDU, "grid", path, "--out", out]), 3)
    theirs, _ = best(lambda: run([sys.executable, "-c", PEER_SCRIPT, path, INDICES, out]), 2)
    print(f"| L1b tiles, whole process | {ours:.2f} | {theirs:.2f} | | {theirs / ours:.1f}× | | ≥ 3× | |")


def main():
    INDICES.mkdir(parents=True, exist_ok=True)
    times = "sdu, s | satpy, s | Floor, s"
    print(f"| One scan, {THREADS} cores | {times} | satpy ÷ sdu | sdu ÷ floor | Targets | RMS: sdu, satpy |")
    print("|---|---|---|---|---|---|---|---|")
    for name in LAYOUTS:
        warm(name)
    whole_process()


if __name__ == "__main__":
    main()
