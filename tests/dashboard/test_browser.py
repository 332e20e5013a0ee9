"""The page in Chromium. `visit` fails any test that logs an error or sends a request elsewhere."""

import csv
import re
import shutil
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

from sdu_core.base.atomic import write_bytes, write_json
from sdu_core.products.plots.colours import colourise
from testkit.dashboard import MARKUP, NOW, put_run
from testkit.stores import make_store, put_day

REFRESH_MS = 30_000
PIXEL = """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data].slice(0, 3)"""


def spot(page, across, down):
    """A point of the map, from shares of its width and height."""
    box = page.locator("canvas").bounding_box()
    return {"x": round(box["width"] * across), "y": round(box["height"] * down)}


def test_a_healthy_store(visit, serve, built):
    page = visit(serve(built))
    expect(page.locator("#verdict h2")).to_have_text("Healthy")
    expect(page.locator("#tiles")).to_contain_text("15 Jul 2024")
    expect(page.locator("#map-title")).to_contain_text("Sunshine, 15 July 2024")
    expect(page.locator("#runs")).to_contain_text(f"{MARKUP} did not answer")
    expect(page.locator("#runs a")).to_have_attribute("href", "http://prefect:4200/runs/flow-run/abc")
    for group, layers in (("Day", 7), ("15 days", 2), ("Month", 3), ("Reflectance", 3)):
        page.locator("#groups").get_by_role("button", name=group, exact=True).click()
        expect(page.locator("#layer option")).to_have_count(layers)
        for label in page.locator("#layer option").all_inner_texts():
            page.locator("#layer").select_option(label=label)
            expect(page.locator("#map-title")).to_contain_text(f"{label}, ")
            assert page.locator("#map-empty").is_hidden()


def test_an_archive_opens_on_its_record_without_alarm(visit, serve, client, store):
    shutil.rmtree(store / "runs")
    years_later = NOW + timedelta(days=4466)
    page = visit(serve(store, years_later))
    expect(page.locator("#verdict")).to_contain_text("runs from 1 Jul 2024 to 15 Jul 2024")
    expect(page.locator("#map-title")).to_contain_text("15 July 2024")
    expect(page.locator("#calendar [data-key='2024-07-17']")).to_have_attribute("data-state", "after")
    assert page.locator("#verdict .bad, #tiles .bad, #tiles .warn").count() == 0
    assert client(store, years_later).get("/healthz").status_code == 503


def test_a_stale_store_says_what_to_do_and_opens_on_its_newest_day(visit, serve, built):
    page = visit(serve(built, NOW + timedelta(days=400)))
    expect(page.locator("#verdict h2")).to_have_text("Stale")
    expect(page.locator("#verdict code")).to_have_text(f"sdu serve --store '{built}'")
    assert page.get_by_text("See the newest gap").count() == 0  # it would lead a year past the last day
    expect(page.locator("#map-title")).to_contain_text("15 July 2024")


def test_an_empty_store_helps_then_fills_in_and_a_lost_server_shows(visit, serve, tmp_path):
    page = visit(serve(tmp_path / "new"))
    expect(page.locator("#verdict h2")).to_have_text("Empty")
    expect(page.locator("#welcome")).to_contain_text("sdu demo")
    put_day(make_store(tmp_path / "new"), date(2024, 7, 15), 6)
    put_run(
        tmp_path / "new",
        NOW,
        kind="backfill",
        status="running",
        days_total=40,
        days_done=10,
        seconds_left=600,
    )
    page.clock.fast_forward(REFRESH_MS)
    expect(page.locator("#map-title")).to_contain_text("15 July 2024")
    expect(page.locator("#tiles")).to_contain_text("10 of 40 days")
    expect(page.locator("#welcome")).to_be_hidden()
    page.locator("main[aria-busy=false]").wait_for()
    assert page.complaints == []
    serve.stop()
    page.clock.fast_forward(REFRESH_MS)
    expect(page.locator("#verdict h2")).to_have_text("Health unknown")
    page.complaints[:] = [text for text in page.complaints if "ERR_CONNECTION" not in text]


def test_a_clicked_gap_gives_its_cause_and_command(visit, serve, built):
    page = visit(serve(built))
    cause = page.locator("#cause")
    page.get_by_label("14 Jul 2024, 15:00 UTC, missing").click()
    expect(cause).to_contain_text("gave no scan for this slot")
    expect(cause.locator("code")).to_have_text(f"sdu run 2024-07-14 --store '{built}'")
    page.get_by_label("14 Jul 2024, 13:00 UTC, unusable").click()
    expect(cause).to_contain_text(f"/scans/{MARKUP}.nc is cut short.")
    assert page.locator("main img").count() == 0
    page.go_back()
    page.reload()
    expect(cause).to_contain_text("15:00 UTC")


def test_a_clicked_place_has_the_files_values(visit, serve, built):
    page = visit(serve(built), "?day=2024-07-12")
    canvas, position = page.locator("canvas"), spot(page, 16.5 / 20, 2.5 / 11)  # row 8, column 16
    with xr.open_dataset(built / "daily/2024/sdu_20240712.nc") as file:
        hours = file.sdu.sel(lat=-15.68, lon=-47.36).item()
    drawn = canvas.evaluate(PIXEL, list(position.values()))
    np.testing.assert_allclose(drawn, colourise([hours])[0], atol=4)
    canvas.click(position=position)
    expect(page.locator("#readout")).to_have_text(f"{hours:.2f} h15.68°S, 47.36°W")
    expect(page.locator("#place-value")).to_contain_text(f"{hours:.2f} h of sunshine on 12 Jul 2024")
    with page.expect_download() as download:
        page.get_by_role("link", name="all days").click()
    rows = {
        row["date"]: row["sdu_h"] for row in csv.DictReader(download.value.path().read_text().splitlines())
    }
    assert (float(rows["2024-07-12"]), rows["2024-07-06"], len(rows)) == (pytest.approx(hours), "", 15)
    page.locator("#series .day").last.click()
    expect(page.locator("#curve circle title").filter(has_text="16:00")).to_have_text("16:00 UTC: 0.6")


def test_a_large_grid_is_thinned_until_zoomed_in(visit, serve, tmp_path):
    settings = make_store(tmp_path, "-80,-20,-40,-16")  # 1001 columns, so every second is sent
    put_day(settings, date(2024, 7, 15), np.where(np.arange(1001) % 2, 9, 3))
    page = visit(serve(tmp_path), "?view=-18,-59.96,1")
    page.locator("canvas").press("Enter")
    expect(page.locator("#readout")).to_have_text("3.00 h18.00°S, 60.00°W")
    for _ in range(4):
        page.keyboard.press("+")
    expect(page).to_have_url(re.compile("view=-18,-59.96,16"))
    page.locator("main[aria-busy=false]").wait_for()
    page.keyboard.press("Enter")
    expect(page.locator("#readout")).to_have_text("9.00 h18.00°S, 59.96°W")
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 100, steps=3)
    page.mouse.up()
    expect(page).to_have_url(re.compile(r"view=-18,-60\.\d+,16&lat=-18&lon=-59.96"))  # west, and no new pick


def test_the_keyboard_reaches_days_slots_and_places(visit, serve, built):
    page = visit(serve(built), "?day=2024-02-30&layer=none&view=a,b&time=noon")
    page.locator("#newest").focus()
    for key in ("Tab", "ArrowLeft", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#cause h3")).to_contain_text("14 Jul 2024")
    page.locator("main[aria-busy=false]").wait_for()
    for key in ("Tab", *["ArrowRight"] * 8, "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#cause h3")).to_contain_text("13:00 UTC")
    page.get_by_label("Latitude").fill("15,8 S")
    page.get_by_label("Longitude").fill("47.61 W")
    page.keyboard.press("Enter")
    expect(page.locator("#place-title")).to_have_text("15.80°S, 47.60°W")


def test_a_phone_signs_in_and_needs_no_sideways_scrolling(visit, serve, built):
    page = visit(serve(built, token="open sesame"), "?day=2024-07-14", 360, has_touch=True, is_mobile=True)
    assert ["401" in text for text in page.complaints] == [True]
    page.complaints.clear()
    page.get_by_label("Token").fill("open sesame")
    page.get_by_role("button").tap()
    page.get_by_role("button", name="13:00", exact=True).tap()
    expect(page.locator("#cause")).to_contain_text("cut short")
    page.locator("canvas").tap()
    expect(page.locator("#place-value")).to_contain_text("14 Jul 2024")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_validation_scores_and_the_report(visit, serve, store):
    scores = {"stations": 2, "n": 30, "bias_h": -0.25, "rmse_h": 1.234, "mae_h": 0.9, "r": None}
    latest = {"format_version": 1, "time": "2024-07-16T04:00:00Z", "product": "daily", "period": "day"}
    latest |= {"start": "2024-07-01", "end": "2024-07-15", "report": "validation/report.html"}
    regions = [{"region": name, **scores} for name in (MARKUP, "South")]
    write_json(store / "validation/latest.json", {**latest, "scores": scores, "regions": regions})
    write_bytes(store / "validation/report.html", b"<link rel=icon href=data:,><h1>The report</h1>")
    page = visit(serve(store))
    expect(page.locator("#validation .tile strong")).to_have_text(["−0.25 h", "1.23 h", "0.90 h", "–"])
    expect(page.locator("#validation table")).to_contain_text(MARKUP)
    page.get_by_role("link", name="Full report").click()
    expect(page.locator("h1")).to_have_text("The report")
