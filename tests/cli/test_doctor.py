import os
import re

import pytest

from sdu_core.base.settings import Settings
from sdu_core.satellite.containers.chunks import Chunks
from sdu_core.satellite.containers.windows import compare_paths
from testkit.archive import BOX, scan, stamps
from testkit.flaky_s3 import DEFAULTS, FlakyS3
from testkit.scans import DAY_SCAN


@pytest.fixture(scope="module")
def _bucket(tmp_path_factory):
    root = tmp_path_factory.mktemp("buckets")
    scan(root / "noaa-goes16", "2024-07-15T15:00", bbox="-52,-20,-44,-12", noise=True)
    with FlakyS3(root) as server:
        yield server


@pytest.fixture
def bucket(_bucket, monkeypatch):
    monkeypatch.setattr("sdu_app.doctor._TIMED_S", 0.3)
    _bucket.configure(**DEFAULTS)
    return _bucket


def line(done, topic):
    return re.search(rf"^ +(\w*) +{topic}: +(.*)$", done.stdout, re.MULTILINE).groups()


def test_it_measures_a_known_link_and_leaves_nothing_behind(sdu, bucket, tmp_path, monkeypatch):
    monkeypatch.setattr("sdu_app.doctor._TIMED_S", 1.5)
    bucket.configure(latency=0.1, rate=250_000)
    done = sdu("doctor", BOX, "--endpoint-url", bucket.url)
    assert done.returncode == 0, done.stdout
    for topic in ("disk", "locks", "listing", "two readers", "on the grid", "link"):
        assert line(done, topic)[0] == "ok", topic
    latency, megabits = map(float, re.findall(r"[\d.]+", line(done, "link")[1]))
    assert latency >= 100 and 0 < megabits <= 2.2  # a busy machine can only make it slower
    assert "to download" in line(done, "a day")[1] and "about" in line(done, "a year")[1]
    assert not list(tmp_path.iterdir())


def test_it_finds_a_fast_path_that_has_gone_wrong(sdu, bucket, monkeypatch):
    decode = Chunks.decode
    monkeypatch.setattr(Chunks, "decode", lambda self, stored: decode(self, stored)[::-1])
    done = sdu("doctor", "2024-07-15", BOX, "--endpoint-url", bucket.url)
    assert done.returncode == 1 and line(done, "two readers")[0] == "FAIL"


def test_both_readers_agree_on_a_real_scan(data):
    compared = compare_paths(str(data / DAY_SCAN), Settings())
    assert (compared.names, compared.values, compared.different) == (("Rad", "DQF"), 125_000, 0)


def test_it_finds_a_disk_whose_locks_do_not_hold(sdu, bucket, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    done = sdu("doctor", BOX, "--source", bucket.root)
    assert done.returncode == 1 and line(done, "locks")[0] == "FAIL" and line(done, "listing")[0] == "ok"


def test_each_failure_is_told_and_the_other_checks_go_on(sdu, bucket, tmp_path):
    (tmp_path / "taken").touch()
    before = stamps(tmp_path)
    done = sdu("doctor", "2024-07-16", BOX, "--store", "taken/store", "--endpoint-url", bucket.url)
    assert done.returncode == 1 and "not a folder" in done.stdout and "Checks that failed: 2" in done.stdout
    assert "no images for 2024-07-16" in line(done, "listing")[1] and stamps(tmp_path) == before


@pytest.mark.parametrize("webhook", ["https://chat.invalid/hooks/s3cr3t-6", "chat.invalid/hooks/s3cr3t-6"])
def test_no_secret_is_shown(sdu, bucket, monkeypatch, tmp_path, webhook):
    secrets = {
        "AWS_ACCESS_KEY_ID": "s3cr3t-1",
        "AWS_SECRET_ACCESS_KEY": "s3cr3t-2",
        "https_proxy": "me:s3cr3t-3@127.0.0.1:9",
        "PREFECT_API_URL": "http://admin:s3cr3t-4@127.0.0.1:9/api?key=s3cr3t-4",
        "PREFECT_API_DATABASE_CONNECTION_URL": "postgresql://me:s3cr3t-5@127.0.0.1/prefect",
        "AWS_PROFILE": "left-long-ago",
    }
    monkeypatch.setattr(os, "environ", {**os.environ, **secrets})
    (tmp_path / "sdu.toml").write_text(f'webhook = "{webhook}"\ntoken = "s3cr3t-7"\n')
    done = sdu("doctor", BOX, "--endpoint-url", bucket.url.replace("//", "//me:s3cr3t-8@"))
    assert done.returncode == (0 if webhook.startswith("https://") else 1)
    assert "s3cr3t" not in done.stdout + done.stderr and all(name in done.stdout for name in secrets)
    assert line(done, "AWS profile")[0] == "warn"
