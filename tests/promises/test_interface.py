"""Today's code may add to what the release offered, and may take nothing away."""

import pytest

from sdu_core.base.settings import Settings
from testkit.archive import BOX, scan
from tests.promises import answers, interface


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


def test_the_routes_answer_with_all_that_they_gave(release, store):
    today = answers.routes(store)
    for route, then in release["routes"].items():
        now = today[route]
        assert (now["status"], now["type"]) == (then["status"], then["type"]), route
        assert set(then["names"]) <= set(now["names"]), route
        if then["type"] == "text/csv":
            assert now["names"][: len(then["names"])] == then["names"]


@pytest.mark.parametrize("tables", ["columns", pytest.param("report_columns", marks=pytest.mark.long)])
def test_new_columns_come_after_the_old_ones(release, store, tmp_path, tables):
    today = getattr(answers, tables)(store, tmp_path)
    assert {name: today[name][: len(then)] for name, then in release[tables].items()} == release[tables]


def test_a_gridded_image_keeps_its_variables(release, sdu, tmp_path):
    answers.sdu("grid", scan(tmp_path, "2024-07-15T15:00"), BOX, "--out", "image.nc")
    answers.assert_holds(answers.layout("image.nc"), release["files"]["image.nc"])
