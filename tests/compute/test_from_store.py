"""A day of the grid from simulated slots in a store."""

from datetime import UTC, date, datetime, timedelta

import cloudpickle
import dask.system
import numpy as np
import pytest
import xarray as xr

from sdu_core.base.errors import DamagedFile, FileReplaced, InputError
from sdu_core.base.flags import Status
from sdu_core.base.packing import unpack
from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.compute import from_arrays, spool
from sdu_core.compute.from_arrays import daily_from_arrays
from sdu_core.compute.from_store import StoredDay
from sdu_core.compute.inputs import recipe_of, sunshine
from sdu_core.pipeline.rmin import update_rmin
from sdu_core.science import solar
from sdu_core.science.methods import METHODS
from sdu_core.science.methods.base import Estimate, Method
from sdu_core.store.schema import DAILY
from testkit.skies import put_sky, random_sky, run_day, spoil_chunk
from testkit.stores import make_store, put_slot

DAY = date(2024, 7, 3)


@pytest.fixture(scope="module")
def cloudy(tmp_path_factory):
    """Settings, and the slots of four days, the last of which is `DAY`'s successor."""
    settings = make_store(tmp_path_factory.mktemp("store"), method="beam")  # its blocks can be tiny
    days = [put_sky(settings, DAY + timedelta(shift), random_sky(settings)) for shift in (-2, -1, 0, 1)]
    update_rmin(settings, DAY, closed=True)
    return settings, days


def assert_same(fields, expected):
    for name in DAILY:
        np.testing.assert_array_equal(fields[name], expected[name], name)


@pytest.mark.parametrize("block", [(1, 11), (4, 3), (10, 10)])
def test_order_chunks_threads_and_other_days_change_no_bit(cloudy, block, monkeypatch):
    settings, days = cloudy
    expected = run_day(settings, DAY, days[2]).fields
    assert expected["sdu"].std() > 0.5
    monkeypatch.setattr(dask.system, "CPU_COUNT", block[0])
    assert_same(run_day(settings, DAY, days[3] + days[2][::-1] + days[1], block=block).fields, expected)


@pytest.mark.parametrize("rmin", ["constant", "monthly", "diurnal"])
def test_the_store_and_a_users_chunked_array_agree(cloudy, rmin, monkeypatch):
    monkeypatch.setattr(from_arrays, "BLOCK", (4, 5) if rmin == "monthly" else (99, 99))
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 0 if rmin == "diurnal" else 1e9)
    settings, days = cloudy[0].model_copy(update={"rmin": rmin}), cloudy[1]
    whole = StoredDay(settings, DAY, [slot for day in days for slot in day]).chunked(
        settings.coverage.patches[0], (4, 4)
    )
    times = whole["seconds"].to_numpy().astype("datetime64[s]")
    coords = {"time": times, "lat": settings.grid.lat, "lon": settings.grid.lon}
    images = xr.DataArray(whole["values"].data.map_blocks(unpack, dtype="f4").rechunk({0: 17}), coords)
    assert_same(
        run_day(settings, DAY, days[2]).fields, daily_from_arrays(images, settings).sel(time=str(DAY))
    )


def test_a_day_is_lazy_until_any_scheduler_computes_it(cloudy):
    settings, slots = cloudy[0], cloudy[1][2]

    def by_value(graph, keys, **options):
        """As a cluster would get it."""
        return dask.get(cloudpickle.loads(cloudpickle.dumps(dict(graph.__dask_graph__()))), keys)

    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed too early")):
        lazy = sunshine(
            StoredDay(settings, DAY, slots).chunked(settings.coverage.patches[0], (4, 6)), recipe_of(settings)
        )
    assert lazy["sdu"].chunks == ((4, 4, 3), (6, 5))
    with dask.config.set(scheduler=by_value):
        assert_same(lazy.compute(), run_day(settings, DAY, slots).fields)


def test_a_slot_that_is_replaced_meanwhile_is_never_read_half_old_and_half_new(tmp_path):
    settings = make_store(tmp_path, rmin="constant")
    slots = put_sky(settings, DAY, 0.05)
    stored = StoredDay(settings, DAY, slots)
    put_slot(settings, slots[9].time, 0.9)
    with pytest.raises(FileReplaced):
        stored.window(slice(None), slice(None))


def test_a_halo_leaves_no_seams(cloudy, monkeypatch):
    def shifted(day, _):
        return Estimate(np.roll(day.integrate(day.values), (2, -2), (0, 1)), day.mean(day.values))

    monkeypatch.setitem(METHODS, "shifted", Method("shifted", "", shifted, halo=2))
    settings, slots = cloudy[0].model_copy(update={"method": "shifted"}), cloudy[1][2]
    whole, tiled = (run_day(settings, DAY, slots, block=block).fields["sdu"] for block in ((11, 11), (3, 4)))
    np.testing.assert_array_equal(tiled[2:, :-2], whole[2:, :-2])


def test_each_cell_has_its_own_gaps_and_times(tmp_path):
    settings = make_store(tmp_path, "-48,-16,-47.92,-16", method="cptec", rmin="constant")
    slots = put_sky(settings, DAY, lambda time: [0.05, np.nan if 13 <= time.hour < 17 else 0.05, 0.05])
    noon = datetime(2024, 7, 3, 15, tzinfo=UTC)
    put_slot(settings, noon + timedelta(minutes=30), [0.05, np.nan, 0.05], offset_s=[0, 0, 720])
    put_slot(settings, noon, [0.9, np.nan, 0.9])
    fields = run_day(settings, DAY, slots).fields
    assert fields["status_flag"].tolist() == [[0, Status.GAP_BETWEEN_IMAGES, 0]]
    np.testing.assert_allclose(fields["day_length"] - fields["sdu"], [[0.5, np.nan, 0.6]], atol=1e-4)


def test_a_running_day_has_its_total_so_far_until_each_cells_sunset(tmp_path):
    settings = make_store(tmp_path, "-80,-16,-40,-16", method="cptec", rmin="constant")
    slots = put_sky(settings, DAY, 0.05)
    rise, fall = solar.daylight(DAY, -16, settings.grid.lon)

    def at(hour):
        now = datetime(2024, 7, 3, hour, 10, tzinfo=UTC)
        fields = run_day(settings, DAY, [slot for slot in slots if slot.time <= now], now).fields
        return fields["sdu"][0], fields["status_flag"][0]

    sdu, status = at(15)
    assert (status == Status.DAY_NOT_OVER).all()
    np.testing.assert_allclose(sdu, 15 - rise, atol=1e-4)
    sdu, status = at(21)
    over = fall < 21 + 1 / 6
    assert 0 < over.mean() < 1
    np.testing.assert_array_equal(status, ~over * Status.DAY_NOT_OVER)
    np.testing.assert_allclose(sdu[over], (fall - rise)[over], atol=1e-4)


@pytest.mark.parametrize("empty_slots", [False, True])
def test_a_day_without_values_is_all_fill_with_a_reason(tmp_path, empty_slots):
    settings = make_store(tmp_path)
    fields = run_day(settings, DAY, put_sky(settings, DAY, np.nan) if empty_slots else []).fields
    assert np.isnan(fields["sdu"]).all()
    assert (fields["status_flag"] == Status.TOO_FEW_IMAGES).all()
    assert (fields["day_length"] > 11).all()


def test_a_damaged_slot_is_named(tmp_path):
    settings = make_store(tmp_path)
    slots = put_sky(settings, DAY, random_sky(settings))
    spoil_chunk(slots[9].path, "reflectance")
    with pytest.raises(DamagedFile) as caught:
        run_day(settings, DAY, slots)
    assert caught.value.path == slots[9].path


def test_images_of_another_quantity_are_refused(tmp_path):
    settings = make_store(tmp_path)
    slot = put_slot(settings, datetime(2024, 7, 3, 15, tzinfo=UTC), 1, quantity="cloud_class")
    with pytest.raises(InputError, match=f"cloud class, which the method {DEFAULT_METHOD} cannot use"):
        run_day(settings, DAY, [slot])


def test_the_ray_reaches_across_blocks_without_changing_a_bit(tmp_path):
    settings = make_store(tmp_path, method="ray", rmin="constant", bbox=(-49, -17, -47, -15.5))
    slots = put_sky(settings, DAY, random_sky(settings))
    whole = run_day(settings, DAY, slots).fields
    assert whole["sdu"].std() > 0.2
    assert_same(run_day(settings, DAY, slots, block=(13, 17)).fields, whole)
