"""Full-size simulated scans from an S3 server on loopback: bytes fetched, and time against local files.

A day is one noon scan under 26 names, read eight at a time as `sdu run` does. The server shares the cores.
"""

import itertools
import json

import h5py
import numpy as np

from benchmarks.scan_inputs import FOLDER, LAYOUTS, needed_chunks, scan, variables
from sdu_core import s3
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.base.settings import Settings
from sdu_core.satellite.readers import read_scan
from testkit import release
from testkit.flaky_s3 import FlakyS3
from testkit.support import loopback_only

MAPS, BUCKET = FOLDER / "cache" / "sdu", "noaa-goes16"
SMALL_BOX = (-49, -17, -47, -15)
SCANS_A_DAY, LATENCY = 26, 0.05


def day_of(name):
    path = scan(name)
    folder = FOLDER / "buckets" / BUCKET / path.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(SCANS_A_DAY):
        if not (link := folder / f"{number}.nc").exists():
            link.unlink(missing_ok=True)
            link.symlink_to(path.absolute())
    return f"s3://{BUCKET}/{folder.name}/"


def fetched(server, name, bbox):
    """The server's counts for one scan, whose values must be those of the local file."""
    settings = Settings(bbox=bbox, endpoint_url=server.url)
    found = s3.list_objects(day_of(name), settings)[0]
    server.reset()
    image = read_scan(found.url, settings, size=found.size, cache=MAPS)
    np.testing.assert_array_equal(image.values, read_scan(str(scan(name)), settings, cache=MAPS).values)
    return server.counts()


def needed_bytes(name):
    """Of the chunks under the default grid."""
    with h5py.File(scan(name)) as file:
        return sum(chunk.size for one in variables(file) for chunk in needed_chunks(one, Settings().grid))


def bytes_table(server):
    print("| One scan | Requests | Fetched, MB | Chunks needed, MB | Ratio | Target |")
    print("|---|---|---|---|---|---|")
    for name in LAYOUTS:
        counts = fetched(server, name, DEFAULT_BBOX)
        needed = needed_bytes(name)
        print(
            f"| {name} | {counts.requests} | {counts.bytes / 1e6:.1f} | {needed / 1e6:.1f} "
            f"| {counts.bytes / needed:.3f}× | ≤ 1.15× + 2 MB |",
            flush=True,
        )
    small, whole = (fetched(server, "L1b tiles", bbox) for bbox in (SMALL_BOX, DEFAULT_BBOX))
    share = f"{100 * small.bytes / whole.bytes:.2f} % of the whole grid's"
    print(f"| L1b tiles, a 2° box | {small.requests} | {small.bytes / 1e6:.1f} | | {share} | < 2 % |")


def read_day(url, name, count=SCANS_A_DAY, env=None):
    """Seconds, seconds of CPU and the number of scans that failed. An empty `url` stands for the disk."""
    arguments = url, day_of(name), count, MAPS, scan(name)
    return json.loads(release.current().python("-m", "benchmarks.s3_reader", *arguments, env=env).stdout)


def latency_table(server, names):
    print("\n| A day's scans | Latency, ms | From S3, s | From disk, s | Ratio | Ratio of CPU |")
    print("|---|---|---|---|---|---|")
    for name, latency in itertools.product(names, (0, LATENCY)):
        server.configure(latency=latency)
        runs = range(3 if name == "MCMIP" else 1)
        pairs = [[read_day(url, name) for url in (server.url, "")] for _ in runs]
        assert not any(done["failed"] for pair in pairs for done in pair)
        times = [[(done["seconds"], done["cpu_seconds"]) for done in pair] for pair in pairs]
        remote, local = np.min(times, axis=0)
        ratios = " | ".join(f"{ratio:.2f}×" for ratio in remote / local)
        print(f"| {name} | {1000 * latency:.0f} | {remote[0]:.1f} | {local[0]:.1f} | {ratios} |", flush=True)


def main():
    loopback_only()
    with FlakyS3(FOLDER / "buckets") as server:
        bytes_table(server)
        latency_table(server, ("MCMIP", "L1b tiles"))


if __name__ == "__main__":
    main()
