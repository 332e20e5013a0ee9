"""Twenty clients read from the real server while a real backfill writes, and then rewrites, the store."""

import collections
import io
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from types import SimpleNamespace

import h5py
import httpx
import pytest

from sdu_app.dashboard.days import day_state
from sdu_core.base.dates import days_between
from sdu_core.base.settings import Settings
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.simulation.abi_file import write_scan
from sdu_core.simulation.scene import Scene
from testkit.dashboard import dashboard
from testkit.stores import make_store, put_day
from testkit.support import run_sdu

CLIENTS = 20
BBOX = "-48,-17,-46,-15"
DAYS = days_between(date(2024, 6, 28), date(2024, 7, 3))
PLACE = "lat=-16&lon=-47"


def read_everything(http, turn, seen):
    """What a visitor asks for, of the days that the dashboard says are there."""

    def get(address):
        answer = http.get(address)
        assert answer.status_code == 200, f"{address}: {answer.text}"
        seen["requests"] += 1
        return answer

    get("/"), get("/metrics"), get("/api/status")
    if not get("/page/overview").json()["days"]:
        return
    days = get(f"/page/days?start={DAYS[0]}&end={DAYS[-1]}").json()["days"]
    assert "damaged" not in [day["state"] for day in days]
    made = [day["date"] for day in days if day["mean_sdu_h"] is not None]
    seen[f"{len(made)} days"] += 1
    if not made:
        return
    day, layer = made[turn % len(made)], ("sdu", "month_mean", "r_min", "image")[turn % 4]
    get(f"/page/cause?day={day}"), get(f"/page/curve?day={day}&{PLACE}")
    assert get(f"/api/point?{PLACE}").json()["warnings"] == []
    if empty := get(f"/page/layer?day={day}&layer={layer}").json().get("empty"):
        assert layer == "month_mean" and "cannot read" not in empty
    else:
        assert len(get(f"/page/cells?day={day}&layer={layer}&window=0,0,51,51").content) == 2 * 51 * 51
    with h5py.File(io.BytesIO(get(f"/page/download?day={day}&layer=sdu&format=nc").content)) as file:
        values = {name: variable[()] for name, variable in file.items()}  # inflates every chunk
    assert values["sdu"].min() >= 0
    seen["files"] += 1


def test_a_day_that_appears_between_two_looks_is_not_damaged(tmp_path):
    settings = make_store(tmp_path)
    put_day(settings, DAYS[0], 8)
    view = SimpleNamespace(settings=settings, today=DAYS[-1])
    assert day_state(view, DAYS[0], None) == "missing"


@pytest.mark.long
def test_twenty_clients_get_no_error_and_no_half_written_file(tmp_path, prefect):
    settings, store, finished = Settings(bbox=BBOX), tmp_path / "store", threading.Event()
    for day in DAYS:
        for time in slots_of_day(day, settings):
            write_scan(tmp_path / "scans", Scene(), time, bbox=settings.bbox)

    def visitor(address, number):
        seen, turns = collections.Counter(), itertools.count(number)
        with httpx.Client(base_url=address, trust_env=False, timeout=300) as http:
            while not finished.is_set():
                read_everything(http, next(turns), seen)
        return seen

    backfill = "backfill", DAYS[0], DAYS[-1], "--store", store, "--bbox", BBOX, "--source", tmp_path / "scans"
    with dashboard(store) as (address, process), ThreadPoolExecutor(CLIENTS) as pool:
        visitors = [pool.submit(visitor, address, number) for number in range(CLIENTS)]
        try:
            runs = [run_sdu(*backfill), run_sdu(*backfill, "--force", "--method", "cptec")]
        finally:
            finished.set()
        seen = sum((each.result() for each in visitors), collections.Counter())
        process.terminate()
        assert process.stderr.read() == ""
    assert [run.returncode for run in runs] == [0, 0], runs
    print(dict(seen))
    assert seen["files"] and any(seen[f"{count} days"] for count in range(len(DAYS))), "they did not overlap"
