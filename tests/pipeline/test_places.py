"""A store of places against a store of the box round them."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import sdu_core
from sdu_app.dashboard.view import DashboardOptions, view_of
from sdu_core.base.coverage import coverage_of, further_patches
from sdu_core.base.dates import month_of
from sdu_core.base.errors import InputError
from sdu_core.base.grid import Grid
from sdu_core.base.settings import Settings
from sdu_core.pipeline import months
from sdu_core.pipeline.daily import DayJob, make_day
from sdu_core.pipeline.ingest import ingest_slot, slot_jobs
from sdu_core.pipeline.plan import plan
from sdu_core.pipeline.policy import BACKFILL
from sdu_core.pipeline.preflight import check_run
from sdu_core.pipeline.rmin import RminJob, refresh_rmin, rmin_is_current
from sdu_core.satellite.slot_times import is_lit
from sdu_core.satellite.sources import open_source
from sdu_core.store.inventory import prune
from sdu_core.store.schema import DAILY
from sdu_core.store.series import read_points
from sdu_core.store.settings import load_settings, remember
from testkit.archive import at, scans
from testkit.exit_codes import failed
from testkit.flaky_s3 import FlakyS3

pytestmark = pytest.mark.slow

DAYS = [date(2024, 7, 15), date(2024, 7, 16), date(2024, 7, 17)]
NOW = at("2025-01-01T00:00")
FARMS = {"Boa Vista": (-15.79, -47.88), "Santa Fé": (-15.7, -47.61), "Três Rios": (-16.33, -48.5)}
LATER = {"Nova": (-15.1, -47.02)}


def table(path, places):
    path.write_text("name,lat,lon\n" + "".join(f"{name},{y},{x}\n" for name, (y, x) in places.items()))
    return str(path)


def backfill(days=DAYS, **flags):
    """The steps of the flows, without Prefect."""
    settings = load_settings({"cadence": "60", **{key: str(value) for key, value in flags.items()}})
    check_run(settings)
    remember(settings)
    [month] = plan(days, BACKFILL, settings, open_source(settings), NOW)
    for job in [job for day in days for job in month.slots(day)]:
        ingest_slot(settings, job)
    months.unprune_if_whole(settings, month.source, month.month, NOW)
    refresh_rmin(settings, month.rmin())
    for day in days:
        make_day(settings, DayJob(day, NOW))
    return settings


def values(settings, places, days=DAYS):
    lat, lon = zip(*places.values(), strict=True)
    return read_points(settings, lat, lon, days[0], days[-1], tuple(DAILY)).values


def assert_same(found, expected):
    for name in DAILY:
        np.testing.assert_array_equal(found[name], expected[name], name)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Simulated scans, a store of a box, and one of three farms inside it."""
    folder = tmp_path_factory.mktemp("places")
    source = folder / "bucket"
    scans(source, *DAYS, bbox="-49.3,-17.1,-46.2,-14.3")
    box = backfill(store=folder / "box", source=source, bbox="-48.6,-16.4,-47,-15")
    farms = backfill(store=folder / "farms", source=source, places=table(folder / "farms.csv", FARMS))
    return folder, box, farms


@pytest.fixture
def store(world, tmp_path):
    return shutil.copytree(world[2].store, tmp_path / "farms")


def test_places_have_the_values_of_their_cells_in_a_map(world):
    _, box, farms = world
    assert np.std(values(box, FARMS)["sdu"]) > 0.5
    assert_same(values(farms, FARMS), values(box, FARMS))


def test_a_box_of_three_cells_by_three_equals_those_cells_of_a_large_one(world, tmp_path):
    small = backfill(store=tmp_path, source=world[1].source, bbox="-47.92,-15.84,-47.84,-15.76")
    cells = {(y, x): (y, x) for y in small.grid.lat for x in small.grid.lon}
    assert len(cells) == 9
    assert_same(values(small, cells), values(world[1], cells))


def test_real_scans_of_golden_give_the_same_at_places_as_on_a_map(data, tmp_path):
    import tarfile

    with tarfile.open(data / "golden/goes15.tar.xz") as archive:
        wanted = [
            member for member in archive if any(f".2014.{day}." in member.name for day in (152, 153, 154))
        ]
        archive.extractall(tmp_path / "scans", wanted, filter="data")
    days, sites = (
        [date(2014, 6, 1), date(2014, 6, 2)],
        {"Golden": (39.742, -105.18), "Boulder": (40.02, -105.27)},
    )
    common = {"days": days, "source": tmp_path / "scans", "cadence": 30}
    box = backfill(store=tmp_path / "box", bbox="-105.6,39.5,-105,40.1", **common)
    places = backfill(store=tmp_path / "places", places=table(tmp_path / "sites.csv", sites), **common)
    assert np.isfinite(values(box, sites, days)["sdu"][0]).all()
    assert_same(values(places, sites, days), values(box, sites, days))


def test_a_later_place_changes_no_other_even_before_its_month_is_whole(world, store, tmp_path):
    before, later = values(world[2], FARMS), table(tmp_path / "later.csv", LATER)
    grown = backfill(DAYS[:1], store=store, places=later)
    assert_same(values(grown, FARMS), before)
    assert np.isnan(values(grown, LATER)["sdu"]).ravel().tolist() == [False, True, True]
    grown = backfill(store=store)
    assert [place.name for place in grown.holding.places] == [*FARMS, *LATER]
    assert_same(values(grown, FARMS | LATER), values(world[1], FARMS | LATER))
    assert slot_jobs(grown, open_source(grown), DAYS, NOW) == []


def test_a_place_can_be_added_to_a_pruned_month(world, store, tmp_path):
    prune(load_settings({"store": store}), DAYS[0].replace(day=1))
    later = table(tmp_path / "later.csv", LATER)
    assert not months.is_archived(load_settings({"store": store, "places": later}), DAYS[0])
    grown = backfill(store=store, places=later)
    assert_same(values(grown, FARMS | LATER), values(world[1], FARMS | LATER))


def test_one_day_of_a_pruned_month_is_not_archived_until_the_later_place_has_its_r_min(store, tmp_path):
    prune(load_settings({"store": store}), DAYS[0].replace(day=1))
    grown = backfill(DAYS[:1], store=store, places=table(tmp_path / "later.csv", LATER))
    assert not months.is_archived(grown, DAYS[0])


def test_a_run_that_began_before_a_place_was_added_does_not_undo_it(world, store, tmp_path):
    between = {"Meio": (-16.1, -48.1)}  # within the box round the others, which therefore stays the same
    earlier = load_settings({"store": store})
    grown = load_settings({"store": store, "places": table(tmp_path / "between.csv", between)})

    def finish(settings):
        refresh_rmin(settings, RminJob(month_of(DAYS[0]), closed=True, was_closed=True))
        make_day(settings, DayJob(DAYS[0], NOW))

    remember(grown)
    for job in slot_jobs(grown, open_source(grown), DAYS, NOW):
        ingest_slot(grown, job)
    for settings in (earlier, grown, earlier):
        finish(settings)
    assert_same(values(grown, between, DAYS[:1]), values(world[1], between, DAYS[:1]))
    assert rmin_is_current(grown, DAYS[0], closed=True)


def test_an_idle_cycle_records_a_place_whose_cell_is_held_already(store, tmp_path, sdu, prefect):
    tick = ("tick", "--store", store, "--now", "2024-07-17T23:50Z")
    assert sdu(*tick).returncode == 0
    done = sdu(*tick, "--places", table(tmp_path / "shed.csv", {"Galpão": (-15.791, -47.881)}))
    assert "nothing new" in done.stderr
    assert "Galpão" in sdu("point", "--store", store).stdout


def test_a_scan_is_read_if_it_shows_only_the_margin_by_day(tmp_path):
    small = load_settings({"store": tmp_path, "bbox": "-48,-16,-48,-16"})
    with_margin_as_own = Settings(bbox="-48.6,-16.6,-47.4,-15.4")
    starts = [at("2024-07-15T00:00") + timedelta(minutes=minute) for minute in range(1440)]
    assert [is_lit(start, small) for start in starts] == [is_lit(one, with_margin_as_own) for one in starts]


def test_the_dashboard_opens_a_store_of_places(world):
    view = view_of(DashboardOptions({"store": str(world[2].store)}))
    assert view.settings.coverage == world[2].coverage


def test_a_note_on_the_file_of_places_is_given_once(tmp_path, caplog):
    (tmp_path / "places").mkdir()
    table(tmp_path / "places/farms.csv", FARMS)
    (tmp_path / "places/notes.txt").write_text("Ask about the fourth farm.\n")
    for _ in range(2):
        load_settings({"store": tmp_path / "store", "places": tmp_path / "places"})
    assert caplog.text.count("notes.txt") == 1


def test_from_s3_a_later_place_is_fetched_alone(tmp_path):
    near, far = {"South": (-22.0, -50.0)}, {"North": (-10.0, -50.0)}
    scans(
        tmp_path / "s3/bucket", DAYS[0], hours=(15, 15), bbox="-50.8,-23,-49.2,-9", noise=True, product="L1b"
    )

    def fetched(name, places):
        server.reset()
        flags = {"source": "s3://bucket", "endpoint_url": server.url, "store": tmp_path / name}
        backfill(DAYS[:1], places=table(tmp_path / "places.csv", places), **flags)
        return server.counts().bytes

    with FlakyS3(tmp_path / "s3") as server:
        first, second = fetched("grown", near), fetched("grown", far)
        alone, together = fetched("alone", far), fetched("together", near | far)
        server.reset()
        backfill(
            DAYS[:1],
            store=tmp_path / "box",
            source="s3://bucket",
            endpoint_url=server.url,
            bbox="-50,-22,-50,-10",
        )
        assert second == alone < together < min(first + second, server.counts().bytes)


def test_the_commands_and_the_api_default_to_the_stores_places(world, sdu):
    _, box, farms = world
    lines = sdu("point", "--store", farms.store).stdout.splitlines()
    assert len(lines) == 1 + len(DAYS) * len(FARMS) and "Três Rios" in lines[-1]
    assert (
        json.loads(failed(sdu("status", "--json", "--store", farms.store)).stdout)["newest_day"]["date"]
        == "2024-07-17"
    )
    expected = sdu_core.read_point(box.store, lat=-16.33, lon=-48.5)
    assert sdu_core.read_point(farms.store, lat=-16.33, lon=-48.5).equals(expected)
    files = xr.open_mfdataset(farms.store.glob("daily/2024/*.nc"), data_vars="minimal")
    for days in (sdu_core.open_store(farms.store), files):
        cell = days["sdu"].isel(cell=-1).compute()
        assert (cell["lat"], cell["lon"]) == (-16.32, -48.48)
        np.testing.assert_allclose(cell, expected["sdu_h"], atol=1e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("export", "2024-07-15", "--out", "day.csv"), "needs a map"),
        (("aggregate",), "needs a map"),
        (("point", "--lat", "-16", "--lon", "-48.2"), "not among the store's places"),
        (("run", "2024-07-15", "--bbox=-48,-16,-47,-15"), "leave out --bbox"),
    ],
)
def test_what_a_store_of_places_cannot_do_is_refused_with_the_cause(world, sdu, words, cause):
    done = sdu(*words, "--store", world[2].store)
    assert done.returncode == 2 and cause in done.stderr


def test_places_are_refused_for_a_map_and_where_the_satellite_cannot_see(world, tmp_path):
    with pytest.raises(InputError, match="holds a map"):
        backfill(store=world[1].store, places=table(tmp_path / "later.csv", LATER))
    with pytest.raises(InputError, match="does not see Swapped"):
        load_settings({"store": tmp_path, "places": table(tmp_path / "far.csv", {"Swapped": (-15.8, 47.9)})})


cells = st.builds(Grid, st.integers(-60, 60), st.integers(-60, 60), st.integers(1, 9), st.integers(1, 9))


@given(st.lists(cells, min_size=1, max_size=6), st.lists(cells, max_size=6), st.integers(0, 15))
def test_every_needed_cell_lies_in_the_files_where_the_coverage_says(first, later, margin):
    held = further_patches([], first)
    held += further_patches(held, later)
    coverage = coverage_of(Grid.round(held).bbox, tuple(patch.bbox for patch in held), margin)
    in_file = coverage.cut(coverage.frame.lat[:, None] * 1000 + coverage.frame.lon, np.nan)
    lat, lon = coverage.centres()
    for part in (*first, *later):
        y, x = part.lat[-1], part.lon[0]
        cell = coverage.cell(y, x)
        assert in_file[coverage.in_file(cell)].item() == y * 1000 + x
        assert (lat[coverage.position(cell)], lon[coverage.position(cell)]) == (y, x)
