"""Full-size simulated scans from an S3 server on loopback: bytes fetched, and what latency costs.

A day is one noon scan under 26 names, read eight at a time as `sdu run` does. The server shares the cores.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np

from benchmarks.common import loopback_only
from benchmarks.scan_inputs import FOLDER, LAYOUTS, needed_chunks, scan, variables
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.base.settings import Settings
from sdu_core.io import s3
from sdu_core.io.imagery.read import read_scan
from tests.flaky_s3 import FlakyS3

MAPS, BUCKET = FOLDER / "cache" / "sdu", "noaa-goes16"
SMALL_BOX = (-49, -17, -47, -15)
SCANS_A_DAY, AT_ONCE, LATENCY = 26, 8, 0.05


def day_of(name):
    path = scan(name)
    folder = FOLDER / "buckets" / BUCKET / path.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(SCANS_A_DAY):
        (folder / f"{number}.nc").unlink(missing_ok=True)
        (folder / f"{number}.nc").symlink_to(path.absolute())
    return f"s3://{BUCKET}/{folder.name}/"


def fetched(server, name, bbox):
    """The server's counts for one scan, whose values must be those of the local file."""
    settings = Settings(bbox=bbox, endpoint_url=server.url)
    found = s3.list_objects(day_of(name), settings)[0]
    server.reset()
    image = read_scan(found.url, settings, size=found.size, cache=MAPS)
    np.testing.assert_array_equal(image.values, read_scan(str(scan(name)), settings, cache=MAPS).values)
    return server.counts()


def bytes_table(server):
    print("| One scan | Requests | Fetched, MB | Chunks needed, MB | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for name in LAYOUTS:
        counts = fetched(server, name, DEFAULT_BBOX)
        with h5py.File(scan(name)) as file:
            needed = sum(
                chunk.size for one in variables(file) for chunk in needed_chunks(one, Settings().grid)
            )
        print(
            f"| {name} | {counts.requests} | {counts.bytes / 1e6:.1f} | {needed / 1e6:.1f} "
            f"| {counts.bytes / needed:.3f}× | ≤ 1.15× + 2 MB |",
            flush=True,
        )
    small, whole = (fetched(server, "L1b tiles", bbox) for bbox in (SMALL_BOX, DEFAULT_BBOX))
    share = f"{100 * small.bytes / whole.bytes:.2f} % of the whole grid's"
    print(f"| L1b tiles, a 2° box | {small.requests} | {small.bytes / 1e6:.1f} | | {share} | < 2 % |")


def day_seconds(server, name, latency):
    settings, prefix = Settings(endpoint_url=server.url), day_of(name)
    server.configure(latency=latency)

    def mean(found):
        return read_scan(found.url, settings, size=found.size, cache=MAPS).values[::50].mean()

    start = time.perf_counter()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        means = list(pool.map(mean, s3.list_objects(prefix, settings)))
    assert len(means) == SCANS_A_DAY and len(set(means)) == 1
    return time.perf_counter() - start


def latency_table(server):
    print(f"\n| A day's scans | No latency, s | {1000 * LATENCY:.0f} ms a request, s | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, runs in (("MCMIP", 3), ("L1b tiles", 1)):
        fetched(server, name, DEFAULT_BBOX)  # loads the map
        pairs = [[day_seconds(server, name, latency) for latency in (0, LATENCY)] for _ in range(runs)]
        quick, slow = np.min(pairs, axis=0)
        print(f"| {name} | {quick:.2f} | {slow:.2f} | {slow / quick:.2f}× | ≤ 2× |", flush=True)


def main():
    loopback_only()
    with FlakyS3(FOLDER / "buckets") as server:
        bytes_table(server)
        latency_table(server)


if __name__ == "__main__":
    main()
