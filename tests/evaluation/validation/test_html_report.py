"""The report, as a browser shows it."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from sdu_core.evaluation.validation.html_report import clear_day_curves
from sdu_core.evaluation.validation.pairing import pair
from sdu_core.evaluation.validation.readers import from_store
from sdu_core.ground.stations import load_stations
from sdu_core.satellite.slot_times import slots_of_day
from testkit.exit_codes import succeeded
from testkit.stores import make_store, put_day, put_slot
from testkit.support import need

NAME = '=1+1 <img src=x onerror="document.title=1"> $\\frac$ & São'


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    need(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def opened(browser, path):
    """The page on a phone, with everything unfolded. It may load nothing but itself."""
    page, events = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert events == [path.as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    return page


def test_desert_rock_report_states_the_scores_and_the_proxy(data, sdu, browser, tmp_path):
    site = data / "desert-rock"
    succeeded(
        sdu("series", site / "goes16_band2.csv", "--lat=36.62373", "--lon=-116.01947", "--out=series.csv")
    )
    succeeded(
        sdu(
            "validate", "--stations", site / "reference.csv", "--estimates=series.csv", "--out=out", "--proxy"
        )
    )
    both = pd.read_csv(site / "reference.csv").merge(pd.read_csv("series.csv"), on="date")
    rmse = np.sqrt(np.mean((both["sdu_h"] - both["sunshine_h"]) ** 2))
    page = opened(browser, tmp_path / "out/report.html")
    assert "85 days at DRA" in page.inner_text(".lead")
    assert f"{rmse:.2f} h" in page.inner_text(".card")
    assert page.locator(".caution").all_inner_texts() == [
        "The reference is a proxy, not measured sunshine. Every score includes the proxy's own error."
    ]


def test_names_stay_text_and_simulated_input_is_declared(table, sdu, browser, tmp_path):
    settings, hours = make_store(tmp_path / "sdu-data"), [5, 0, 9, 2]
    for day, value in zip(pd.date_range("2024-06-29", periods=4).date, [6, 10, 8, 3], strict=True):
        put_day(settings, day, value)
    stations = [
        table(f"{k}.csv", "sunshine_h", hours, "2024-06-29", id=f"@{k}", name=NAME, region=NAME + k, **place)
        for k, place in (("a", {"lat": -15.7, "lon": -47.9}), ("b", {"lat": -15.9, "lon": -47.7}))
    ]
    assert sdu("validate", "--stations", *stations, "--out=out").returncode == 0
    page = opened(browser, tmp_path / "out/report.html")
    assert f"@a {NAME}" in page.locator("tbody th").all_inner_texts()
    assert f"{NAME} (@b)" in page.locator("figcaption").all_inner_texts()
    assert "Simulated input" in page.inner_text(".caution")
    assert {"By region and month", "Suspected false zeros"} <= set(page.locator("h2").all_inner_texts())
    written = pd.read_csv("out/by_station.csv")
    assert written.loc[0, ["id", "name", "region"]].tolist() == ["'@a", f"'{NAME}", f"'{NAME}a"]


def test_a_recorder_is_compared_with_the_radiometer_beside_it(data, table, sdu, tmp_path):
    sonda = data / "sonda/BRB1511ED.csv"
    measured = load_stations([sonda])[0].good
    days = measured.asfreq("D")
    near = table("near.csv", "sunshine_h", 0.9 * days.to_numpy(), days.index[0], id="83377")
    far = table("far.csv", "sunshine_h", days.to_numpy(), days.index[0], lat=-16.1, lon=-47.7)
    estimates = table("estimates.csv", "sdu_h", days.to_numpy(), days.index[0], id="83377")
    succeeded(sdu("validate", "--stations", sonda, near, far, "--estimates", estimates, "--out=out"))
    (row,) = pd.read_csv("out/recorder_radiometer.csv").itertuples()
    assert (row.recorder, row.n, row.r) == (83377, len(measured), 1)
    assert row.distance_km == pytest.approx(30.22, abs=0.5)  # Gava 2021, table 3.1
    assert row.mean_difference_h == pytest.approx(0.1 * measured.mean(), abs=1e-3)
    assert "Recorder against radiometer" in (tmp_path / "out/report.html").read_text("utf-8")


def test_reflectance_is_shown_for_clear_days_only(table, sdu, tmp_path):
    settings = make_store(tmp_path / "sdu-data", cadence=60)
    for day in (date(2024, 7, 1), date(2024, 7, 2)):
        put_day(settings, day, 9)
        for time in slots_of_day(day, settings):
            put_slot(settings, time, time.hour / 100, offset_s=360)
    station = table("a.csv", "sunshine_h", [10.2, 10.9], lat=-15.79, lon=-47.93)  # of 11.1 h
    stations = load_stations([station])
    ((_, (curve,)),) = clear_day_curves(pair(stations, [from_store(settings, stations, print)], print))
    assert curve.day == date(2024, 7, 2)
    assert curve.hours.size > 9
    assert curve.reflectance == pytest.approx((curve.hours - 0.1) / 100)
    succeeded(sdu("validate", "--stations", station, "--out=out"))
    assert "Reflectance on clear days" in (tmp_path / "out/report.html").read_text("utf-8")
