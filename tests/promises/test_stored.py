"""A store that the release wrote gives the answers that the release gave, and work in it goes on."""

import json

import pytest

from sdu_app.service.engine import prefect_engine
from sdu_core.base.flags import Status
from sdu_core.store.gather_settings import load_settings
from testkit.archive import at, contents, open_day, scans, stamps
from testkit.flaky_s3 import FlakyS3
from tests.promises import answers


def june(store):
    """It is final and pruned, so its files are all that is left of it."""
    return [contents(store, f"{product}/2024/sdu_202406*.nc") for product in ("daily", "cptec")]


def test_status_tells_the_same(release, store):
    now, then = answers.status(store), release["status"]
    for key in ("stale", "product", "method", "bbox", "gaps", "provisional_days"):
        assert now[key] == then[key], key
    for key in ("newest_day", "rmin", "backfill"):
        assert {name: now[key][name] for name in then[key]} == then[key], key
    assert now["newest_slot"]["time"] == then["newest_slot"]["time"]


def test_points_and_exports_have_the_same_values_and_change_no_file(release, store, tmp_path):
    before, today = stamps(store, "**/*.nc"), answers.tables(store, tmp_path)
    for name, then in release["tables"].items():
        assert [row[: len(then[0])] for row in today[name]] == then, name
    assert stamps(store, "**/*.nc") == before


def test_python_reads_the_same_values(release, store):
    now, then = answers.python_results(store), release["python results"]
    assert (now["sizes"], now["hours"]) == (then["sizes"], then["hours"])
    assert {name: now["sums"][name] for name in then["sums"]} == pytest.approx(then["sums"], abs=0.011)
    assert now["columns"][: len(then["columns"])] == then["columns"]


def test_a_lost_aggregate_is_made_again_as_it_was(release, store):
    name = "aggregates/daily/monthly/sdu_monthly_202406.nc"
    before = contents(store, name)["sdu_monthly_202406.nc"]
    (store / name).unlink()
    answers.sdu("aggregate", "--store", store, "--kind", "monthly")
    assert before.items() <= contents(store, name)["sdu_monthly_202406.nc"].items()
    answers.assert_holds(answers.layout(store / name), release["files"][name])


def test_the_dashboard_draws_old_days_slots_and_r_min(store):
    client = answers.dashboard(store)
    for route in (
        "/page/overview",
        "/page/days?start=2024-06-01&end=2024-07-05",
        "/page/layer?day=2024-06-15&layer=sdu",
        "/page/cells?day=2024-07-03&layer=sdu&window=0,0,11,11",
        "/page/layer?day=2024-07-03&layer=r_min&time=2024-07-03T15:00Z",
        "/page/layer?day=2024-07-03&layer=image&time=2024-07-03T15:00Z",
        "/page/curve?day=2024-07-03&lat=-15.79&lon=-47.88",
    ):
        answer = client.get(route)
        assert answer.status_code == 200, (route, answer.text)


def test_old_slots_and_r_min_give_the_old_values_again(store, sdu, prefect):
    options = ("--store", store, "--product", "cptec", "--no-fetch", "--force")
    before = open_day(store, "2024-07-03", "cptec")
    (store / "cptec/2024/sdu_20240703.nc").unlink()
    assert sdu("run", "2024-07-03", *options).returncode == 0
    after = open_day(store, "2024-07-03", "cptec")
    assert (after.image_count == before.image_count).all()
    assert abs(after.sdu - before.sdu).mean() < 0.1  # a corrected R_min may move them a little


def test_old_slots_serve_the_new_default_and_an_old_product_keeps_its_method(store, sdu, prefect):
    assert sdu("run", "2024-07-03", "--store", store, "--product", "new", "--no-fetch").returncode == 0
    old, new = (open_day(store, "2024-07-03", product) for product in ("daily", "new"))
    assert (old.method, new.method) == ("beam", "ray") and set(old.variables) == set(new.variables)
    assert (new.image_count == old.image_count).all() and new.sdu.notnull().all()
    assert (new.status_flag & Status.NEIGHBOURS_LACKING).all()  # the small box has no margin
    assert "sampling" in old.sdu_uncertainty.long_name and "total" in new.sdu_uncertainty.long_name
    assert load_settings({"store": store}).method == "beam"


def test_the_live_deployment_of_the_release_starts_and_carries_the_store_on(release, store, prefect):
    """The source has lost the old scans, so the morning of the 5th can come from the old slots alone."""
    before = june(store)
    scans(store.parent / "buckets" / "noaa-goes16", "2024-07-05", hours=(16, 21))
    with FlakyS3(store.parent / "buckets") as server:
        flags = {"store": str(store), "endpoint_url": server.url}
        state = start(release, "live", {"flags": flags, "now": at("2024-07-05T23:00").isoformat()})
    assert state.is_completed(), state
    day = open_day(store, "2024-07-05")
    assert (day.image_count >= 10).all() and day.sdu.notnull().all() and day.method == "beam"
    assert june(store) == before
    assert not (store / "slots/2024/06").exists() and not list(store.rglob("*.damaged"))
    assert json.loads((store / "daily/product.json").read_text())["settings"]["method"] == "beam"
    name = "daily/2024/sdu_20240704.nc"
    answers.assert_holds(answers.layout(store / name.replace("0704", "0705")), release["files"][name])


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
