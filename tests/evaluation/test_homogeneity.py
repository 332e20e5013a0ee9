import csv
from datetime import UTC, date, datetime

import numpy as np
import pytest

from sdu_core.evaluation.homogeneity import handovers, matching_gains, monthly_levels
from sdu_core.simulation.scene import Scene
from testkit.exit_codes import rejected, succeeded
from testkit.stores import make_store, put_slot

BOX = "-52,-12,-44,-4"


def fill(settings, month, satellite, gain, days=range(1, 9), scene=None):
    """Simulated noon slots of a sensor that reads `gain` times the truth."""
    grid, scene = settings.grid, scene or Scene(cloud_cover=0.5, cloud_height_km=0)
    for day in days:
        time = datetime(month.year, month.month, day, 15, tzinfo=UTC)
        seen = gain * scene.reflectance(time.timestamp(), grid.lat[:, None], grid.lon)
        put_slot(settings, time, seen, satellite=satellite)


def test_a_planted_step_inside_a_month_is_found(sdu, tmp_path):
    settings = make_store(tmp_path / "store", BOX, cadence=60)
    fill(settings, date(2025, 4, 1), "GOES-16", 1.0, range(1, 8))
    fill(settings, date(2025, 4, 1), "GOES-19", 1.06, range(8, 31))
    result = succeeded(sdu("homogeneity", "--store", settings.store))
    old, new = csv.DictReader(result.stdout.splitlines())
    assert [(row["month"], row["satellite"], row["days"]) for row in (old, new)] == [
        ("2025-04", "GOES-16", "7"),
        ("2025-04", "GOES-19", "23"),
    ]
    assert 0.04 < float(old["clear_sky"]) < 0.13 and old["gain_bright_cloud"] == ""
    assert float(new["gain_clear_sky"]) == pytest.approx(1 / 1.06, abs=0.01)
    assert float(new["gain_bright_cloud"]) == pytest.approx(1 / 1.06, abs=0.02)
    assert "clear ground agrees" in result.stderr and "--gain GOES-19=0.9" in result.stderr


def test_seasons_are_not_taken_for_a_step_and_gains_chain(tmp_path):
    settings = make_store(tmp_path / "store", cadence=60, gain="GOES-16=1.02")
    clouds = np.arange(11) > 7
    for year, month, satellite, level in [
        (2017, 1, "GOES-13", 1.0),
        (2017, 9, "GOES-13", 1.2),  # the dry season is brighter
        (2018, 1, "GOES-16", 1.1),
        (2025, 6, "GOES-19", 1.0),
    ]:
        for day in range(1, 6):
            time = datetime(year, month, day, 15, tzinfo=UTC)
            put_slot(settings, time, level * np.where(clouds, 0.8, 0.1), satellite=satellite)
    first, second = steps = handovers(monthly_levels(settings))
    assert (first.basis, first.gain) == ("1 shared calendar month", pytest.approx(1 / 1.1, 1e-3))
    assert (second.basis, second.gain) == ("2018-01 against 2025-06", pytest.approx(1.1, 1e-3))
    assert matching_gains(steps, settings.gain) == pytest.approx({"GOES-16": 1.02 / 1.1, "GOES-19": 1}, 1e-3)


def test_a_change_of_the_ground_alone_or_a_cloudless_place_is_doubted(sdu, tmp_path):
    for name, cover, doubt in (
        ("green", 0.5, "but clear ground gives 1.2"),
        ("dry", 0, "clear ground alone"),
    ):
        settings = make_store(tmp_path / name, BOX, cadence=60)
        fill(settings, date(2017, 11, 1), "GOES-13", 1, scene=Scene(0, cover, ground=0.1))
        fill(settings, date(2018, 1, 1), "GOES-16", 1, scene=Scene(0, cover, ground=0.08))
        assert doubt in succeeded(sdu("homogeneity", "--store", settings.store)).stderr


def test_one_satellite_too_few_days_and_no_store(sdu, tmp_path):
    settings = make_store(tmp_path / "store", cadence=60)
    fill(settings, date(2024, 7, 1), "GOES-16", 1)
    result = sdu("homogeneity", "--store", settings.store, "--out", "levels.csv")
    assert (result.returncode, result.stdout) == (0, "") and "no handover" in result.stderr
    assert (tmp_path / "levels.csv").read_text().splitlines()[1].startswith("2024-07,GOES-16,8,")
    result = sdu("homogeneity", "--store", settings.store, "--end", "2024-07-04")
    assert result.returncode == 2 and "2024-07 to 2024-07" in result.stderr
    assert "no store" in rejected(sdu("homogeneity", "--store", "elsewhere")).stderr
