"""The two promises: programs written against a release keep working, and its stores open whole.

A test that takes `release` runs for each release, and one that takes `stored` or `store` for each store.
To choose among the stores, parametrise `stored`.
"""

import pytest

from tests.promises.releases import RELEASES, STORES, listing


@pytest.fixture(params=RELEASES)
def release(request):
    """Returns the listing of what a release offered."""
    return listing(request.param)


@pytest.fixture(params=STORES, ids=str)
def stored(request):
    """Returns the description of a store that a release wrote."""
    return request.param


@pytest.fixture
def store(stored, tmp_path, monkeypatch):
    """Returns a fresh copy of that store. `releases.py` tells what is in it."""
    monkeypatch.chdir(tmp_path)
    return stored.unpack(tmp_path)


@pytest.fixture
def then(stored):
    """Returns what the release answered about that store."""
    return stored.answers()
