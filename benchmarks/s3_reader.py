"""Reads every scan under a prefix, eight at a time as `sdu run` does, with today's code or the release's.

It is run by its path from either tree, with the arguments of `main`.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from sdu_core import SduError

if Path("sdu_core/base").exists():
    from sdu_core import s3
    from sdu_core.base.settings import Settings
    from sdu_core.satellite.readers import read_scan
else:
    from sdu_core.imagery import s3
    from sdu_core.imagery.read import read_scan
    from sdu_core.settings import Settings

AT_ONCE = 8


def main(server, prefix, count, maps, local_copy):
    settings = Settings(endpoint_url=server)
    expected = read_scan(local_copy, settings, cache=Path(maps)).values  # this also loads the map
    objects = s3.list_objects(prefix, settings)[: int(count)]

    def is_read(found):
        try:
            image = read_scan(found.url, settings, size=found.size, cache=Path(maps))
        except SduError:
            return False
        assert np.array_equal(image.values[::50], expected[::50], equal_nan=True)
        return True

    start, cpu = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        failed = list(pool.map(is_read, objects)).count(False)
    times = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - cpu}
    print(json.dumps({**times, "failed": failed}))


if __name__ == "__main__":
    main(*sys.argv[1:])
