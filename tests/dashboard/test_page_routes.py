"""What the page is told about days, slots, maps and runs."""

import io
import shlex
from datetime import date, timedelta

import numpy as np
import pytest
import rasterio

from sdu_app.dashboard.maps import LAYERS
from sdu_core.base.dates import days_between, iso
from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.products.aggregates import update_aggregates
from sdu_core.store import layout
from testkit.dashboard import BBOX, CLOUD, DAMAGED, GAP, GROUND, NOW, hours_of, put_run
from testkit.stores import make_store, put_day


def told(site, what, **parameters):
    return site.get(f"/page/{what}", params=parameters).raise_for_status().json()


def cells(site, layer, day="2024-07-15", window=(0, 0, 11, 20), **others):
    asked = {"layer": layer, "day": day, "window": ",".join(map(str, window)), **others}
    packed = np.frombuffer(site.get("/page/cells", params=asked).raise_for_status().content, "<i2")
    return np.where(packed == -32768, np.nan, packed / 10 ** LAYERS[layer].digits)


def test_each_day_and_slot_has_its_state(client, store):
    layout.daily(Settings(store=store), date(2024, 7, 2)).write_bytes(b"not NetCDF")
    layout.daily(Settings(store=store), date(2024, 7, 1)).unlink()
    month = told(client(store), "days", start="2024-07-01", end="2024-07-31")
    assert [day["state"] for day in month["days"]] == [
        *("before", "damaged", "final", "final", "final", "missing", "missing", "partial", "invalid"),
        *["provisional"] * 6,
        *["future"] * 16,
    ]
    slots = next(row["slots"] for row in month["rows"] if row["date"] == "2024-07-14")
    assert [slots[str(hour * 60)] for hour in (13, 14, 15)] == ["damaged", "ingested", "missing"]


@pytest.mark.parametrize(
    ("day", "time", "words", "command"),
    [
        ("2024-07-14", iso(GAP), "gave no scan", ["run", "2024-07-14"]),
        ("2024-07-14", iso(DAMAGED), "is cut short", ["run", "2024-07-14"]),
        ("2024-07-06", "2024-07-06T15:00Z", "No run has fetched", ["run", "2024-07-06"]),
        ("2024-07-07", "", "2 days missing", ["backfill", "2024-07-06", "2024-07-07"]),
        ("2024-07-08", "", "too few images: 60 of 220 cells", ["run", "2024-07-08"]),
        ("2024-07-14", "2024-07-14T03:00Z", "Sun is too low", None),
        ("2024-07-14", "2024-07-14T14:00Z", "GOES-16", None),
    ],
)
def test_causes_come_with_a_command_that_a_shell_takes(client, built, day, time, words, command):
    cause = told(client(built), "cause", day=day, time=time)
    assert words in str(cause)
    assert shlex.split(cause["command"]) == (["sdu", *command, "--store", str(built)] if command else [])


def test_a_day_left_unfinished_asks_for_a_run_only_after_sunset(client, store):
    put_day(make_store(store, BBOX), date(2024, 7, 16), 2, status=Status.DAY_NOT_OVER, final=False)
    noon, night = (told(client(store, NOW + timedelta(hours=h)), "cause", day="2024-07-16") for h in (10, 20))
    assert (noon["state"], noon["command"]) == ("running", "")
    assert night["command"].startswith("sdu run 2024-07-16")


def test_staleness_is_traced_to_its_cause(client, store):
    later = NOW + timedelta(days=2)

    def advice():
        return told(client(store, later), "overview")["advice"]["text"]

    assert "last cycle ran 2 days ago" in advice()
    put_run(store, later - timedelta(minutes=20))
    assert "nothing newer from noaa" in advice()
    put_run(store, later - timedelta(minutes=10), status="failed", error="no route")
    assert told(client(store, later), "overview")["status"]["reason"].endswith(
        "The last run failed: no route"
    )


def test_runs_link_to_prefect_as_the_browser_sees_it(client, store):
    put_run(store, NOW, url="javascript:void(0)")
    for given, base in ((None, "http://prefect:4200"), ("http://localhost:4300", "http://localhost:4300")):
        page = told(client(store, prefect_url=given), "overview")
        assert [run["url"] for run in page["runs"]] == [None, f"{base}/runs/flow-run/abc", None]
        assert page["prefect_url"] == base


def test_maps_hold_the_stored_values(client, store):
    site = client(store)
    np.testing.assert_allclose(cells(site, "sdu"), hours_of(date(2024, 7, 15)).ravel())
    np.testing.assert_allclose(
        cells(site, "sdu", window=(2, 3, 4, 5)), hours_of(date(2024, 7, 15))[2:6, 3:8].ravel()
    )
    assert np.isnan(cells(site, "sdu", "2024-07-08")).sum() == 60
    np.testing.assert_allclose(cells(site, "image", time="2024-07-15T16:00Z"), CLOUD)
    np.testing.assert_allclose(cells(site, "r_min", time="2024-07-15T16:00Z"), GROUND)
    put_day(make_store(store, BBOX), date(2024, 7, 15), 0)
    np.testing.assert_array_equal(cells(site, "sdu"), 0)


def test_a_month_under_way_is_the_mean_of_its_days_at_hand(client, built):
    site, days = client(built), [date(2024, 7, day) for day in (1, 2, 3, 4, 5, 8, *range(10, 16))]
    layer = told(site, "layer", layer="month_mean", day="2024-07-03")
    assert (layer["when"], layer["notes"][0]) == ("1 to 15 July 2024", "13 of 31 days")
    expected = np.mean([hours_of(day)[5, 10] for day in days])
    assert cells(site, "month_mean")[5 * 20 + 10] == pytest.approx(expected, abs=0.001)
    answer = site.get("/page/download?layer=month_mean&day=2024-07-03&format=tif")
    assert "sdu_mean_2024-07-01_to_2024-07-15.tif" in answer.headers["content-disposition"]
    with rasterio.open(io.BytesIO(answer.content)) as raster:
        assert next(raster.sample([(-47.6, -15.8)]))[0] == pytest.approx(expected, abs=0.001)


def test_a_month_that_has_its_aggregate_shows_that(client, tmp_path):
    settings, days = make_store(tmp_path, BBOX), days_between(date(2024, 6, 2), date(2024, 6, 30))
    for day in days:
        put_day(settings, day, 5)
    update_aggregates(settings, days)
    assert told(client(tmp_path), "layer", layer="month_sum", day="2024-06-10")["when"] == "June 2024"
    np.testing.assert_array_equal(cells(client(tmp_path), "month_sum", "2024-06-10"), 150)


def test_every_map_and_download_leaves_the_store_as_it_was(client, store):
    def snapshot():
        return {path: path.stat().st_mtime_ns for path in (store, *store.rglob("*"))}

    site, before = client(store), snapshot()
    for name in LAYERS:
        assert "empty" not in told(site, "layer", layer=name, day="2024-07-15")
        assert "empty" in told(site, "layer", layer=name, day="2023-01-15")
    starts = {"png": b"\x89PNG", "tif": b"II*", "csv": b"date,sdu_h", "nc": b"\x89HDF"}
    for form, start in starts.items():
        assert site.get(f"/page/download?layer=sdu&day=2024-07-15&format={form}").content.startswith(start)
        assert site.get(f"/page/download?layer=sdu&day=2024-07-06&format={form}").status_code == 404
    assert snapshot() == before


def test_a_places_images_stand_against_its_clear_sky(client, built):
    curve = told(client(built), "curve", day="2024-07-15", lat=-15.81, lon=-47.59)
    assert (curve["lat"], curve["lon"]) == (-15.8, -47.6)
    assert [hour for hour, value in curve["images"] if value == CLOUD] == [16, 16.5]
    assert [value for _, value in curve["r_min"]] == pytest.approx([GROUND] * len(curve["r_min"]), abs=0.002)
    assert len(curve["r_min"]) > 15


def test_another_product_is_shown_and_named_in_commands(client, store):
    put_day(make_store(store, BBOX, product="trial", method="cptec"), date(2024, 7, 14), 1.5)
    assert told(client(store), "overview", product="trial")["status"]["method"] == "cptec"
    np.testing.assert_array_equal(cells(client(store), "sdu", "2024-07-14", product="trial"), 1.5)
    cause = told(client(store), "cause", day="2024-07-14", time=iso(GAP), product="trial")
    assert cause["command"].endswith("--product trial")
