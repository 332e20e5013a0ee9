import json
from datetime import date

import numpy as np
import pytest
import xarray as xr

from sdu_core.store.daily import day_info
from testkit.archive import at
from testkit.stores import make_store, put_day, put_slot

DAY = date(2024, 7, 15)


@pytest.fixture
def settings(tmp_path):
    return make_store(tmp_path / "store")


@pytest.fixture
def path(settings):
    hours = np.full(settings.grid.shape, 8.5)
    hours[0, :2] = np.nan, 0
    return put_day(settings, DAY, hours, slots=[put_slot(settings, at("2024-07-15T15:00"), 0.1)])


def test_the_file_passes_cf_and_has_what_acdd_highly_recommends(path, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.json"
    ComplianceChecker.run_checker(
        str(path), ["cf:1.11", "acdd:1.3"], 0, "strict", output_filename=str(report), output_format="json"
    )
    results = json.loads(report.read_text())

    def complaints(checker, priority):
        return {(item["name"], text) for item in results[checker][priority] for text in item["msgs"]}

    assert complaints("cf:1.11", "high_priorities") == complaints("cf:1.11", "medium_priorities") == set()
    assert complaints("acdd:1.3", "high_priorities") == {
        (f'variable "{name}" missing the following attributes:', "standard_name")
        for name in ("day_length", "relative_sdu")  # CF has no name for these
    }


def test_hours_stay_numbers_and_no_sun_is_not_no_data(path):
    day = xr.load_dataset(path, decode_timedelta=True)
    np.testing.assert_allclose(day.sdu[0, 0, :3], [np.nan, 0, 8.5], atol=1e-5)
    assert (day.sdu.units, day.sdu.standard_name) == ("h", "duration_of_sunshine")


def test_the_axes_ascend_and_have_bounds(path):
    day = xr.load_dataset(path)
    assert day.sdu.dims == ("time", "lat", "lon")
    assert day.time_bnds.values.astype("datetime64[D]").astype(str).tolist() == [["2024-07-15", "2024-07-16"]]
    assert day.lat_bnds[0].values == pytest.approx([-16.02, -15.98])
    assert day.lon_bnds[-1].values == pytest.approx([-47.62, -47.58])


def test_the_summary_counts_a_sunless_cell_and_not_a_missing_one(settings, path):
    info = day_info(settings, DAY)
    assert (info.cells, info.valid_cells) == (121, 120)
    assert info.mean_sdu == pytest.approx(8.5 * 119 / 120, abs=0.001)
