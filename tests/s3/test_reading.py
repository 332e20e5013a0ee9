import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import h5py
import numpy as np
import pytest

from sdu_core import s3 as remote
from sdu_core.base.errors import ScanError, SourceError
from sdu_core.base.settings import Settings
from sdu_core.satellite.containers.file import S3File
from sdu_core.satellite.readers import probe, read_scan
from testkit.buckets import WIDE, address, put, through
from testkit.scans import BOX, DAY_BOX, DAY_SCAN, NOON, resave, small_scan


def test_the_real_scan_from_moto_has_the_values_of_the_local_file(data, s3):
    settings = Settings(bbox=DAY_BOX, endpoint_url=s3.url)
    url = s3.put("real-scans", DAY_SCAN, data / DAY_SCAN)
    assert [found.url for found in remote.list_objects("s3://real-scans/abi/OR_", settings)] == [url]
    np.testing.assert_array_equal(
        read_scan(url, settings).values, read_scan(str(data / DAY_SCAN), settings).values
    )


def test_upload_to_moto_and_read_the_private_object(s3, scan):
    settings = Settings(bbox=BOX, endpoint_url=s3.url)
    s3.client.create_bucket(Bucket="noaa-mirror")
    remote.upload(scan, "s3://noaa-mirror/a b.nc", settings)
    assert probe("s3://noaa-mirror/a b.nc", settings) == probe(str(scan), settings)


def test_real_files_with_scattered_metadata_are_probed_with_few_bytes(data, server):
    (server.root / "real").symlink_to(data / "abi")
    for path in data.glob("abi/*"):
        server.reset()
        assert probe(f"s3://real/{path.name}", through(server)) == probe(str(path), through(server))
        assert server.counts().bytes < 700_000


def test_listing_pages_and_sees_new_files(server):
    server.configure(page=2)
    urls = [put(server, f"list/{key}") for key in ("15/a1", "15/a2 +&", "15/a3/deep", "15/b", "16/a")]
    assert [found.url for found in remote.list_objects("s3://list/15/a", through(server))] == urls[:3]
    assert remote.list_objects("s3://list/17/", through(server)) == []
    later = put(server, "list/15/c", b"four")
    folders, objects = remote.list_level("s3://list/15", through(server))
    assert folders == ["s3://list/15/a3"] and (objects[-1].url, objects[-1].size) == (later, 4)


def test_only_the_chunks_of_the_box_are_fetched(server, scan):
    expected = read_scan(str(scan), through(server)).values
    image = read_scan(address(server, scan), through(server), size=scan.stat().st_size)
    np.testing.assert_array_equal(image.values, expected)
    with h5py.File(scan) as file:
        chunk = file["Rad"].id.get_storage_size() / file["Rad"].id.get_num_chunks()
    assert server.counts().bytes < 9 * chunk + 600_000 < scan.stat().st_size / 5


def test_chunks_in_the_dark_are_not_fetched(server):
    night = small_scan(server.root / "dark", NOON + timedelta(hours=12), WIDE, noise=True)
    assert np.isnan(read_scan(address(server, night), through(server, WIDE)).values).all()
    assert server.counts().bytes < night.stat().st_size / 3


@pytest.mark.parametrize(
    "how", [{"format": "NETCDF3_CLASSIC"}, {}, {"zlib": True, "fletcher32": True, "chunksizes": (200, 200)}]
)
def test_layouts_without_a_fast_path(server, scan, how):
    path = resave(scan, server.root / "noaa-goes16" / "saved.nc", **how)
    expected = read_scan(str(scan), through(server)).values
    np.testing.assert_array_equal(read_scan(address(server, path), through(server)).values, expected)


def test_an_unreliable_server_changes_nothing(server, scan):
    settings = through(server, WIDE)
    server.configure(failing=0.2, cutting=0.2)
    with ThreadPoolExecutor(4) as pool:
        images = list(pool.map(lambda _: read_scan(address(server, scan), settings).values, range(4)))
    np.testing.assert_array_equal(images, [read_scan(str(scan), settings).values] * 4)
    assert server.counts().faults > 5


def test_a_body_that_breaks_off_is_resumed_where_it_stopped(server, scan):
    expected = read_scan(address(server, scan), through(server, WIDE)).values
    needed = server.counts().bytes
    server.reset()
    server.configure(cutting=0.5)
    np.testing.assert_array_equal(read_scan(address(server, scan), through(server, WIDE)).values, expected)
    assert server.counts().faults > 2 and server.counts().bytes < 1.15 * needed


def test_a_server_that_ignores_ranges(server, scan):
    server.configure(ranges=False)
    expected = read_scan(str(scan), through(server)).values
    np.testing.assert_array_equal(read_scan(address(server, scan), through(server)).values, expected)


def test_connections_are_used_again(server, scan):
    for _ in range(5):
        read_scan(address(server, scan), through(server, WIDE))
    assert server.counts().connections < server.counts().requests / 3


@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (500_000, "truncated")])
def test_a_damaged_object_is_not_taken_for_a_failing_server(server, scan, kept, cause):
    url = put(server, f"damaged/{scan.name}", scan.read_bytes()[:kept])
    for size in (None, kept, scan.stat().st_size):
        with pytest.raises(ScanError, match=cause):
            read_scan(url, through(server), size=size)


def test_an_object_that_was_replaced_since_it_was_listed(server, scan):
    for size in (1000, 10**9):
        assert read_scan(address(server, scan), through(server), size=size).covered.all()


def test_an_object_that_is_replaced_while_it_is_read(server, scan):
    path = server.root / "noaa-goes16" / "changing.nc"
    shutil.copy(scan, path)
    file = S3File(address(server, path), through(server), None)
    path.write_bytes(scan.read_bytes()[::-1])
    with pytest.raises(SourceError, match="replaced"):
        file.read(1_000_000, 1_000_100)
