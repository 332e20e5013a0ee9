"""Files and folders that another process removes between being listed and being looked at."""

import contextlib
import os
import shutil

import pytest

from sdu_core.base.errors import InputError
from sdu_core.base.settings import Settings
from sdu_core.ground.tables.files import files_under
from sdu_core.satellite.sources import open_source
from sdu_core.store.layout import find
from testkit.archive import BBOX, at, scan

NOON = at("2024-07-15T15:00")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """It holds `stays/`, and a file and a folder named `goes` that vanish once they have been listed."""
    for name in ("stays", "goes"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "a.csv").touch()
    (tmp_path / "goes.part").touch()
    scandir = os.scandir

    class Listing(contextlib.nullcontext):
        def __init__(self, path):
            if str(path).rstrip("/") == str(tmp_path / "goes"):
                (tmp_path / "goes/a.csv").unlink()
                (tmp_path / "goes").rmdir()
            with scandir(path) as entries:
                self.enter_result = iter(list(entries))
            (tmp_path / "goes.part").unlink(missing_ok=True)

        def __next__(self):
            return next(self.enter_result)

    scan(tmp_path / "stays", NOON)
    monkeypatch.setattr(os, "scandir", Listing)
    yield tmp_path
    monkeypatch.undo()
    assert not (tmp_path / "goes").exists()


def test_a_source_folder_still_offers_its_scans(folder):
    source = open_source(Settings(source=str(folder), bbox=BBOX))
    assert len(source.scans(NOON, at("2024-07-16T00:00"))) == 1


def test_a_folder_of_tables_still_lists_its_files(folder):
    assert [path for path in files_under(folder) if path.suffix != ".nc"] == [folder / "stays/a.csv"]


def test_the_store_is_still_searched(folder):
    assert list(find(folder, "*/*.csv")) == [folder / "stays/a.csv"]


def test_a_source_that_vanishes_as_a_whole_is_an_error(tmp_path):
    scan(tmp_path / "in/2024/197", NOON)
    source = open_source(Settings(source=str(tmp_path / "in"), bbox=BBOX))
    shutil.rmtree(tmp_path / "in")
    with pytest.raises(InputError, match="cannot list"):
        source.scans(NOON, at("2024-07-16T00:00"))
