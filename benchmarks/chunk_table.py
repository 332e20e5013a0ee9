"""Why sdu walks HDF5's tree of chunks itself: against h5py's two ways, from a server 50 ms away.

Each way starts from an opened file, finds the chunks of band 2 and its flags, and must find the same bytes.
"""

import contextlib
import time

import h5py
import numpy as np

from benchmarks.scan_inputs import FOLDER, needed_chunks, scan, variables
from benchmarks.scan_s3 import LATENCY, SMALL_BOX, day_of
from sdu_core.base.grid import DEFAULT_BBOX
from sdu_core.base.settings import Settings
from sdu_core.satellite.containers import opened_dataset
from sdu_core.satellite.containers.chunks import chunk_key, locate
from sdu_core.satellite.containers.file import S3File
from sdu_core.satellite.containers.windows import PlainStream
from testkit.flaky_s3 import FlakyS3
from testkit.support import loopback_only


def by_walker(file, corners):
    with opened_dataset(file) as dataset:
        trees = [(dataset[name].chunks().root, chunk_key(*np.array(at).T)) for name, at in corners.items()]
    yield
    yield [start for spans in locate(file, trees) for start in spans[:, 0].tolist()]


def by_whole_table(file, corners):
    with h5py.File(PlainStream(file)) as library:
        opened, table = {name: library[name].id for name in corners}, {}
        yield
        for name, variable in opened.items():
            variable.chunk_iter(lambda chunk, name=name: table.update({(name, chunk.chunk_offset): chunk}))
        yield [table[name, corner].byte_offset for name, at in corners.items() for corner in at]


def by_lookups(file, corners):
    with h5py.File(PlainStream(file)) as library:
        opened = {name: library[name].id for name in corners}
        yield
        yield [
            opened[name].get_chunk_info_by_coord(each).byte_offset
            for name, at in corners.items()
            for each in at
        ]


def timed(way, server, url, corners):
    """A way yields once it has opened the file, which is not timed, and then yields the chunks' addresses."""
    server.configure(latency=0)
    file = S3File(url, Settings(endpoint_url=server.url), None)
    with contextlib.closing(file), contextlib.closing(way(file, corners)) as steps:
        next(steps)
        server.configure(latency=LATENCY)
        server.reset()
        start = time.perf_counter()
        addresses = next(steps)
        return time.perf_counter() - start, server.counts().requests, addresses


def main():
    loopback_only()
    print(
        "| Seconds (requests) | sdu's walker | h5py, whole table | h5py, chunk by chunk | Best h5py ÷ sdu |"
    )
    print("|---|---|---|---|---|")
    with FlakyS3(FOLDER / "buckets") as server:
        for layout in ("MCMIP", "L1b tiles"):
            for area, bbox in (("whole grid", DEFAULT_BBOX), ("2° box", SMALL_BOX)):
                with h5py.File(scan(layout)) as file:
                    needed = {
                        one.name[1:]: needed_chunks(one, Settings(bbox=bbox).grid) for one in variables(file)
                    }
                corners = {name: [chunk.chunk_offset for chunk in chunks] for name, chunks in needed.items()}
                results = [
                    timed(way, server, f"{day_of(layout)}0.nc", corners)
                    for way in (by_walker, by_whole_table, by_lookups)
                ]
                expected = [chunk.byte_offset for chunks in needed.values() for chunk in chunks]
                assert all(addresses == expected for *_, addresses in results)
                cells = " | ".join(f"{seconds:.2f} ({requests})" for seconds, requests, _ in results)
                ratio = min(results[1][0], results[2][0]) / results[0][0]
                print(f"| {layout}, {area} | {cells} | {ratio:.1f}× |", flush=True)


if __name__ == "__main__":
    main()
