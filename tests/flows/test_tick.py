import json
import random
from datetime import timedelta

import pytest

from sdu_core.base.dates import iso
from testkit.archive import BOX, HOURLY, at, contents, flat, open_day, scan, scans, stamps
from testkit.exit_codes import failed, rejected
from testkit.flaky_s3 import FlakyS3


@pytest.fixture
def tick(sdu, prefect):
    def call(now, *options):
        done = sdu("tick", "--now", now, "--source", "in", *HOURLY, *options)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return call


def is_running(day):
    flags = day.status_flag
    return bool((flags & flags.flag_masks[flags.flag_meanings.split().index("day_not_over")]).all())


def stored_days(store="sdu-data"):
    return [name[-7:-3] for name in contents(store)]


def test_a_day_runs_ends_takes_a_late_file_and_becomes_final(tick, tmp_path):
    late = at("2024-07-31T17:00")
    scans(tmp_path / "in", "2024-07-31", scene=flat(0.05))[late].unlink()
    tick("2024-07-31T15:15Z")
    running = open_day("sdu-data", "2024-07-31")
    assert is_running(running) and float(running.sdu.max()) < 6  # the Sun rose at 09:40

    before = stamps("sdu-data")
    assert "nothing new" in tick("2024-07-31T15:45Z")
    assert stamps("sdu-data") == before

    tick("2024-07-31T20:45Z")
    assert is_running(open_day("sdu-data", "2024-07-31"))
    tick("2024-07-31T21:15Z")  # no new scan, but the Sun has set
    ended = open_day("sdu-data", "2024-07-31")
    assert not is_running(ended) and ended.product_status == "provisional" and float(ended.sdu.min()) > 10

    scan(tmp_path / "in", late, flat(0.05))
    tick("2024-08-01T09:15Z")
    assert (open_day("sdu-data", "2024-07-31").image_count == ended.image_count + 1).all()

    assert "nothing new" in tick("2024-08-03T23:45Z")
    tick("2024-08-04T00:15Z")
    assert open_day("sdu-data", "2024-07-31").product_status == "final"
    assert "nothing new" in tick("2024-08-04T00:45Z")

    before = stamps("sdu-data", "**/*.nc")
    tick("2024-07-31T15:15Z")  # a replay of the past undoes nothing
    assert stamps("sdu-data", "**/*.nc") == before


def test_after_an_outage_cycles_catch_up_in_steps_newest_first(tick, tmp_path):
    scans(tmp_path / "in", *(f"2024-07-{day}" for day in range(10, 16)), hours=(13, 17))
    steps = ("--catchup-days", "2", "--lookback-hours", "12")
    tick("2024-07-10T14:15Z", *steps)
    tick("2024-07-15T23:15Z", *steps)
    assert stored_days() == ["0710", "0713", "0714", "0715"]
    tick("2024-07-15T23:45Z", *steps)
    assert stored_days() == ["0710", "0711", "0712", "0713", "0714", "0715"]
    assert is_running(open_day("sdu-data", "2024-07-10"))
    tick("2024-07-16T00:15Z", *steps)
    assert not is_running(open_day("sdu-data", "2024-07-10"))
    assert "nothing new" in tick("2024-07-16T00:45Z", *steps)


def test_the_day_is_ended_although_the_source_is_down(sdu, prefect, tmp_path):
    scans(tmp_path / "noaa-goes16", "2024-07-15")
    with FlakyS3(tmp_path) as server:
        sdu("tick", "--now", "2024-07-15T20:15Z", "--endpoint-url", server.url, *HOURLY)
    done = sdu("tick", "--now", "2024-07-15T21:45Z", "--endpoint-url", server.url, "--outage-minutes", 0)
    assert done.returncode == 1 and "cannot reach" in done.stderr
    assert not is_running(open_day("sdu-data", "2024-07-15"))
    report = json.loads(sdu("status", "--json", "--now", "2024-07-15T21:45Z").stdout)
    assert report["verdict"] == "warning" and "cannot reach" in report["reason"]


@pytest.mark.slow
def test_a_first_cycle_with_a_wrong_source_or_a_future_time_leaves_nothing(sdu, tmp_path):
    assert "cannot reach" in failed(sdu("tick", "--now", "2024-07-15T15:15Z", BOX)).stderr
    assert "in the future" in rejected(sdu("tick", "--now", "2199-07-15T15:15Z", BOX)).stderr
    assert not (tmp_path / "sdu-data").exists()


@pytest.mark.parametrize(
    ("cadence", "every"),
    [(60, timedelta(hours=3)), pytest.param(30, timedelta(minutes=30), marks=pytest.mark.long)],
)
def test_a_troubled_live_replay_ends_as_one_backfill_does(sdu, prefect, tmp_path, cadence, every):
    chance, staged, bucket = random.Random(4), tmp_path / "staged", tmp_path / "s3" / "noaa-goes16"
    arrivals = []
    for time, path in scans(staged, "2024-07-30", "2024-07-31", "2024-08-01", minutes=cadence // 3).items():
        delay = chance.choice([0.2] * 6 + [1, 4, 40])  # hours; the longest outlasts the look-back
        arrivals.append((time + timedelta(hours=delay), path))
        if chance.random() < 0.1:
            again = time + timedelta(hours=5)
            arrivals.append((again, scan(staged, time, flat(0.3), created=again)))
    bucket.mkdir(parents=True)
    first, outage = at("2024-07-30T10:15"), (at("2024-07-31T12:00"), at("2024-07-31T18:00"))
    times = [first + step * every for step in range(timedelta(days=3) // every)]
    times += [at("2024-08-04T00:15"), at("2024-08-04T00:45"), at("2024-09-04T00:15"), at("2024-09-04T00:45")]

    with FlakyS3(bucket.parent) as server:
        options = ("--endpoint-url", server.url, BOX, "--cadence", cadence)
        for now in (now for now in times if not outage[0] <= now <= outage[1]):
            for path in (path for due, path in arrivals if due <= now and path.exists()):
                target = bucket / path.relative_to(staged)
                target.parent.mkdir(parents=True, exist_ok=True)
                path.rename(target)
            done = sdu("tick", "--now", iso(now), "--store", "live", *options)
            assert done.returncode == 0, done.stderr
        assert sdu("backfill", "2024-07-30", "2024-08-01", "--store", "once", *options).returncode == 0

    assert [day["status"] for day in contents("live").values()] == ["final"] * 3
    for pattern in ("daily/*/*.nc", "rmin/*/*/*.nc", "slots/*/*/*/*.nc", "aggregates/**/*.nc"):
        assert contents("live", pattern) == contents("once", pattern)
