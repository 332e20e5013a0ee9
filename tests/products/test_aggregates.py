import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
import xarray as xr

from sdu_core.base.flags import Status
from sdu_core.base.settings import Settings
from sdu_core.products.aggregates import Builder, affected, aggregate_paths, update_aggregates
from sdu_core.store import layout, netcdf
from sdu_core.store.aggregates import kept_bases
from testkit.daily_stores import hours_of, put_period, spoil_values
from testkit.stores import make_store, put_day

JULY = "monthly/sdu_monthly_202407.nc"


@pytest.fixture
def settings(tmp_path):
    return make_store(tmp_path / "store", "-48,-16,-47.92,-15.96")


def update(settings, days):
    return [path.name for path in update_aggregates(settings, days)]


def build(settings, days, *kinds):
    """Some kinds alone, which is quicker."""
    builder = Builder(settings)
    for aggregate in affected(settings, days, kept_bases(settings), kinds):
        builder.build(aggregate)


def load(settings, name):
    return xr.load_dataset(settings.store / "aggregates" / "daily" / name).squeeze("time")


def contents(settings):
    found = {}
    for path in (settings.store / "aggregates").rglob("*.nc"):
        with netcdf.Reader(path) as file:
            name = "sdu_mean_anomaly" if "anomaly" in path.name else "sdu_mean"
            described = [file.attr(key) for key in ("inputs_fingerprint", "product_status")]
            found[path.name] = (*described, file.raw(name).tolist())
    return found


def test_a_window_is_the_fifteen_days_up_to_its_date(settings):
    days = put_period(settings, "2024-06-25..2024-07-12")
    update(settings, days)
    window = load(settings, "15day/2024/sdu_15day_20240711.nc")
    expected = sum(hours_of(settings, day) for day in days[2:17])
    np.testing.assert_allclose(window.sdu_sum, expected, atol=1e-9)
    np.testing.assert_allclose(window.sdu_mean, expected / 15, atol=0.00051)
    assert window.time_bnds.dt.strftime("%F").values.tolist() == ["2024-06-27", "2024-07-12"]
    assert len(list(settings.store.glob("aggregates/daily/15day/*/*.nc"))) == len(days)


def test_only_what_changed_is_written(settings):
    days = put_period(settings, "2024-07-25..2024-07-31")
    update(settings, days)
    assert update(settings, days) == []
    put_day(settings, days[0], hours_of(settings, days[0]))
    assert update(settings, days) == []
    put_day(settings, days[-2], hours_of(settings, days[-2])[::-1])
    expected = ["15day_20240730", "15day_20240731", "monthly_202407", "seasonal_202406-202408", "annual_2024"]
    assert update(settings, [days[-2]]) == [f"sdu_{name}.nc" for name in expected]
    listed = aggregate_paths(settings, [days[-2]])
    assert [path.stem for path in listed] == [f"sdu_{name}" for name in expected]


def test_other_months_days_are_not_opened(settings, monkeypatch):
    (settings.store / "aggregates/daily/base-2023-2024").mkdir(parents=True)
    build(settings, put_period(settings, "2023-07") + put_period(settings, "2024-07"), "annual", "anomaly")
    shutil.move(settings.store, moved := settings.store.with_name("moved"))  # so that no header is cached
    settings, opened, reader = settings.model_copy(update={"store": moved}), [], netcdf.Reader
    monkeypatch.setattr(netcdf, "Reader", lambda path: opened.append(path.name) or reader(path))
    put_day(settings, date(2024, 7, 31), 0)
    assert "sdu_anomaly_monthly_202307.nc" in update(settings, [date(2024, 7, 31)])
    assert "sdu_20240701.nc" in opened
    assert not [name for name in opened if name.startswith("sdu_2023")]


@pytest.mark.long
def test_the_order_of_days_does_not_matter(settings, tmp_path):
    (settings.store / "aggregates/daily/base-2023-2024").mkdir(parents=True)
    other = settings.model_copy(update={"store": shutil.copytree(settings.store, tmp_path / "other")})
    update(settings, put_period(settings, "2023-02") + put_period(settings, "2024-02"))
    update(other, put_period(other, "2024-02-27..2024-03-02", 1, final=False))
    for text in "2024-02-10..2024-02-29", "2023-02", "2024-02-01..2024-02-09":
        update(other, put_period(other, text))
    for day in (march := [date(2024, 3, 1), date(2024, 3, 2)]):
        layout.daily(Settings(store=other.store), day).unlink()
    update(other, march)
    assert "sdu_anomaly_monthly_202302.nc" in contents(settings)
    assert contents(other) == contents(settings)


def test_two_updates_at_once_write_each_file_once(settings):
    days = put_period(settings, "2024-07-01..2024-07-10")
    with ThreadPoolExecutor() as pool:
        one, other = pool.map(lambda _: update(settings, days), range(2))
    assert sorted(one + other) == sorted(contents(settings))


def test_a_running_total_never_counts(settings):
    days = put_period(settings, "2024-07-01..2024-07-30", 8)
    days += put_period(settings, "2024-07-31", 1, status=Status.DAY_NOT_OVER, final=False)
    assert "sdu_15day_20240731.nc" not in update(settings, days[-1:])
    month = load(settings, JULY)
    np.testing.assert_allclose(
        [month.sdu_mean[0, 0], month.sdu_sum[0, 0], month.valid_days[0, 0]], [8, 248, 30]
    )
    assert (month.product_status, month.simulated) == ("provisional", "true")
    assert (
        update(settings, put_period(settings, "2024-07-31", 2, status=Status.DAY_NOT_OVER, final=False)) == []
    )
    update(settings, put_period(settings, "2024-07-31", 8))
    assert load(settings, JULY).product_status == "final"


def test_a_closed_month_without_values_is_final_and_says_why(settings):
    days = put_period(settings, "2024-07-01..2024-07-24", 8)
    days += put_period(settings, "2024-07-25..2024-07-26", 8, status=Status.LOW_CONTRAST)
    days += put_period(settings, "2024-07-27..2024-07-31", np.nan)
    build(settings, days, "monthly", "seasonal")
    month = load(settings, JULY).isel(lat=0, lon=0)
    assert (month.product_status, month.valid_days, month.flagged_days) == ("final", 26, 2)
    reason = month.missing_reason
    meanings = dict(zip(reason.flag_masks.tolist(), reason.flag_meanings.split(), strict=True))
    assert np.isnan(month.sdu_sum) and meanings[reason.item()] == "too_many_missing_in_a_row"
    season = load(settings, "seasonal/sdu_seasonal_202406-202408.nc").isel(lat=0, lon=0)
    assert (season.product_status, season.flagged_days) == ("provisional", 2)
    assert meanings[season.missing_reason.item()] == "a_month_without_value"


def test_a_month_that_never_counted_its_flagged_days_leaves_the_seasons_count_unknown(settings):
    build(settings, put_period(settings, "2024-06-01", 8), "monthly")
    path = settings.store / "aggregates/daily/monthly/sdu_monthly_202406.nc"
    old = xr.load_dataset(path, decode_cf=False).assign_attrs(format_version=1)
    old.drop_vars(["flagged_days", "missing_reason"]).to_netcdf(path)
    update(settings, put_period(settings, "2024-07-01", 8))
    season = load(settings, "seasonal/sdu_seasonal_202406-202408.nc").isel(lat=0, lon=0)
    assert season.valid_days == 2 and np.isnan(season.flagged_days)


def test_an_aggregate_records_the_settings_of_its_daily_files(settings):
    days = put_period(settings, "2024-07-01")
    build(settings, days, "monthly")
    with netcdf.Reader(layout.daily(settings, days[0])) as daily:
        assert load(settings, JULY).attrs["settings"] == daily.attr("settings")


def test_a_season_needs_each_month_in_each_cell(settings):
    holed = np.full(settings.grid.shape, 6.0)
    holed[0, 0] = np.nan
    name = "seasonal/sdu_seasonal_202312-202402.nc"
    build(settings, put_period(settings, "2023-12..2024-01", 9), "seasonal")
    assert load(settings, name).sdu_mean.isnull().all()
    assert load(settings, name).product_status == "provisional"
    days = put_period(settings, "2024-02-01..2024-02-05", holed)
    build(settings, days + put_period(settings, "2024-02-06..2024-02-29", 6), "seasonal")
    season = load(settings, name)
    np.testing.assert_allclose(season.sdu_sum[0, :2], [np.nan, 62 * 9 + 29 * 6])
    assert season.sdu_mean[0, 1] == pytest.approx((62 * 9 + 29 * 6) / 91, abs=0.0005)
    assert (season.valid_days[0, :2].values.tolist(), season.product_status) == ([86, 91], "final")


@pytest.mark.parametrize("spoil", [spoil_values, lambda path: path.write_bytes(b"")])
def test_a_damaged_day_is_missing_until_it_is_mended(settings, spoil, caplog):
    days = put_period(settings, "2024-07", 8)
    spoil(layout.daily(settings, days[-1]))
    update(settings, days[-1:])
    month = load(settings, JULY)
    assert (month.valid_days[0, 0], month.product_status) == (30, "provisional")
    assert "sdu_20240731.nc" in caplog.text
    update(settings, put_period(settings, "2024-07-31", 8))
    assert load(settings, JULY).valid_days[0, 0] == 31


def test_a_damaged_aggregate_is_made_again(settings):
    days = put_period(settings, "2024-07-01..2024-07-02")
    update(settings, days)
    (settings.store / "aggregates/daily" / JULY).write_bytes(b"rubbish")
    assert update(settings, days) == ["sdu_monthly_202407.nc"]
