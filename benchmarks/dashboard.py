"""The dashboard's front page with ten years in the store, against the same page with one.

The stores are simulated: every day has its daily file, its slots and a run record for each hour, as hard
links. The grid is small, so that the cost of a map cannot hide any that grows with the archive.
"""

import shutil
import statistics
import time
from datetime import UTC, date, datetime, timedelta

import httpx

from benchmarks.links import link
from sdu_core.base.dates import days_between, iso
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.store import layout
from testkit.dashboard import chromium, dashboard, put_run
from testkit.stores import make_store, put_day, put_slot
from testkit.support import bench_folder

LAST = date(2024, 12, 31)
NOW = datetime(2025, 1, 1, 3, tzinfo=UTC)
ROUNDS = 9
TARGET = 1.5


def make_years(folder, years):
    if (folder / "complete").exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    settings = make_store(folder)
    for year in range(LAST.year - years + 1, LAST.year + 1):
        days = days_between(date(year, 1, 1), date(year, 12, 31))
        noon = datetime(year, 1, 1, 15, tzinfo=UTC)
        daily, slot = put_day(settings, days[0], 7.5), put_slot(settings, noon, 0.1).path
        put_run(folder, noon - timedelta(minutes=1))
        (record,) = (folder / "runs" / str(year)).rglob("*.json")
        for day in days:
            link(daily, layout.daily(settings, day))
            for moment in slots_of_day(day, settings):
                link(slot, layout.slot(settings, moment))
            for hour in range(24):
                link(record, folder / "runs" / f"{day:%Y/%m/%d}" / f"{hour:02}0000000000_tick_0.json")
    (folder / "complete").touch()
    return folder


def in_browser(browser, address):
    """Seconds until the page is drawn, and the addresses of the data that it asked for."""
    with browser.new_context() as context:
        page, asked = context.new_page(), []
        page.on("request", lambda sent: sent.resource_type == "fetch" and asked.append(sent.url))
        start = time.perf_counter()
        page.goto(address)
        page.wait_for_selector("main[aria-busy=false]")
        seconds = time.perf_counter() - start
        assert page.inner_text("#verdict h2") == "Healthy"
        assert page.locator("#calendar button[data-state=final]").count() == 30  # 2 to 31 December
        return seconds, asked


def on_server(addresses):
    with httpx.Client(trust_env=False, timeout=60) as http:
        start = time.perf_counter()
        for address in addresses:
            http.get(address).raise_for_status()
        return time.perf_counter() - start


def main():
    folder = bench_folder("dashboard")
    short, long = (make_years(folder / f"{years}-years", years) for years in (1, 10))
    clock = "--now", iso(NOW)
    with dashboard(short, *clock) as (one, _), dashboard(long, *clock) as (ten, _), chromium() as browser:
        drawn, answered = {one: [], ten: []}, {one: [], ten: []}
        for address in (one, ten) * ROUNDS:
            seconds, asked = in_browser(browser, address)
            drawn[address].append(seconds)
            answered[address].append(on_server(asked))
    print(f"| Front page, median of {ROUNDS} | One year, ms | Ten years, ms | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, times in (("Drawn in Chromium", drawn), ("The server's answers alone", answered)):
        few, many = (1000 * statistics.median(times[address]) for address in (one, ten))
        print(f"| {name} | {few:.0f} | {many:.0f} | {many / few:.2f}× | ≤ {TARGET}× |")


if __name__ == "__main__":
    main()
