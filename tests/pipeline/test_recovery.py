"""Only a fault of the file is held against it, and never for ever."""

import json
from datetime import date

import h5py
import numpy as np
import pytest

from sdu_core.base.errors import InternalError, MachineError, ScanError
from sdu_core.pipeline.ingest import ingest_slot
from sdu_core.pipeline.recovery import recover, reopen_months
from sdu_core.satellite import readers
from sdu_core.satellite.readers import abi
from sdu_core.store import layout
from sdu_core.store.daily import day_info
from sdu_core.store.inventory import read_note
from sdu_core.store.slots import slot_info
from sdu_core.store.state import open_months
from testkit.archive import flat, scan
from testkit.ingest_site import SLOT, Site
from testkit.stores import put_day, put_slot
from testkit.support import no_more_open_files

DAY = date(2024, 7, 15)


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.scan = scan(site.source, SLOT, flat(0.3))
    return site


def fail_once(site, monkeypatch, error):
    def failing(*_):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(abi.DescribedScan, "read", failing)
        ingest_slot(site.settings, site.plan()[0])


def condemn_as_the_first_version_did(site):
    item = {"url": str(site.scan), "damaged": True, "cause": "is damaged: [Errno 24] Too many open files"}
    note = {"format_version": 1, "night": False, "rejected": {site.plan()[0].best.key: item}}
    layout.slot_note(site.settings, SLOT).parent.mkdir(parents=True)
    layout.slot_note(site.settings, SLOT).write_text(json.dumps(note))


def assert_the_scan_serves(site):
    site.ingest()
    assert site.brightness() == pytest.approx(0.3, abs=0.002)
    assert not layout.slot_note(site.settings, SLOT).exists()


@pytest.mark.parametrize(
    ("error", "raised"),
    [
        (OSError(24, "Too many open files"), MachineError),
        (MemoryError(), MachineError),
        (ValueError("a slip"), InternalError),
        (IndexError("a slip"), InternalError),
    ],
)
def test_a_fault_of_the_machine_or_of_sdu_is_no_verdict_on_a_scan(site, monkeypatch, error, raised):
    with pytest.raises(raised, match=site.scan.name):
        fail_once(site, monkeypatch, error)
    assert_the_scan_serves(site)


def test_a_scan_that_was_away_for_a_while_is_read_when_it_is_back(site, tmp_path):
    job = site.plan()[0]
    site.scan.rename(tmp_path / "away")
    assert not ingest_slot(site.settings, job).written
    (tmp_path / "away").rename(site.scan)
    assert_the_scan_serves(site)


def test_force_tries_a_rejected_scan_again(site, monkeypatch):
    fail_once(site, monkeypatch, ScanError("it is damaged"))
    recover(site.settings, [DAY])
    assert site.plan() == []
    recover(site.settings, [DAY], retry_scans=True)
    assert_the_scan_serves(site)


def test_a_new_version_tries_a_rejected_scan_again(site):
    condemn_as_the_first_version_did(site)
    assert_the_scan_serves(site)


def test_a_scan_that_is_still_damaged_is_tried_again_only_once(site):
    site.scan.write_bytes(site.scan.read_bytes()[:5000])
    condemn_as_the_first_version_did(site)
    site.ingest()  # which asserts that nothing is left to do
    assert "truncated" in read_note(site.settings, SLOT).damaged[0].cause


def test_cycles_return_to_a_closed_month_with_an_old_verdict(site):
    put_day(site.settings, DAY, 8)
    reopen_months(site.settings)
    assert open_months(site.settings) == []
    condemn_as_the_first_version_did(site)
    reopen_months(site.settings)
    assert open_months(site.settings) == [date(2024, 7, 1)]


@pytest.mark.parametrize("whole", [True, False])
def test_a_slot_that_was_set_aside_comes_back_if_every_value_can_be_read(site, whole):
    noise = np.random.default_rng(0).random(site.settings.grid.shape)
    path = put_slot(site.settings, SLOT, noise).path
    if not whole:
        with h5py.File(path) as file:
            start = file["reflectance"].id.get_chunk_info(0).byte_offset
        content = bytearray(path.read_bytes())
        content[start + 50 : start + 60] = bytes(10)
        path.write_bytes(content)
    path.rename(path.with_suffix(".damaged"))
    recover(site.settings, [DAY])
    assert (path.exists(), path.with_suffix(".damaged").exists()) == (whole, not whole)


def test_good_files_are_neither_damaged_nor_absent_when_none_can_be_opened(site):
    put_slot(site.settings, SLOT, 0.3)
    put_day(site.settings, DAY, 8)
    for attempt in (
        lambda: slot_info(site.settings, SLOT),
        lambda: day_info(site.settings, DAY),
        lambda: readers.read_scan(str(site.scan), site.settings),
    ):
        with pytest.raises(MachineError, match="too many open files"), no_more_open_files():
            attempt()
        assert attempt() is not None
