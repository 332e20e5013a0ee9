from datetime import timedelta

from hypothesis import given
from hypothesis import strategies as st

from sdu_core.base.settings import Settings
from sdu_core.satellite.image import Header
from sdu_core.satellite.slot_times import slot_of
from sdu_core.satellite.sources.base import Scan, rank_scans
from testkit.archive import BBOX, at

SETTINGS = Settings(bbox=BBOX)
SLOT = at("2024-07-15T15:00")


def offer(minutes, product="MCMIP", sector="F", created=12, tier=0, slot=SLOT, folder="a"):
    start = slot + timedelta(minutes=minutes)
    header = Header(start, "GOES-16", product, "reflectance", 2, sector, start + timedelta(minutes=created))
    return Scan(f"{folder}/{product}{sector}_{minutes}_{created}.nc", 100, "1", header, tier)


def best(*offered, stored=(), rejected=()):
    return rank_scans(SLOT, offered, stored, rejected, SETTINGS)


def test_the_nearest_scan_serves_and_a_neighbour_stands_in():
    before, own, after = offer(-9.7), offer(0.3), offer(10.3)
    assert best(before, own, after) == [own]
    assert best(before, own, after, rejected=[own.key]) == [before]


def test_of_two_copies_of_a_scan_the_newer_serves():
    assert best(offer(0, created=10), offer(0, created=12)) == [offer(0, created=12)]


def test_a_neighbour_of_the_same_product_comes_before_a_stand_in_product():
    assert best(offer(0, "L1b", tier=1), offer(10)) == [offer(10)]


def test_each_sector_gives_one_scan_the_widest_first():
    offered = offer(0, sector="M1"), offer(1, sector="C"), offer(6, sector="C"), offer(10)
    assert best(*offered) == [offer(10), offer(1, sector="C"), offer(0, sector="M1")]


def test_a_stored_scan_that_the_source_lost_still_beats_a_worse_one():
    [kept] = best(offer(10), stored=[offer(0)])
    assert kept.gone and kept.name == offer(0).name


def test_a_mirror_of_a_stored_scan_is_the_same_scan():
    assert offer(0).same_as(offer(0, folder="b"))


def test_no_neighbour_stands_in_for_the_night():
    dusk = at("2024-07-15T20:40")
    night, lit = offer(0, slot=dusk), offer(-14, slot=dusk)
    assert rank_scans(dusk, [lit], [], [], SETTINGS) == [lit]
    assert rank_scans(dusk, [lit, night], [], [], SETTINGS) == []


def test_a_record_gives_the_scan_back():
    assert Scan.from_record(offer(3, tier=1).record()) == offer(3, tier=1)


_scans = st.builds(
    offer,
    st.integers(-14, 14),
    st.sampled_from(["MCMIP", "L1b"]),
    st.sampled_from(["F", "C", ""]),
    st.integers(10, 12),
    folder=st.sampled_from("ab"),
)


@given(st.lists(_scans, max_size=8).flatmap(lambda scans: st.tuples(st.just(scans), st.permutations(scans))))
def test_the_order_of_arrival_changes_nothing(orders):
    assert best(*orders[0]) == best(*orders[1])


@given(st.integers(0, 10**6), st.sampled_from([10, 15, 30, 60]))
def test_a_scan_serves_the_one_slot_within_half_a_cadence(seconds, cadence):
    time = SLOT + timedelta(seconds=seconds)
    slot = slot_of(time, cadence)
    assert slot.timestamp() % (cadence * 60) == 0
    assert -cadence * 30 <= (time - slot).total_seconds() < cadence * 30
