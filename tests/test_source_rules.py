"""Rules that hold for all of the source."""

import ast
import re

import pytest
import typer

from sdu_app.cli.main import build_app
from testkit.support import ROOT

PACKAGES = ("sdu_core", "sdu_app", "flows", "tasks")
# Texts that only name a command, and suggest nothing to run.
NAMED = (
    "another `sdu serve` is running",
    "file from `sdu calibrate`",
    "CSV of `sdu series` or `sdu point`",
    "scores of sdu merge",
)


@pytest.fixture(scope="module")
def trees():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {str(path.relative_to(ROOT)): ast.parse(path.read_text()) for path in paths}


@pytest.fixture(scope="module")
def flags():
    """Each command's flags."""
    commands = typer.main.get_command(build_app()).commands
    return {
        name: {"--help", *(flag for p in command.params for flag in p.opts + p.secondary_opts)}
        for name, command in commands.items()
    }


def texts(tree):
    """Every string but the docstrings. Of an f-string, each fixed part."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [node.value for node in constants if isinstance(node.value, str) and node not in docstrings]


def hand_built(text, flags):
    for name in NAMED:
        text = text.replace(name, "")
    return bool(re.search(rf"\bsdu ({'|'.join(flags)})\b(?!:)|`sdu $", text))


def test_the_guard_sees_a_hand_built_command(flags):
    assert any(hand_built(text, flags) for text in texts(ast.parse('say(f"Try `sdu run {day}`.")')))


def test_no_message_builds_a_command_by_hand(trees, flags):
    found = [(path, text) for path, tree in trees.items() for text in texts(tree)]
    pages = (
        path
        for package in PACKAGES
        for kind in ("js", "html")
        for path in (ROOT / package).rglob(f"*.{kind}")
    )
    found += [(path.name, line) for path in pages for line in path.read_text().splitlines()]
    # The dashboard's cookie is signed with a fixed phrase.
    found = [item for item in found if item != ("sdu_app/dashboard/access.py", "sdu dashboard")]
    assert [item for item in found if hand_built(item[1], flags)] == [], "use sdu_core.store.advice.suggest"


def test_every_suggestion_names_a_command_with_flags_that_it_takes(trees, flags):
    calls = [
        (f"{path}:{node.lineno}", node.args)
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "suggest"
    ]
    assert len(calls) > 20
    for place, (where, *words) in calls:
        if not isinstance(words[0], ast.Constant):
            continue
        name, *fixed = (str(word.value) for word in words if isinstance(word, ast.Constant))
        used = {word for word in fixed if word.startswith("--")}
        used |= set() if isinstance(where, ast.Constant) else {"--store", "--product"}
        assert used <= flags[name], place
        assert not any(re.fullmatch("[A-Z]{3,}", word) for word in fixed), f"{place} has a placeholder"
        on_store = "--store" in flags[name] and name != "demo" and "--help" not in used
        assert "--store" in used or not on_store, f"{place} names no store"


def imported_packages(tree):
    """List the top-level package of each absolute import, with its line."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name.partition(".")[0], node.lineno) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0], node.lineno


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [("tests", {"benchmarks"}), ("benchmarks", {"tests"}), ("testkit", {"tests", "benchmarks"})],
)
def test_tests_and_benchmarks_share_code_through_testkit_alone(folder, forbidden):
    imports = [
        (package, f"{path.relative_to(ROOT)}:{line}")
        for path in (ROOT / folder).rglob("*.py")
        for package, line in imported_packages(ast.parse(path.read_text()))
    ]
    assert imports
    assert [place for package, place in imports if package in forbidden] == [], "move it to testkit/"
