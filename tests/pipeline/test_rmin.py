"""Keeping the R_min file of a store of simulated slots up to date."""

import itertools
import random
import resource
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from sdu_core.base.coverage import StoreExtent
from sdu_core.base.dates import days_between
from sdu_core.base.errors import DamagedFile
from sdu_core.base.flags import Status
from sdu_core.compute import rmin
from sdu_core.pipeline.rmin import rmin_is_current, update_rmin
from sdu_core.satellite.slot_times import slots_of_day
from sdu_core.science.rmin.fields import by_half_hour
from sdu_core.store import layout
from sdu_core.store.rmin import read_curve, read_rmin, rmin_fingerprint, rmin_info
from testkit.skies import put_sky, random_sky, run_day, spoil_chunk
from testkit.stores import make_store, put_slot

JUNE, JULY = date(2024, 6, 1), date(2024, 7, 1)
NOON = datetime(2024, 7, 2, 15, tzinfo=UTC)


def update(settings, month=JULY, closed=False):
    return update_rmin(settings, month, closed=closed)


def content(info):
    return xr.load_dataset(info.path, mask_and_scale=False)


@pytest.fixture(scope="module")
def three_days(tmp_path_factory):
    settings = make_store(tmp_path_factory.mktemp("store"), cadence=60)
    for day in days_between(JULY, date(2024, 7, 3)):
        put_sky(settings, day, random_sky(settings))
    return settings


@pytest.fixture
def settings(three_days, tmp_path):
    return three_days.model_copy(update={"store": shutil.copytree(three_days.store, tmp_path / "store")})


def test_slot_by_slot_in_shuffled_order_equals_at_once(tmp_path):
    live, batch = make_store(tmp_path / "live"), make_store(tmp_path / "batch")
    slots = [slot for day in days_between(JULY, date(2024, 7, 4)) for slot in slots_of_day(day, live)[9:14]]
    sky = random_sky(live)
    for slot in slots:
        put_slot(batch, slot, sky(slot))
    put_slot(live, NOON - timedelta(3), 0.02)  # June leaves no trace once July is closed
    put_slot(live, NOON, 0.01)  # nor does a scan that gets replaced
    put_slot(live, NOON + timedelta(hours=4), np.nan)  # nor an empty slot
    for slot in random.Random(0).sample(slots, len(slots)):
        put_slot(live, slot, sky(slot))
        assert not update(live).closed
    ours, expected = update(live, closed=True), update(batch, closed=True)
    assert (ours.fingerprint, ours.days, ours.newest_slot) == (expected.fingerprint, 4, slots[-1])
    assert content(ours).equals(content(expected))
    assert (content(ours).diurnal_sample_count == 4).all()
    assert list(ours.path.parent.iterdir()) == [ours.path]


def test_a_new_slot_costs_one_half_hour_and_no_change_costs_nothing(settings, monkeypatch):
    before = update(settings)
    read, summarise = [], rmin.summarise
    monkeypatch.setattr(
        rmin, "summarise", lambda stack, *rest: (read.append(len(stack)), summarise(stack, *rest))
    )
    written = before.path.stat().st_mtime_ns
    assert (update(settings), before.path.stat().st_mtime_ns, read) == (before, written, [])
    digest = rmin_fingerprint(settings, JULY)
    put_slot(settings, NOON + timedelta(5), 0.05)
    assert update(settings).slots == before.slots + 1
    assert read == [4]
    assert rmin_fingerprint(settings, JULY) not in (digest, "")
    assert rmin_fingerprint(settings.model_copy(update={"rmin": "constant"}), JULY) == ""


def test_an_open_month_is_topped_up_with_the_newest_days_before_it():
    times = [NOON + timedelta(shift) for shift in range(-31, 9)]
    assert by_half_hour(times[30:], times[:30], 30) == {30: times[-30:]}


def test_a_closed_month_outlives_its_slots_and_reopens_while_it_has_them(settings):
    assert update(settings, closed=True).closed
    assert not update(settings).closed
    closed = update(settings, closed=True)
    shutil.rmtree(settings.store / "slots")
    put_sky(settings, JULY, 0.1)
    assert update(settings, closed=True) == update(settings) == closed


@pytest.mark.parametrize("closed", [False, True])
def test_each_patch_of_a_store_of_places_gets_the_fields_of_its_own_box(tmp_path, closed):
    boxes = ((-48, -16, -47.8, -15.92), (-116, 36, -115.96, 36.2), (-70, -42, -70, -33), (-60, -3, -60, -3))
    places = make_store(tmp_path / "places", (-116, -42, -47.8, 36.2), holding=StoreExtent(1, boxes))
    patches, rng = places.coverage.patches, np.random.default_rng(0)
    alone = [make_store(tmp_path / str(at), box, holding=StoreExtent(1, ())) for at, box in enumerate(boxes)]
    for slot in (NOON + timedelta(day, hours=hour) for day in range(4) for hour in (0, 5)):
        values = rng.uniform(0.05, 0.07, places.coverage.shape)
        put_slot(places, slot, values)
        for patch, box in zip(patches, alone, strict=True):
            put_slot(box, slot, values[patch.in_file(patch.with_halo)])
    together = content(update(places, closed=closed))
    for patch, box in zip(patches, alone, strict=True):
        expected = content(update(box, closed=closed))
        assert (expected.monthly_sample_count == 4).all()
        for name in set(together.data_vars) - {"crs"}:
            np.testing.assert_array_equal(
                together[name][..., *patch.in_file(patch.with_halo)], expected[name]
            )


def test_a_half_hour_of_many_slots_needs_few_open_files(tmp_path):
    settings = make_store(tmp_path, cadence=10)
    for day, minutes in itertools.product(range(20), (-10, 0, 10)):
        put_slot(settings, NOON + timedelta(day, minutes=minutes), 0.1)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    in_use = max(int(path.name) for path in Path("/dev/fd").iterdir())
    resource.setrlimit(resource.RLIMIT_NOFILE, (in_use + 15, limits[1]))
    try:
        info = update(settings)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert content(info).diurnal_sample_count.min() == 60


def test_a_slot_that_is_replaced_during_the_build_is_read_anew(settings, monkeypatch):
    summarise = rmin.summarise

    def replace_a_later_slot(*arguments):
        monkeypatch.setattr(rmin, "summarise", summarise)
        put_slot(settings, NOON, 0.001)
        summarise(*arguments)

    monkeypatch.setattr(rmin, "summarise", replace_a_later_slot)
    assert (content(update(settings, closed=True)).r_min_monthly == 10).all()
    assert rmin_is_current(settings, JULY, closed=True)


def test_nothing_to_build_from(tmp_path):
    settings = make_store(tmp_path)
    assert update(settings) is None
    put_slot(settings, NOON, 0.5, quantity="cloud_amount")
    assert update(settings) is None
    assert read_rmin(settings, JULY, None) is read_curve(settings, JULY, (0, 0)) is None


def test_damaged_and_half_written_files_are_made_again(settings):
    info = update(settings)
    expected, folder = content(info), info.path.parent
    spoil_chunk(folder / "parts" / "1500.nc", "best")
    (folder / "parts" / "1600.nc").write_bytes(b"")
    (folder / "parts" / ".1700.nc.0000.part").write_bytes(b"killed")
    info.path.write_bytes(info.path.read_bytes()[:500])
    assert rmin_info(settings, JULY) is None
    assert content(update(settings)).equals(expected)
    assert not list(folder.rglob("*.part"))


def test_a_damaged_slot_is_named(settings):
    path = layout.slot(settings, NOON)
    spoil_chunk(path, "reflectance")
    with pytest.raises(DamagedFile) as caught:
        update(settings)
    assert caught.value.path == path


def test_the_fallback_of_each_cell_is_flagged(tmp_path):
    """Four cells, far enough apart for the 3 × 3 mean: diurnal, monthly, earlier field, constant."""
    settings = make_store(tmp_path, "-48,-16,-47.64,-16", cadence=60, method="beam")

    def cells(*values):
        row = np.full(10, np.nan)
        row[::3] = values
        return row

    put_sky(settings, JUNE, cells(0.05, 0.05, 0.05, np.nan))
    update(settings, JUNE, closed=True)
    for day in (JULY, date(2024, 7, 2)):
        put_sky(settings, day, cells(0.05, np.nan, np.nan, np.nan))
    slots = put_sky(settings, date(2024, 7, 3), cells(0.05, 0.05, 0.6, 0.6))
    update(settings, closed=True)
    result = run_day(settings, date(2024, 7, 3), slots)
    assert result.fields["status_flag"][0, ::3].tolist() == [
        0,
        Status.RMIN_FELL_BACK_TO_MONTHLY,
        Status.RMIN_FELL_BACK_TO_EARLIER_FIELD,
        Status.RMIN_FELL_BACK_TO_CONSTANT,
    ]
    np.testing.assert_allclose(result.fields["relative_sdu"][0, ::3], [0.966, 0.966, 0, 0], atol=0.002)
    assert "2024-06" in result.attrs["rmin_used"]
    assert "3 days of images, and fell back in 75%" in result.advice
    assert "no more of that month. With more: `sdu backfill 2024-07-01 2024-07-31 --store " in result.advice


def test_a_young_open_month_suggests_the_weeks_before(settings):
    slots = put_sky(settings, date(2024, 7, 4), random_sky(settings))
    update(settings)
    assert "`sdu backfill 2024-06-14 2024-07-04 " in run_day(settings, date(2024, 7, 4), slots).advice


def test_windows_and_curves_for_display(settings):
    fields = xr.load_dataset(update(settings).path)
    np.testing.assert_array_equal(read_rmin(settings, JULY, 30), fields.r_min_diurnal.sel(half_hour=15))
    np.testing.assert_array_equal(read_rmin(settings, JULY, None), fields.r_min_monthly)
    assert np.isnan(read_rmin(settings, JULY, 6)).all()
    curve = read_curve(settings, JULY, (3, 4))
    assert curve.hours.tolist() == list(range(11, 21))
    np.testing.assert_array_equal(curve.r_min, fields.r_min_diurnal.sel(half_hour=curve.hours)[:, 3, 4])


@pytest.mark.slow
def test_checking_settings_and_fields_needs_neither_numba_nor_dask():
    script = (
        "import sys, sdu_core.pipeline.rmin, sdu_core.science.methods; "
        "print({'numba', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_eclipsed_images_stay_out_of_the_fields(tmp_path):
    """Pucón had a total eclipse at 16:04 UTC on 2020-12-14. It was over by 17:31."""
    settings = make_store(tmp_path, "-71.96,-39.28,-71.96,-39.28")
    for day, hour in ((13, 15), (14, 15), (15, 15), (13, 19), (14, 19), (15, 19)):
        put_slot(
            settings, datetime(2020, 12, day, hour, tzinfo=UTC), 0.02 if (day, hour) == (14, 15) else 0.1
        )
    fields = content(update(settings, date(2020, 12, 1), closed=True))
    assert fields.diurnal_sample_count.values.ravel().tolist() == [2, 3]
    assert fields.r_min_monthly.item() == 1000
