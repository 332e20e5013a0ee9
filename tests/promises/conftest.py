"""The two promises: programs written against the first release keep working, and its stores open whole."""

import json
import tarfile

import pytest

from tests.promises.record import ARCHIVE, LISTING


@pytest.fixture(scope="session")
def release():
    """What the release offered, and what it answered about its own store."""
    return json.loads(LISTING.read_text())


@pytest.fixture
def store(tmp_path, monkeypatch):
    """A fresh copy of the store that the release wrote. `record.py` tells what is in it."""
    monkeypatch.chdir(tmp_path)
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store"
