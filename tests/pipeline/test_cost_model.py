import json

import numpy as np
import pyproj
import pytest

from sdu_core.base.settings import Settings
from sdu_core.pipeline.cost_model import LinkSpeed, Workload
from sdu_core.satellite.containers.file import merge_spans
from sdu_core.satellite.names import identify
from sdu_core.satellite.sources.base import Scan

HEIGHT, HALF_DISK = 35_786_023, 0.151872  # metres; radians


def chunks_under(index, names, grid):
    """The byte spans of a real file's chunks under a grid, by pyproj and the file's published index."""
    geos = pyproj.Proj(proj="geos", h=HEIGHT, lon_0=-75, sweep="x")
    x, y = geos(*np.meshgrid(grid.lon[::3], grid.lat[::3]))
    chunk = 226 * 2 * HALF_DISK / json.loads(index[f"{names[0]}/.zarray"])["shape"][0]
    rows, cols = ((HALF_DISK + angle.ravel() / HEIGHT) // chunk for angle in (-y, x))
    keys = [
        f"{name}/{key // 1000:.0f}.{key % 1000:.0f}"
        for key in np.unique(rows * 1000 + cols)
        for name in names
    ]
    return np.array([(index[key][1], sum(index[key][1:])) for key in keys])


@pytest.mark.parametrize(("product", "names"), [("MCMIP", ("CMI_C02", "DQF_C02")), ("L1b", ("Rad", "DQF"))])
@pytest.mark.parametrize("bbox", ["-100,-50,-28.04,21.96", "-54,-26,-44,-19"])
def test_the_download_is_near_that_of_real_files(data, product, names, bbox):
    path, settings = next(data.glob(f"abi-index/*{product}*")), Settings(bbox=bbox)
    index = json.loads(path.read_text())
    index = index.get("refs", index)
    spans = chunks_under(index, names, settings.grid)
    needed, asked = np.diff(spans).sum(), np.diff(merge_spans(spans, 4 << 20)[0]).sum()
    assert asked < 1.1 * needed + 150_000

    size = max(sum(entry[1:]) for entry in index.values() if isinstance(entry, list))
    work = Workload()
    work.add_scan(Scan(f"s3://bucket/{path.stem}", size, "", identify(path.stem)), settings)
    assert 0.6 < work.download_bytes / (asked + 500_000) < 1.6


def test_a_slow_link_takes_the_time_of_its_bytes_and_a_distant_one_that_of_its_round_trips():
    work = Workload(download_bytes=1e9, round_trips=800, core_seconds=1)
    assert work.seconds(LinkSpeed(500_000, 0.01)) - work.seconds() == pytest.approx(2000)
    assert work.seconds(LinkSpeed(1e9, 0.5)) - work.seconds() == pytest.approx(50)  # eight at a time
    assert Workload().seconds(LinkSpeed(1, 1)) == 0
