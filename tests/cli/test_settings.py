"""The scans' folder can move, and what the store remembers of it can be changed."""

import json
import os
from datetime import timedelta

import pytest

from sdu_core.base.dates import utc_now
from sdu_core.base.settings import DEFAULT_METHOD
from sdu_core.store import layout
from sdu_core.store.settings import first_product, load_settings, remember
from sdu_core.store.state import save_record
from testkit.stores import make_store


@pytest.fixture
def settings(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    return make_store(tmp_path / "sdu-data", source=str(tmp_path / "old"))


def remembered_source(settings):
    return load_settings({"store": str(settings.store)}).source


def test_the_command_shows_and_changes_the_source_and_nothing_else(sdu_ok, settings, tmp_path):
    before = sdu_ok("settings").stdout
    assert str(tmp_path / "old") in before and "-48,-16,-47.6,-15.6" in before and DEFAULT_METHOD in before
    assert sdu_ok("settings", "--source", "new").stdout == before.replace("/old", "/new")
    assert (remembered_source(settings), first_product(settings)) == (str(tmp_path / "new"), "daily")


def test_a_folder_that_is_not_there_is_not_remembered(sdu, settings, tmp_path):
    assert sdu("settings", "--source", "nwe").returncode == 2
    assert remembered_source(settings) == str(tmp_path / "old")


def test_a_server_can_be_set_and_forgotten(sdu_ok, settings):
    assert "127.0.0.1:8" in sdu_ok("settings", "--endpoint-url", "http://127.0.0.1:8").stdout
    assert "127.0.0.1:8" not in sdu_ok("settings", "--endpoint-url", "none").stdout


@pytest.mark.parametrize(("old_is_gone", "kept"), [(True, "new"), (False, "old")])
def test_a_run_replaces_the_remembered_folder_only_if_that_is_gone(
    sdu, settings, tmp_path, old_is_gone, kept
):
    if old_is_gone:
        (tmp_path / "old").rmdir()
        refused = sdu("run", "2024-07-15")
        assert refused.returncode == 2 and "give their new folder" in refused.stderr
    remember(load_settings({"source": "new"}))
    assert remembered_source(settings) == str(tmp_path / kept)


def test_status_names_the_source_of_the_last_run_until_the_store_is_told_another(sdu, settings, tmp_path):
    earlier = (utc_now() - timedelta(hours=1)).timestamp()
    os.utime(layout.marker(settings.store), (earlier, earlier))
    save_record(
        settings, utc_now(), {"id": "a", "kind": "tick", "status": "completed", "source": "s3://mirror"}
    )
    before = sdu("status", "--json")
    assert sdu("settings", "--source", "new").returncode == 0
    after = sdu("status", "--json")
    assert (before.returncode, after.returncode) == (1, 1)  # the store is empty
    assert json.loads(before.stdout)["source"] == "s3://mirror"
    assert json.loads(after.stdout)["source"] == str(tmp_path / "new")
