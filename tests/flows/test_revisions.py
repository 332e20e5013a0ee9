"""A record never mixes algorithms unnoticed."""

import dataclasses
import json
import shutil
from datetime import date

import pytest

from sdu_core.science.methods import METHODS
from sdu_core.store import layout, netcdf, revisions
from sdu_core.store.settings import load_settings
from testkit.archive import HOURLY, contents, open_day, scans, stamps
from testkit.exit_codes import failed
from tests.promises.releases import FIRST_MAP

RANGE = ("2024-07-30", "2024-07-31")
BACKFILL = ("backfill", *RANGE, "--source", "in", *HOURLY, "--method", "beam")


def revise(monkeypatch, name, **changes):
    monkeypatch.setitem(METHODS, name, dataclasses.replace(METHODS[name], **changes))


def earlier(sdu, *options):
    return json.loads(failed(sdu("status", "--json", *options)).stdout)["earlier_revision"]


def test_a_changed_constant_is_counted_left_alone_by_cycles_and_redone_by_a_backfill(
    sdu, prefect, tmp_path, monkeypatch
):
    scans(tmp_path / "in", *RANGE)
    sdu(*BACKFILL)
    assert earlier(sdu) is None
    old, before = contents("sdu-data"), stamps("sdu-data", "daily/*/*.nc")
    shipped = METHODS["beam"].coefficients
    name, first = next(iter(shipped.items()))
    revise(monkeypatch, "beam", coefficients={**shipped, name: first._replace(default=first.default * 0.8)})
    assert earlier(sdu) == {"days": 2, "pruned_days": 0, "first": RANGE[0], "last": RANGE[1]}
    assert "sdu backfill 2024-07-30 2024-07-31" in failed(sdu("status")).stdout

    assert "1 written" in sdu("backfill", RANGE[0], RANGE[0]).stderr
    untouched = {path: time for path, time in before.items() if "0731" in path.name}
    for now in ("2024-07-31T23:15Z", "2024-08-10T03:15Z"):
        assert "nothing new" in sdu("tick", "--now", now).stderr
    assert untouched.items() <= stamps("sdu-data").items() and earlier(sdu)["days"] == 1

    assert "1 written, 1 skipped" in sdu(*BACKFILL).stderr
    assert earlier(sdu) is None and all(day != old[name] for name, day in contents("sdu-data").items())


def test_a_new_r_min_is_built_where_slots_remain_and_pruned_days_stay_counted(
    sdu, prefect, tmp_path, monkeypatch
):
    scans(tmp_path / "in", RANGE[0])
    sdu(*BACKFILL)
    shutil.copytree("sdu-data", "pruned")
    sdu(*BACKFILL, "--store", "pruned", "--keep-slots-months", "0")
    following = revisions.RMIN_REVISION + 1
    for name in (
        "pipeline.rmin.REVISION",
        "store.revisions.RMIN_REVISION",
        "pipeline.daily.RMIN_REVISION",
    ):
        monkeypatch.setattr(f"sdu_core.{name}", following)
    assert earlier(sdu)["days"] == 1 and "days to write:  1" in sdu(*BACKFILL, "--dry-run").stdout
    assert "1 written" in sdu(*BACKFILL).stderr
    assert open_day("sdu-data", RANGE[0]).rmin_revision == following and earlier(sdu) is None
    assert "1 kept" in sdu(*BACKFILL, "--store", "pruned").stderr
    assert earlier(sdu, "--store", "pruned")["pruned_days"] == 1


@pytest.fixture
def released(tmp_path, monkeypatch):
    """The first release's store, under code whose revisions are all still the first."""
    FIRST_MAP.unpack(tmp_path)
    monkeypatch.setattr(revisions, "RMIN_REVISION", 1)
    for name in ("beam", "cptec"):
        revise(monkeypatch, name, revision=1)

    def count(product):
        settings = load_settings({"store": str(tmp_path / "store"), "product": product})
        return len(revisions.days_of_earlier_revision(settings))

    return count


def test_days_of_the_first_release_are_earlier_only_once_what_made_them_changes(
    released, monkeypatch, tmp_path
):
    assert (released("daily"), released("cptec")) == (0, 0)
    revise(monkeypatch, "cptec", revision=2)
    assert (released("daily"), released("cptec")) == (0, len(list(tmp_path.glob("store/cptec/2024/*.nc"))))
    monkeypatch.setattr(revisions, "RMIN_REVISION", 2)
    assert released("daily") == len(list(tmp_path.glob("store/daily/2024/*.nc")))


def test_the_count_opens_only_files_that_changed_and_outlives_its_index(released, monkeypatch, tmp_path):
    settings = load_settings({"store": str(tmp_path / "store")})
    expected, opened, reader = revisions.stored_revisions(settings), [], netcdf.Reader
    monkeypatch.setattr(netcdf, "Reader", lambda path: opened.append(path) or reader(path))
    day = date(2024, 7, 3)
    shutil.copy(layout.daily(settings.with_product("cptec"), day), layout.daily(settings, day))
    found = revisions.stored_revisions(settings)
    assert opened == [layout.daily(settings, day)] and (expected[day].method, found[day].method) == (
        "beam",
        "cptec",
    )
    (layout.cache(settings) / "revisions/daily/2024.json").write_text('{"2024-07-03": 5}')
    assert revisions.stored_revisions(settings) == found
