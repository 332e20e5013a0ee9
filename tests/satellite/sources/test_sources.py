import itertools
import shutil
from datetime import date
from pathlib import Path

import pytest

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.pipeline.ingest import slot_jobs
from sdu_core.satellite.sources import open_source
from testkit.archive import BBOX, at, scan, scans
from testkit.flaky_s3 import FlakyS3
from testkit.stores import make_store, put_slot

LATER = at("2026-01-01T00:00")


@pytest.fixture(scope="module")
def buckets(tmp_path_factory):
    root = tmp_path_factory.mktemp("buckets")
    for name in ("noaa-goes16", "noaa-goes19", "mine"):
        (root / name).mkdir()
    with FlakyS3(root) as server:
        yield root, server


def plan(tmp_path, day, now=LATER, **options):
    settings = Settings(store=tmp_path / "store", bbox=BBOX, **options)
    jobs = slot_jobs(settings, open_source(settings), [date.fromisoformat(day)], now)
    return {f"{job.time:%H:%M}": job.best for job in jobs}


def test_goes_east_changes_within_the_day_of_the_handover(buckets, tmp_path):
    root, server = buckets
    for number in (16, 19):
        for day in ("2025-04-05", "2025-04-07"):
            scans(root / f"noaa-goes{number}", day, minutes=10, hours=(14, 16), satellite=f"G{number}")
    before, during = (plan(tmp_path, day, endpoint_url=server.url) for day in ("2025-04-05", "2025-04-07"))
    assert {best.header.satellite for best in before.values()} == {"GOES-16"}
    assert {slot: best.header.satellite[5:] for slot, best in during.items()} == {
        "14:00": "16",
        "14:30": "16",
        "15:00": "16",
        "15:30": "19",
        "16:00": "19",
    }
    mirror = plan(tmp_path, "2025-04-07", source=str(root))
    assert [best.name for best in mirror.values()] == [best.name for best in during.values()]


def test_another_product_serves_only_where_mcmip_is_lacking(buckets, tmp_path):
    root, server = buckets
    scan(root / "noaa-goes16", "2024-03-01T15:00")
    for time in ("15:00", "15:30"):
        scan(root / "noaa-goes16", f"2024-03-01T{time}", product="L1b")

    def products(**options):
        return [
            best.header.product
            for best in plan(tmp_path, "2024-03-01", endpoint_url=server.url, **options).values()
        ]

    assert products() == ["MCMIP", "L1b"]
    assert products(now=at("2024-03-01T15:41")) == ["MCMIP"]  # that MCMIP may still be on its way
    assert products(source="noaa-l1b") == ["L1b", "L1b"]


def test_a_new_file_shows_in_the_same_process(buckets, tmp_path):
    root, server = buckets
    scan(root / "noaa-goes16", "2024-03-02T15:00")
    assert list(plan(tmp_path, "2024-03-02", endpoint_url=server.url)) == ["15:00"]
    scan(root / "noaa-goes16", "2024-03-02T15:30")
    assert list(plan(tmp_path, "2024-03-02", endpoint_url=server.url)) == ["15:00", "15:30"]


def test_any_s3_prefix_is_searched_in_any_layout(buckets, tmp_path):
    root, server = buckets
    scan(root / "mine" / "goes", "2024-03-03T15:00")
    loose = scan(tmp_path, "2024-03-03T16:00")
    shutil.copy(loose, root / "mine" / "goes" / "renamed.nc")
    shutil.copy(scan(tmp_path, "2024-03-03T17:00"), root / "mine")
    found = plan(tmp_path, "2024-03-03", source="s3://mine/goes", endpoint_url=server.url)
    assert list(found) == ["15:00", "16:00"]


def test_night_slots_are_not_planned(tmp_path):
    scans(tmp_path / "in", "2024-07-15", hours=(6, 23))
    found = plan(tmp_path, "2024-07-15", source=str(tmp_path / "in"), cadence=60)
    assert list(found) == [f"{hour}:00" for hour in range(10, 21)]


def test_a_replay_sees_no_later_scan(tmp_path):
    scans(tmp_path / "in", "2024-07-15", minutes=10, hours=(14, 16))
    found = plan(tmp_path, "2024-07-15", at("2024-07-15T15:00:10"), source=str(tmp_path / "in"))
    assert max(best.header.start for best in found.values()) == at("2024-07-15T14:50:20")


def test_a_store_and_other_files_inside_the_source_are_passed_over(tmp_path):
    settings = make_store(tmp_path / "store", BBOX, source=str(tmp_path))
    put_slot(settings, at("2024-07-14T15:00"), 0.2)
    (tmp_path / "README.txt").write_text("my downloads")
    (tmp_path / "loop").symlink_to(tmp_path)
    scan(tmp_path, "2024-07-15T15:00")
    source = open_source(settings)
    assert source.scans(at("2024-07-14T15:00"), LATER) == []
    assert len(source.scans(at("2024-07-15T15:00"), LATER)) == 1
    assert source.warnings == []


def test_a_box_that_goes_east_cannot_see_is_refused():
    with pytest.raises(InputError, match="does not see"):
        open_source(Settings(bbox="100,10,110,20"))


@pytest.mark.parametrize("source", ["noaa", "s3://noaa-goes16/ABI-L2-MCMIPF"])
@pytest.mark.slow
def test_days_in_a_row_are_listed_ahead_and_each_once(tmp_path, source):
    days = [date(2024, 3, number) for number in range(1, 21)]
    made = scans(tmp_path / "noaa-goes16", days[0], hours=(15, 16))
    for day, path in itertools.product(days[1:], made.values()):
        name = str(path).replace("2024/061", f"{day:%Y/%j}").replace("2024061", f"{day:%Y%j}")
        Path(name).parent.mkdir(parents=True)
        Path(name).touch()
    with FlakyS3(tmp_path, latency=0.1) as server:
        opened = open_source(Settings(bbox=BBOX, source=source, endpoint_url=server.url))
        server.reset()
        found = [opened.scans(at(f"{day}T15:00"), LATER) for day in days[:2]]
        assert server.counts().lists == 2
        found += [opened.scans(at(f"{day}T15:00"), LATER) for day in days[2:]]
        assert [[scan.header.start.date() for scan in each] for each in found] == [[day] for day in days]
        assert server.counts().most_at_once >= 4 and server.counts().lists <= len(days) + 16
