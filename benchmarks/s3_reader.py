"""Reads the scans under a prefix, eight at a time as `sdu run` does, and prints the times as JSON.

`benchmarks.scan_s3` starts it with the arguments of `main`, so that each run has new connections.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from sdu_core import SduError, s3
from sdu_core.base.settings import Settings
from sdu_core.satellite.readers import read_scan

AT_ONCE = 8


def main(server, prefix, count, maps, local_copy):
    """Without a server it reads the local copy as many times, which is the limit for any reader of S3."""
    settings = Settings(endpoint_url=server or None)
    expected = read_scan(local_copy, settings, cache=Path(maps)).values  # this also loads the map
    if server:
        scans = [(found.url, found.size) for found in s3.list_objects(prefix, settings)[: int(count)]]
    else:
        scans = [(local_copy, None)] * int(count)

    def is_read(scan):
        url, size = scan
        try:
            image = read_scan(url, settings, size=size, cache=Path(maps))
        except SduError:
            return False
        assert np.array_equal(image.values[::50], expected[::50], equal_nan=True)
        return True

    start, cpu = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        failed = list(pool.map(is_read, scans)).count(False)
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - cpu}
    print(json.dumps({**times, "failed": failed}))


if __name__ == "__main__":
    main(*sys.argv[1:])
