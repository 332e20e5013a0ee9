import shutil

import numpy as np
import pytest

from sdu_core.store import layout
from sdu_core.store.inventory import read_note
from sdu_core.store.slots import slot_info
from testkit.archive import at, flat, scan
from testkit.ingest_site import SLOT, Site
from testkit.stores import make_store


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_copy_wins_whatever_the_order_of_arrival(site, order):
    for created, value in [("15:09:55", 0.1), ("15:12:10", 0.3)][::order]:
        scan(site.source, SLOT, flat(value), created=at(f"2024-07-15T{created}"))
        site.ingest()
    assert site.brightness() == pytest.approx(0.3, abs=0.002)


def test_a_neighbour_serves_under_its_true_time_until_a_good_copy_appears(site):
    scan(site.source, "2024-07-15T15:10", flat(0.1))
    path = scan(site.source, SLOT, flat(0.3))
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    site.ingest()
    assert site.brightness() == pytest.approx(0.1, abs=0.002)
    # 10 min 20 s to the scan's start, and about 385 s more to 16 S
    assert site.read()[1].mean() == pytest.approx(620 + 385, abs=40)
    assert [rejection.url for rejection in read_note(site.settings, SLOT).damaged] == [str(path)]
    path.write_bytes(whole)
    site.ingest()
    assert site.brightness() == pytest.approx(0.3, abs=0.002)
    assert not layout.slot_note(site.settings, SLOT).exists()


@pytest.mark.parametrize("mishap", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_slot_outlives_the_loss_of_its_scan(site, mishap):
    path = scan(site.source, SLOT, flat(0.3))
    site.ingest()
    mishap(path)
    scan(site.source, "2024-07-15T15:10", flat(0.1))
    site.ingest()
    assert site.brightness() == pytest.approx(0.3, abs=0.002)


def test_a_file_whose_name_gives_another_day_is_not_used(site, tmp_path):
    path = scan(site.source, SLOT)
    shutil.copy(scan(tmp_path / "other", "2024-07-16T15:00"), path)
    site.ingest()
    assert "holds the scan of 2024-07-16T15:00:20Z" in read_note(site.settings, SLOT).damaged[0].cause
    assert slot_info(site.settings, SLOT) is None


def test_a_blank_scan_gives_way_to_its_neighbour(site):
    scan(site.source, SLOT, flat(np.nan))
    scan(site.source, "2024-07-15T15:10", flat(0.1))
    site.ingest()
    assert site.brightness() == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize("first_is_lost", [False, True])
def test_two_sectors_make_one_slot_and_each_cell_keeps_its_time(tmp_path, first_is_lost):
    site = Site(tmp_path)
    site.settings = make_store(tmp_path / "tall", "-48,-18,-47.6,-14", source=str(site.source))
    north = scan(site.source, SLOT, flat(0.1), bbox="-48,-16,-47.6,-14")
    site.ingest()
    if first_is_lost:
        north.unlink()
    south = scan(site.source, "2024-07-15T15:10", flat(0.3), bbox="-48,-18,-47.6,-16")
    south.rename(south.with_name(south.name.replace("MCMIPF", "MCMIPC")))
    site.ingest()
    values, offsets = site.read()
    assert values[0].mean() == pytest.approx(0.3, abs=0.002) and values[-1].mean() == pytest.approx(
        0.1, abs=0.002
    )
    assert offsets[0].mean() - offsets[-1].mean() == pytest.approx(600, abs=60)
    assert slot_info(site.settings, SLOT).complete


def test_a_slot_is_withdrawn_when_its_own_scan_turns_out_to_be_night(tmp_path):
    site, dusk = Site(tmp_path), at("2024-07-15T20:30")
    scan(site.source, "2024-07-15T20:16")
    site.ingest()
    assert slot_info(site.settings, dusk)
    scan(site.source, "2024-07-15T20:39")
    site.ingest()
    assert slot_info(site.settings, dusk) is None
