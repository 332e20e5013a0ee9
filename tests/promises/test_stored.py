"""A store that a release wrote gives the answers that the release gave, and work in it goes on."""

import contextlib
import json
import shutil

import pytest

from sdu_app.service.engine import prefect_engine
from testkit.archive import at, contents, open_day, scans, stamps
from testkit.flaky_s3 import FlakyS3
from tests.promises import answers, releases
from tests.promises.releases import FIRST_MAP, MAP, PLACES

pytestmark = pytest.mark.slow  # each test reads a whole store


def on(*stores):
    return pytest.mark.parametrize("stored", stores, ids=str)


def final_days(store):
    """Returns the days of the closed months. Of a pruned month, they are all that is left."""
    return [contents(store, f"{product}/2024/sdu_20240[456]*.nc") for product in ("daily", "cptec")]


@contextlib.contextmanager
def no_scan_fetched(store):
    """Offers the scans that the store was made from, and yields the options of a run on them."""
    with FlakyS3(releases.offer_the_same_scans(store)) as server:
        yield "--store", store, "--endpoint-url", server.url
        counts = server.counts()
    # Any other version of sdu gives a damaged scan a second chance.
    assert counts.lists and not [key for key in counts.keys if releases.DAMAGED not in key]


def test_status_tells_the_same(then, store):
    now, old = answers.status(store), then["status"]
    for key in ("stale", "product", "method", "bbox", "gaps", "provisional_days"):
        assert now[key] == old[key], key
    for key in ("newest_day", "rmin", "backfill"):
        assert {name: now[key][name] for name in old[key]} == old[key], key
    assert now["newest_slot"]["time"] == old["newest_slot"]["time"]


def test_points_and_exports_have_the_same_values_and_change_no_file(stored, then, store, tmp_path):
    before, today = stamps(store, "**/*.nc"), answers.tables(stored, store, tmp_path)
    for name, old in then["tables"].items():
        assert [row[: len(old[0])] for row in today[name]] == old, name
    assert stamps(store, "**/*.nc") == before


def test_python_reads_the_same_values(then, store):
    now, old = answers.python_results(store), then["python results"]
    assert (now["sizes"], now["hours"]) == (old["sizes"], old["hours"])
    assert {name: now["sums"][name] for name in old["sums"]} == pytest.approx(old["sums"], abs=0.011)
    assert now["columns"][: len(old["columns"])] == old["columns"]


@on(MAP, PLACES)
def test_filled_days_areas_and_ranges_are_the_same_and_change_no_file(stored, then, store, tmp_path):
    before, today = stamps(store, "**/*.nc"), answers.further_results(stored, store, tmp_path)
    for result, old in then["further results"].items():
        assert {name: today[result][name] for name in old} == pytest.approx(old, abs=0.011), result
    answers.assert_holds(answers.layout(tmp_path / "range.nc"), then["files"]["range.nc"])
    assert stamps(store, "**/*.nc") == before


@on(FIRST_MAP, MAP)
def test_a_lost_aggregate_is_made_again_as_it_was(stored, then, store):
    name = answers.monthly_file(stored)
    (before,) = contents(store, name).values()
    (store / name).unlink()
    answers.sdu("aggregate", "--store", store, "--kind", "monthly")
    (after,) = contents(store, name).values()
    assert before.items() <= after.items()
    answers.assert_holds(answers.layout(store / name), then["files"][name])


def test_the_dashboard_draws_old_days_slots_and_r_min(stored, store):
    before, client = stamps(store, "**/*.nc"), answers.dashboard(store)
    for route in (
        "/page/overview",
        "/page/days?start=2024-05-28&end=2024-07-05",
        f"/page/layer?day={stored.pruned}-15&layer=sdu",
        "/page/cells?day=2024-07-03&layer=sdu&window=0,0,11,11",
        "/page/layer?day=2024-07-03&layer=r_min&time=2024-07-03T15:00Z",
        "/page/layer?day=2024-07-03&layer=image&time=2024-07-03T15:00Z",
        "/page/curve?day=2024-07-03&lat=-15.79&lon=-47.88",
    ):
        answer = client.get(route)
        assert answer.status_code == 200, (route, answer.text)
    assert stamps(store, "**/*.nc") == before


@on(FIRST_MAP)
def test_slots_and_r_min_of_format_1_give_nearly_the_old_values_again(store, sdu, prefect):
    options = ("--store", store, "--product", "cptec", "--no-fetch", "--force")
    before = open_day(store, "2024-07-03", "cptec")
    (store / "cptec/2024/sdu_20240703.nc").unlink()
    assert sdu("run", "2024-07-03", *options).returncode == 0
    after = open_day(store, "2024-07-03", "cptec")
    assert (after.image_count == before.image_count).all()
    assert abs(after.sdu - before.sdu).mean() < 0.1  # a corrected R_min may move them a little


@on(MAP, PLACES)
@pytest.mark.parametrize(("product", "r_min"), [("daily", "kept"), ("cptec", "lost")])
def test_old_slots_and_r_min_give_exactly_the_old_values_again(store, prefect, product, r_min):
    """The two days are the last of a closed month and the first of an open one."""
    days = [f"{product}/2024/sdu_{day}.nc" for day in ("20240630", "20240701")]
    months = ["rmin/2024/06", "rmin/2024/07"]
    patterns = [*days, *(f"{month}/*.nc" for month in months)]
    before, written = [contents(store, pattern) for pattern in patterns], stamps(store, "rmin/**/*.nc")
    for name in days:
        (store / name).unlink()
    for month in months if r_min == "lost" else ():
        shutil.rmtree(store / month)
    with no_scan_fetched(store) as options:
        answers.sdu("backfill", "2024-06-30", "2024-07-01", "--product", product, "--fetch", *options)
    for pattern, old in zip(patterns, before, strict=True):
        now = contents(store, pattern)
        assert [(name, key) for name in old for key in old[name] if now[name][key] != old[name][key]] == []
    assert r_min == "lost" or stamps(store, "rmin/**/*.nc") == written


@on(MAP, PLACES)
def test_a_backfill_finds_pruned_closed_and_open_months_up_to_date(stored, store, prefect):
    """A map has to draw its days' pictures, so it gets fewer days. Its second run has nothing to do."""
    before = stamps(store, "**/*.nc")
    first, last = ("2024-05-31", "2024-07-01") if stored.is_map else ("2024-05-01", "2024-07-04")
    with no_scan_fetched(store) as options:
        for _ in range(1 + stored.is_map):
            answers.sdu("backfill", first, last, *options)
        if stored.is_map:
            answers.sdu("aggregate", "--store", store)
        else:
            answers.sdu("tick", "--now", answers.NOW.isoformat(), *options)
    assert stamps(store, "**/*.nc") == before
    assert open_day(store, "2024-06-30").product_status == "final"
    assert open_day(store, "2024-07-01").product_status == "provisional"


@on(FIRST_MAP)
def test_old_slots_serve_the_new_default_and_an_old_product_keeps_its_method(store, sdu, prefect):
    assert sdu("run", "2024-07-03", "--store", store, "--product", "new", "--no-fetch").returncode == 0
    old, new = (open_day(store, "2024-07-03", product) for product in ("daily", "new"))
    assert (old.method, new.method) == ("beam", "ray") and set(old.variables) == set(new.variables)
    assert (new.image_count == old.image_count).all() and new.sdu.notnull().all()
    flags = answers.layout(store / "new/2024/sdu_20240703.nc")["variables"]["status_flag"]["flags"]
    assert (new.status_flag & flags["neighbours_lacking"]).all()  # the small box has no margin
    assert "sampling" in old.sdu_uncertainty.long_name and "total" in new.sdu_uncertainty.long_name
    assert answers.status(store)["method"] == "beam"


@on(PLACES)
def test_a_further_place_gets_its_values_and_the_others_keep_theirs(store, tmp_path, prefect):
    before = answers.rows(answers.sdu("point", "--store", store))
    further = answers.places_file(tmp_path / "further.csv", [("further", -16.08, -47.32)])
    buckets = releases.offer_the_same_scans(store)
    made = scans(buckets / "noaa-goes16", "2024-07-03", hours=(10, 21), bbox=releases.SCANNED)
    releases.backdate(*made.values())
    with FlakyS3(buckets) as server:
        answers.sdu("run", "2024-07-03", "--store", store, "--places", further, "--endpoint-url", server.url)
    after = answers.rows(answers.sdu("point", "--store", store))
    assert after[: len(before)] == before
    added = [dict(zip(after[0], row, strict=True)) for row in after[len(before) :]]
    assert [(row["id"], row["date"]) for row in added if row["sdu_h"]] == [("further", "2024-07-03")]


def test_the_live_deployment_of_the_release_starts_and_carries_the_store_on(stored, then, store, prefect):
    """The source has lost the old scans, so the morning of the 5th can come from the old slots alone."""
    before = final_days(store)
    scans(store.parent / "buckets" / "noaa-goes16", "2024-07-05", hours=(16, 21), bbox=releases.SCANNED)
    with FlakyS3(store.parent / "buckets") as server:
        flags = {"store": str(store), "endpoint_url": server.url}
        parameters = {"flags": flags, "now": at("2024-07-05T23:00").isoformat()}
        state = start(releases.listing(stored.release), "live", parameters)
    assert state.is_completed(), state
    day = open_day(store, "2024-07-05")
    assert (day.image_count >= 10).all() and day.sdu.notnull().all() and day.method == stored.method
    assert final_days(store) == before
    assert not (store / "slots" / stored.pruned.replace("-", "/")).exists()
    assert not list(store.rglob("*.damaged"))
    assert json.loads((store / "daily/product.json").read_text())["settings"]["method"] == stored.method
    name = "daily/2024/sdu_20240704.nc"
    answers.assert_holds(answers.layout(store / name.replace("0704", "0705")), then["files"][name])


def start(release, name, parameters):
    """Register a deployment as the release did, and run it as a worker's process does."""
    from prefect import get_client
    from prefect.flow_engine import load_flow, run_flow

    registered = release["deployments"][name]
    with prefect_engine(), get_client(sync_client=True) as client:
        deployment = client.create_deployment(
            client.create_flow_from_name(release["flows"][registered["entrypoint"]]["name"]),
            f"{name}-of-the-release",
            entrypoint=registered["entrypoint"],
            parameters={"flags": parameters["flags"]},
            parameter_openapi_schema=registered["schema"],
        )
        try:
            run = client.create_flow_run_from_deployment(deployment, parameters=parameters)
            return run_flow(load_flow(run), flow_run=run, return_type="state")
        finally:
            client.delete_deployment(deployment)
