"""Today's code may add to what a release offered, and may take nothing away."""

import subprocess
import sys

import pytest

from sdu_core.base.settings import Settings
from testkit.archive import BOX, scan
from testkit.flaky_s3 import FlakyS3
from tests.promises import answers, interface
from tests.promises.releases import FIRST_MAP, MAP, RELEASES, listing

on_maps = pytest.mark.parametrize("stored", [FIRST_MAP, MAP], ids=str)


def test_every_command_takes_what_it_took_and_demands_no_more(release):
    today = interface.commands()
    for name, then in release["commands"].items():
        now = today[name]
        assert then["flags"].items() <= now["flags"].items(), name
        assert then["variables"].items() <= now["variables"].items(), name
        assert len(now["arguments"]) >= len(then["arguments"]), name
        assert set(now["required"]) <= set(then["required"]), name


def test_every_setting_remains_with_its_default(release):
    today = interface.settings(Settings)
    changed = {key for key, default in release["settings"].items() if today[key] != default}
    assert changed <= {"method"}  # a new store may get a more accurate one


def assert_accepts_the_same_calls(then, now):
    """Old parameters keep their names, places and defaults, and new ones are optional."""
    positional = [each for each in then if each["positional"]]
    assert now[: len(positional)] == positional
    defaults, old = ({each["name"]: each["default"] for each in given} for given in (now, then))
    assert all(defaults[name] == default or default == "required" for name, default in old.items())
    assert all(default != "required" for name, default in defaults.items() if name not in old)


def test_the_python_names_remain_with_their_signatures(release):
    today = interface.python_names()
    for name, parameters in release["python"].items():
        assert_accepts_the_same_calls(parameters or [], today[name] or [])


def test_the_flows_keep_their_entry_points_names_and_parameters(release):
    for entrypoint, then in release["flows"].items():
        now = interface.flow(entrypoint)
        assert now["name"] == then["name"]
        assert_accepts_the_same_calls(then["parameters"], now["parameters"])


@pytest.mark.slow
def test_the_modules_that_deployments_name_still_run(tmp_path):
    (tmp_path / "health").mkdir()
    (tmp_path / "health/ready").write_text("ok")
    with FlakyS3(tmp_path) as server:
        exit_codes = {
            "sdu_app": {"--help": 0, "no-such-command": 2},
            "sdu_app.serve.probe": {f"{server.url}/health/ready": 0, f"{server.url}/health/absent": 1},
        }
        for module in {name for commit in RELEASES for name in listing(commit).get("modules", ())}:
            for argument, code in exit_codes[module].items():
                done = subprocess.run([sys.executable, "-m", module, argument], capture_output=True)
                assert done.returncode == code, (module, argument, done.stderr)


def test_the_routes_answer_with_all_that_they_gave(then, store):
    today = answers.routes(store)
    for route, old in then["routes"].items():
        now = today[route]
        assert (now["status"], now["type"]) == (old["status"], old["type"]), route
        assert set(old["names"]) <= set(now["names"]), route
        if old["type"] == "text/csv":
            assert now["names"][: len(old["names"])] == old["names"]


@on_maps
@pytest.mark.parametrize("tables", ["columns", pytest.param("report_columns", marks=pytest.mark.long)])
def test_new_columns_come_after_the_old_ones(stored, then, store, tmp_path, tables):
    today = getattr(answers, tables)(stored, store, tmp_path)
    assert {name: today[name][: len(old)] for name, old in then[tables].items()} == then[tables]


@on_maps
def test_a_gridded_image_keeps_its_variables(then, sdu, tmp_path):
    answers.sdu("grid", scan(tmp_path, "2024-07-15T15:00"), BOX, "--out", "image.nc")
    answers.assert_holds(answers.layout("image.nc"), then["files"]["image.nc"])
