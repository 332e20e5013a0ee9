import subprocess
import sys

import pytest

from sdu_app.cli.main import normalise_arguments
from sdu_core.base.settings import Settings


def test_several_values_after_one_flag():
    typed = "validate --stations a b --lat -5 --estimates=c d --stations e --out f"
    meant = "validate --stations a --stations b --lat -5 --estimates=c --estimates d --stations e --out f"
    assert normalise_arguments(typed.split()) == meant.split()


@pytest.mark.parametrize(
    "box", ["--bbox -60, -34, -59, -33", "--bbox -60 -34 -59 -33", "--bbox=-60, -34, -59, -33"]
)
def test_a_box_typed_with_spaces_is_one_value(box):
    flag, day = normalise_arguments([*box.split(), "2024-07-15"])
    assert (flag.replace(",", ""), day) == ("--bbox=-60 -34 -59 -33", "2024-07-15")


def test_a_tilde_after_an_equals_sign_is_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ana")
    assert normalise_arguments(["--out=~/day.csv", "a=~/b"]) == ["--out=/home/ana/day.csv", "a=~/b"]


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    script = "import sys; from sdu_app.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "typer" in loaded.split() and not {"numpy", "pydantic", "prefect"} & set(loaded.split())


def test_help_gives_the_default_box(sdu_ok):
    box = ",".join(f"{edge:g}" for edge in Settings().bbox)
    assert f"Default: {box}." in sdu_ok("run", "--help").stdout
