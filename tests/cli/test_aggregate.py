import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from testkit.daily_stores import put_period
from testkit.stores import make_store
from testkit.support import need

BBOX = "-48,-16,-47.88,-15.92"


def cdo(tmp_path, operators, files):
    need(shutil.which("cdo"), "CDO")
    out = tmp_path / "cdo.nc"
    command = [
        "cdo",
        "-s",
        "-O",
        "-b",
        "F64",
        *operators.split(),
        "-selname,sdu",
        "-cat",
        "[",
        *sorted(files),
        "]",
    ]
    subprocess.run([*command, out], check=True, capture_output=True)
    return xr.load_dataset(out).sdu.to_numpy()


def stack(folder, name):
    return np.concatenate([xr.load_dataset(path)[name] for path in sorted(folder.glob("*.nc"))])


@pytest.mark.parametrize(
    ("kind", "period", "prefix"),
    [
        ("monthly", "2024-02..2024-03", "mon"),
        pytest.param("seasonal", "2023-12..2024-05", "seas", marks=pytest.mark.long),
        pytest.param("annual", "2024", "year", marks=pytest.mark.long),
    ],
)
def test_means_and_sums_equal_cdos(sdu, tmp_path, kind, period, prefix):
    put_period(make_store(store := tmp_path / "store", BBOX), period)
    assert sdu("aggregate", "--store", store, "--kind", kind).returncode == 0
    days, folder = list(store.glob("daily/2*/*.nc")), store / "aggregates/daily" / kind
    # CDO unpacks with a single-precision scale factor, and means are stored to 0.001 h.
    np.testing.assert_allclose(stack(folder, "sdu_sum"), cdo(tmp_path, f"-{prefix}sum", days), rtol=2e-7)
    np.testing.assert_allclose(stack(folder, "sdu_mean"), cdo(tmp_path, f"-{prefix}mean", days), atol=0.00051)


@pytest.fixture(scope="module")
def three_years(tmp_path_factory):
    settings = make_store(tmp_path_factory.mktemp("years"), BBOX)
    for year, hours in (2021, 4), (2022, 6), (2023, 9):
        put_period(settings, f"{year}-02", hours)
    return settings.store


@pytest.fixture
def store(three_years, tmp_path):
    return shutil.copytree(three_years, tmp_path / "sdu-data")


def test_long_term_means_and_anomalies(sdu, store):
    assert sdu("aggregate", "--base", "2021-2022", "--kind", "Long-term,anomaly").returncode == 0
    folder = store / "aggregates/daily/base-2021-2022"
    normal = xr.load_dataset(folder / "long-term/sdu_long-term_monthly_02.nc")
    cell = normal.isel(time=0, lat=0, lon=0)
    np.testing.assert_allclose([cell.sdu_mean, cell.sdu_sum, cell.valid_years], [5, 140, 2], rtol=1e-6)
    assert (normal.product_status, normal.base_period) == ("final", "2021-2022")
    np.testing.assert_allclose(
        stack(folder / "anomaly/monthly", "sdu_mean_anomaly")[:, 0, 0], [-1, 1, 4], 1e-6
    )
    np.testing.assert_allclose(stack(folder / "anomaly/monthly", "sdu_sum_anomaly")[:, 0, 0], [-28, 28, 112])
    assert not (store / "aggregates/daily/15day").exists()


def test_a_base_is_kept_and_serves_exports(sdu, sdu_ok, store):
    sdu_ok("aggregate", "--base", "2021-2023", "--kind", "long-term")
    assert sdu_ok("aggregate", "--kind", "anomaly").stdout.split()[-4:] == ["anomaly", "3", "3", "3"]
    assert [path.name for path in store.glob("aggregates/daily/base-*")] == ["base-2021-2023"]
    for flag, cells in (
        ("--anomaly", "2023-02 against 2021-2023,2.667,74.667,"),
        ("--long-term", ",6.333,177.333,3,"),
    ):
        assert sdu("export", "2023-02", flag, "--out", "a.csv").returncode == 0
        assert cells in (store.parent / "a.csv").read_text()
    assert sdu("export", "2023-02", "--anomaly", "--legend", "--out", "a.png").returncode == 0


@pytest.mark.filterwarnings("ignore:The ioos_sos checker")
def test_every_kind_of_file_follows_cf(sdu_ok, store):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    sdu_ok("aggregate", "--start", "2022-02-28", "--end", "2022-02-28")
    CheckSuite.load_all_available_checkers()
    for pattern in (
        "15day_20220228",
        "monthly_202202",
        "annual_2022",
        "long-term_monthly_02",
        "anomaly_*202202",
    ):
        (path,) = store.rglob(f"sdu_{pattern}.nc")
        report = store / "report.txt"
        passed, broke = ComplianceChecker.run_checker(
            str(path), ["cf:1.11"], 0, "strict", output_filename=report
        )
        assert passed and not broke, report.read_text()


def test_a_range_limits_the_work_and_a_second_run_writes_nothing(sdu_ok, store):
    arguments = "aggregate", "--start", "2022", "--end", "2022", "--kind", "monthly"
    assert sdu_ok(*arguments).stdout.split()[-4:] == ["monthly", "1", "1", "1"]
    assert sdu_ok(*arguments).stdout.split()[-4:] == ["monthly", "1", "0", "1"]


def test_aggregates_of_deleted_days_are_removed(sdu_ok, store):
    sdu_ok("aggregate", "--kind", "monthly", "--kind", "annual")
    shutil.rmtree(store / "daily/2021")
    sdu_ok("aggregate", "--kind", "monthly,annual")
    assert sorted(path.stem[-4:] for path in store.rglob("sdu_annual*")) == ["2022", "2023"]
    assert not list(store.rglob("sdu_monthly_2021*"))


def test_too_few_days_give_counts_and_exit_1(sdu, tmp_path):
    put_period(make_store(tmp_path / "sdu-data", BBOX), "2024-07-01..2024-07-03")
    done = sdu("aggregate")
    assert done.returncode == 1
    assert "too few finished days" in done.stderr
    month = xr.load_dataset(tmp_path / "sdu-data/aggregates/daily/monthly/sdu_monthly_202407.nc")
    assert month.sdu_sum.isnull().all() and (month.valid_days == 3).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--kind weekly", "Choose from 15day"),
        ("--base 2022", "two rising years"),
        ("--start 2030", "run from 2021-02-01 to 2023-02-28"),
        ("--start 2023 --end 2021", "Swap"),
        ("--product other", "Choose --product daily"),
        ("--store nowhere", "no store at"),
    ],
)
def test_wrong_usage(sdu, store, arguments, cause):
    done = sdu("aggregate", *arguments.split())
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert not (store / "aggregates").exists()
