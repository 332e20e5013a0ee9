import re
import shutil

import pytest

from sdu_core.pipeline import daily
from sdu_core.pipeline.run import Run
from testkit.archive import HOURLY, contents, open_day, scans, stamps
from testkit.flaky_s3 import FlakyS3

DAYS = ("2024-07-30", "2024-07-31", "2024-08-01")
RANGE = (DAYS[0], DAYS[-1])


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    root = tmp_path_factory.mktemp("buckets")
    scans(root / "noaa-goes16", *DAYS)
    with FlakyS3(root) as server:
        yield server


@pytest.fixture
def backfill(sdu, prefect, bucket):
    bucket.reset()
    return lambda *options: sdu("backfill", *RANGE, "--endpoint-url", bucket.url, *HOURLY, *options)


def test_a_dry_run_counts_and_touches_nothing(backfill, bucket, tmp_path):
    done = backfill("--dry-run")
    assert "days to write:  3 of 3" in done.stdout and "slots to fetch: 33" in done.stdout
    assert re.search(r"time: +about \d+ s at 100 Mbit/s, or \d+ s at 10 Mbit/s", done.stdout)
    assert "download:" in done.stdout and "disk needed:" in done.stdout
    assert not bucket.counts().keys and not (tmp_path / "sdu-data").exists()


def test_what_is_up_to_date_is_skipped_and_a_reprocessing_fetches_nothing(backfill, bucket):
    assert "3 written, 0 skipped, 0 invalid, 0 failed; slots read: 33" in backfill().stderr
    assert {day["status"] for day in contents("sdu-data").values()} == {"final"}
    before = stamps("sdu-data", "**/*.nc")
    bucket.reset()
    assert "0 written, 3 skipped" in backfill().stderr
    assert "slots to fetch: 0" in backfill("--dry-run").stdout
    assert stamps("sdu-data", "**/*.nc") == before and not bucket.counts().keys

    refused = backfill("--method", "cptec")
    assert refused.returncode == 2 and "--product" in refused.stderr
    refused = backfill("--cadence", "30")
    assert refused.returncode == 2 and "--store" in refused.stderr

    bucket.reset()
    assert "3 written" in backfill("--method", "cptec", "--product", "old").stderr
    assert bucket.counts().requests == 0
    reprocessed = open_day("sdu-data", DAYS[0], "old")
    assert (reprocessed.method, reprocessed.product_status) == ("cptec", "final")
    assert stamps("sdu-data", "daily/**/*.nc").items() <= before.items()

    assert "3 written" in backfill("--method", "cptec", "--force").stderr
    assert contents("sdu-data") == contents("sdu-data", "old/*/*.nc")


def test_the_progress_of_a_reprocessing_counts_days_written(backfill, monkeypatch):
    backfill()
    seen, advance = {}, Run.advance

    def watched(run, *arguments, **named):
        advance(run, *arguments, **named)
        seen.setdefault(run.activity, run.done)

    monkeypatch.setattr(Run, "advance", watched)
    backfill("--method", "cptec", "--product", "old")
    assert [seen[f"day {day}"] for day in DAYS] == [0, 1, 2]


def test_prefect_holds_nothing_of_the_months_before(backfill, monkeypatch):
    from prefect.context import FlowRunContext

    held, advance = {}, Run.advance

    def watched(run, *arguments, **named):
        advance(run, *arguments, **named)
        held[run.activity] = len(FlowRunContext.get().run_results) + len(FlowRunContext.get().task_run_assets)

    monkeypatch.setattr(Run, "advance", watched)
    assert backfill().returncode == 0
    assert held["aggregates of 2024-07"] > 4 and held["listing 2024-08-01"] == 0


def test_days_stay_provisional_until_their_month_has_all_its_slots(sdu, backfill, bucket):
    sdu("run", DAYS[0], "--endpoint-url", bucket.url, *HOURLY)
    assert open_day("sdu-data", DAYS[0]).product_status == "provisional"
    backfill()
    backfill("--store", "at-once")
    assert contents("sdu-data") == contents("at-once")


def test_one_bad_day_does_not_stop_the_rest(backfill, monkeypatch):
    write = daily._write

    def fail_once(settings, job, wanted):
        if str(job.day) == DAYS[0]:
            raise ArithmeticError("planted")
        return write(settings, job, wanted)

    with monkeypatch.context() as patch:
        patch.setattr(daily, "_write", fail_once)
        done = backfill()
    assert done.returncode == 1 and "2 written, 0 skipped, 0 invalid, 1 failed" in done.stderr
    assert f"{DAYS[0]} failed" in done.stderr
    assert "1 written, 2 skipped" in backfill().stderr


def test_pruned_months_are_neither_fetched_again_nor_emptied(backfill, bucket, tmp_path):
    assert backfill("--keep-slots-months", "1").returncode == 0
    expected, fields = contents("sdu-data"), contents("sdu-data", "rmin/*/*/*.nc")
    assert not list(tmp_path.glob("sdu-data/slots/**/*.nc"))
    bucket.reset()
    assert "3 skipped" in backfill().stderr and not bucket.counts().keys
    assert "3 kept" in backfill("--force", "--no-fetch").stderr
    assert contents("sdu-data") == expected

    (tmp_path / "sdu-data/daily/2024/sdu_20240730.nc").unlink()
    assert "1 written, 2 skipped" in backfill().stderr
    assert contents("sdu-data") == expected and contents("sdu-data", "rmin/*/*/*.nc") == fields


def test_late_files_reach_the_r_min_of_a_pruned_month(sdu, prefect, tmp_path):
    def run(store, *options):
        done = sdu("backfill", *DAYS[:2], "--source", "in", *HOURLY, "--store", store, *options)
        assert done.returncode == 0, done.stderr
        return contents(store), contents(store, "rmin/*/*/*.nc")

    scans(tmp_path / "in", DAYS[0])
    run("pruned", "--keep-slots-months", "1")
    scans(tmp_path / "in", DAYS[1])
    assert run("pruned", "--keep-slots-months", "1", "--force") == run("whole")
    assert not list(tmp_path.glob("pruned/slots/**/*.nc"))


def test_new_settings_are_kept_only_if_usable_and_name_the_days_left_behind(sdu, backfill, tmp_path):
    backfill()
    before = stamps("sdu-data", "*/product.json")
    for option in ("--force", "--product=classes"):
        assert backfill("--method", "cloud-type", option).returncode == 2
    assert stamps("sdu-data", "*/product.json") == before
    done = sdu("run", DAYS[0], "--method", "cptec", "--force", "--no-fetch")
    assert f"sdu backfill {DAYS[1]} {DAYS[2]} --no-fetch --store " in done.stderr
    assert "Add --fetch" in backfill("--product", "other", "--dry-run").stderr


def test_a_day_that_lost_some_slots_is_not_overwritten(backfill, tmp_path):
    backfill()
    expected = contents("sdu-data")["sdu_20240801.nc"]
    for path in tmp_path.glob("sdu-data/slots/2024/08/01/*T1[23]00.nc"):
        path.unlink()
    assert "1 kept" in backfill("--force", "--no-fetch").stderr
    assert contents("sdu-data")["sdu_20240801.nc"] == expected


def test_publishing_mirrors_finished_products_and_catches_up_after_a_failure(sdu, prefect, s3, tmp_path):
    scans(tmp_path / "in", DAYS[0])
    command = (
        "run",
        DAYS[0],
        "--source",
        "in",
        *HOURLY,
        "--endpoint-url",
        s3.url,
        "--publish",
        "s3://out/sun",
    )
    failed = sdu(*command)
    assert failed.returncode == 1 and "written, but not published" in failed.stderr
    s3.client.create_bucket(Bucket="out")
    shutil.rmtree(tmp_path / "sdu-data/cache")
    assert sdu(*command).returncode == 0
    keys = {item["Key"] for item in s3.client.list_objects_v2(Bucket="out")["Contents"]}
    assert {"sun/daily/2024/sdu_20240730.nc", "sun/daily/quicklooks/2024/sdu_20240730.png"} <= keys
    for key in keys:
        sent = s3.client.get_object(Bucket="out", Key=key)["Body"].read()
        assert sent == (tmp_path / "sdu-data" / key.removeprefix("sun/")).read_bytes()
