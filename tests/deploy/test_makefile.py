import runpy
import shutil
import subprocess
import sys

import pytest

from testkit.support import ROOT, need

objection = runpy.run_path(str(ROOT / "deploy/check_platform.py"))["objection"]

# Stands in for Python. Like Debian's without python3-venv, it can leave an environment that has no pip.
FAKE_PYTHON = """#!/bin/sh
[ "$1" = -m ] || exec {python} "$@"
mkdir -p "$3/bin" && touch "$3/pyvenv.cfg"
[ -e "$3/bin/python" ] || ln -s {has_pip} "$3/bin/python"
exec {has_pip}
"""


def test_make_recovers_from_a_half_made_environment(tmp_path):
    need(shutil.which("make"), "make")

    def make(has_pip):
        python = tmp_path / "python"
        python.write_text(FAKE_PYTHON.format(python=sys.executable, has_pip=shutil.which(has_pip)))
        python.chmod(0o755)
        words = ["make", "install", f"PYTHON={python}", f"VENV={tmp_path / 'venv'}"]
        return subprocess.run(words, cwd=ROOT, capture_output=True, text=True)

    failed = make("false")
    assert failed.returncode and "install python3-venv" in failed.stderr
    mended = make("true")
    assert mended.returncode == 0 and "Installing" in mended.stdout
    again = make("true")
    assert again.returncode == 0 and "Installing" not in again.stdout


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (((3, 15), "Linux", "x86_64", "2.36"), "Python 3.11 to 3.14, not 3.15"),
        (((3, 9), "Darwin", "arm64", "15.1"), "Python 3.11 to 3.14, not 3.9"),
        (((3, 12), "Darwin", "x86_64", "15.1"), "Apple silicon"),
        (((3, 12), "Darwin", "arm64", "14.7"), "macOS 15 or later"),
        (((3, 12), "Linux", "x86_64", "2.17"), "glibc 2.28"),
        (((3, 12), "Linux", "armv7l", "2.36"), "ARM64"),
    ],
)
def test_a_machine_without_wheels_is_told_so(machine, words):
    assert words in objection(*machine)


def test_the_ends_of_the_range_are_accepted():
    assert not objection((3, 11), "Linux", "aarch64", "2.28")
    assert not objection((3, 14), "Darwin", "arm64", "15.0")
