"""The routes that programs rely on."""

import json
import shutil
from datetime import date, timedelta

import pytest
import xarray as xr
from prometheus_client.parser import text_string_to_metric_families

from sdu_core.base.dates import iso
from testkit.dashboard import NOW
from testkit.stores import make_store, put_day

LATER = NOW + timedelta(days=3)


def samples(response):
    families = text_string_to_metric_families(response.text)
    return {(s.name, s.labels.get("verdict")): s.value for family in families for s in family.samples}


def test_healthz_is_503_when_stale_or_empty_and_livez_never(client, built, tmp_path):
    cases = {"ok": client(built), "stale": client(built, LATER), "empty": client(tmp_path / "none")}
    for verdict, site in cases.items():
        answer = site.get("/healthz")
        assert (answer.status_code, answer.json()["verdict"]) == (200 if verdict == "ok" else 503, verdict)
        assert site.head("/healthz").status_code == answer.status_code
        assert site.get("/livez").status_code == 200
    assert not (tmp_path / "none").exists()


def test_status_is_that_of_the_command(client, built, sdu_ok):
    printed = json.loads(sdu_ok("status", "--store", built, "--json", "--now", iso(NOW)).stdout)
    served = client(built).get("/api/status").json()
    assert served.pop("disk").keys() == printed.pop("disk").keys()
    assert served == printed


def test_metrics_parse_and_leave_out_what_is_unknown(client, built, tmp_path):
    found = samples(client(built).get("/metrics"))
    assert (found["sdu_stale", None], found["sdu_verdict", "ok"], found["sdu_verdict", "stale"]) == (0, 1, 0)
    assert (found["sdu_damaged_files", None], found["sdu_provisional_days", None]) == (1, 8)
    assert found["sdu_last_run_duration_seconds", None] == 42
    later = samples(client(built, LATER).get("/metrics"))
    age = "sdu_newest_slot_age_seconds", None
    assert (later["sdu_stale", None], later[age] - found[age]) == (1, 3 * 86_400)
    assert age not in samples(client(tmp_path).get("/metrics"))


def test_point_gives_the_files_values_and_null_for_missing(client, built, sdu_ok):
    place = {"lat": "-15.8", "lon": "-47.6", "start": "2024-07-05", "end": "2024-07-09"}
    answer = client(built).get("/api/point", params=place).json()
    days = answer["days"]
    assert answer["simulated"] is True
    with xr.open_dataset(built / "daily/2024/sdu_20240705.nc") as file:
        assert days[0]["sdu_h"] == pytest.approx(file.sdu.sel(lat=-15.8, lon=-47.6).item())
    assert [day["sdu_h"] is None for day in days] == [False, True, True, False, True]
    flags = [f"--{name}={value}" for name, value in place.items()]
    table = client(built).get("/api/point", params={**place, "format": "csv"}).text
    assert table == sdu_ok("point", "--store", built, *flags).stdout


def test_point_takes_degrees_as_people_type_them(client, built):
    typed = client(built).get(
        "/api/point", params={"lat": "15,8 S", "lon": "47°36'W", "start": "", "end": ""}
    )
    assert typed.status_code == 200
    assert typed.json() == client(built).get("/api/point?lat=-15.8&lon=-47.6").json()


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("/api/point?lat=-15.8", "lon"),
        ("/api/point?lat=nan&lon=-47.6", "degrees"),
        ("/api/point?lat=inf&lon=-47.6", "not a latitude"),
        ("/api/point?lat=15.8&lon=-47.6", "Did you mean -15.8"),
        ("/api/point?lat=-15.8&lon=-47.6&start=soon", "not a date"),
        ("/api/point?lat=-15.8&lon=-47.6&start=2024-07-09&end=2024-07-01", "Swap"),
        ("/api/point?lat=-15.8&lon=-47.6&start=1900&end=2200", "over 60 years"),
        ("/api/point?lat=-15.8&lon=-47.6&format=xml", "format"),
        ("/api/status?product=../daily", "no product"),
        ("/page/days?start=0001-01-01&end=0001-01-02", "out of range"),
        ("/page/days?start=2020-01-01&end=2024-01-01", "42 days"),
        ("/page/cause?day=2024-07-15&time=noon", "not a time"),
        ("/page/layer?day=2024-07-15&layer=lat", "no layer"),
        ("/page/cells?day=2024-07-15&layer=sdu&window=0,0,12,20", "within the grid"),
        ("/page/outlines?window=-1,0,1,1", "window"),
        ("/page/download?day=2024-07-15&layer=image&format=tif", "not offered"),
    ],
)
def test_bad_parameters_are_explained(client, built, address, words):
    answer = client(built).get(address)
    assert answer.status_code == 400
    assert words in answer.json()["error"]


def test_a_store_may_appear_later_and_be_replaced(client, tmp_path, monkeypatch):
    monkeypatch.setenv("SDU_BBOX", "-70,-30,-69,-29")  # the store's own grid counts
    site = client(tmp_path / "new")
    assert site.get("/api/point?lat=-33&lon=-60").status_code == 400
    for west, hours in ((-60, 4.5), (-50, 6.0)):
        put_day(make_store(tmp_path / "new", f"{west},-33,{west + 0.2},-32.8"), date(2024, 7, 15), hours)
        assert site.get(f"/api/point?lat=-33&lon={west}").json()["days"][0]["sdu_h"] == hours
        shutil.rmtree(tmp_path / "new")


def test_an_unreadable_store_is_unhealthy_and_says_why(client, store):
    (store / "store.json").write_text("{")
    for address in ("/healthz", "/api/status", "/page/overview"):
        answer = client(store).get(address)
        assert answer.status_code == 503
        assert "store.json" in answer.text
