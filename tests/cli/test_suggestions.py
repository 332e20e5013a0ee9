"""Each command that a message suggests runs as printed, from another folder, and does what was promised."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from sdu_core.base.settings import PRODUCT_KEYS, STORE_KEYS
from sdu_core.store import layout
from sdu_core.store.advice import suggest
from sdu_core.store.settings import load_settings
from testkit.archive import BBOX, HOURLY, at, scans
from testkit.exit_codes import failed
from testkit.stores import make_store, put_day, put_slot

DAY = "2024-07-15"
ODD = "my $tore's; files"  # a shell would split, expand and run parts of it


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scans") / "the scans"
    scans(folder, DAY)
    return folder


@pytest.fixture
def paste(sdu, tmp_path, monkeypatch):
    """Runs the last command of a message, as a real shell splits it, in a folder that must get no store."""

    def run(message):
        line = re.findall(r"`(sdu [^`]+)`", message)[-1]
        split = subprocess.run(
            ["sh", "-c", f"printf '%s\\0' {line}"], capture_output=True, text=True, check=True
        )
        (elsewhere := tmp_path / "elsewhere").mkdir(exist_ok=True)
        with monkeypatch.context() as patch:
            patch.chdir(elsewhere)
            result = sdu(*split.stdout.split("\0")[1:-1])
        assert not (elsewhere / "sdu-data").exists()
        return result

    return run


def test_advice_for_a_store_still_to_be_made_carries_every_setting(tmp_path, archive):
    (tmp_path / "fit.toml").write_text("[coefficients]\ne = 1.1\n")
    flags = {
        "store": str(tmp_path / ODD),
        "product": "trial",
        "bbox": BBOX,
        "cadence": "60",
        "source": str(archive),
    }
    flags |= {"gain": "G19=0.98", "divided_by_cos": "no", "rmin_window": "14,16.5", "method": "kandirmaz"}
    settings = load_settings({**flags, "coefficients": str(tmp_path / "fit.toml"), "token": "secret"})
    line = suggest(settings, "run", DAY)
    words = [
        part for word in shlex.split(line)[3:] for part in (word.split("=", 1) if word[0] == "-" else [word])
    ]
    again = load_settings(
        {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    )
    keys = ("store", "product", "source", *STORE_KEYS, *PRODUCT_KEYS)
    assert again.pick(keys) == settings.pick(keys) and "secret" not in line


def test_the_program_is_found_where_the_environment_is_not_activated(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    line = suggest(None, "--version")
    assert subprocess.check_output(["/bin/sh", "-c", line], text=True).startswith("sdu ")
    assert Path(shlex.split(line)[0]).parent == Path(sys.executable).parent


def test_advice_along_the_life_of_a_store(sdu, paste, prefect, archive, tmp_path):
    source, place = shutil.copytree(archive, tmp_path / "in"), ("--store", ODD, "--product", "trial")
    daily = tmp_path / ODD / "trial/2024/sdu_20240715.nc"
    afternoon = sorted(source.rglob("*.nc"))[6:]
    for path in afternoon:
        path.write_bytes(b"")
    invalid = sdu("run", DAY, "--source", source, *HOURLY, *place)
    assert invalid.returncode == 1 and "To try the rejected scans again" in invalid.stderr
    shutil.copytree(archive, source, dirs_exist_ok=True)
    retried = paste(invalid.stderr)
    assert retried.returncode == 0 and "1 written" in retried.stderr

    daily.write_bytes(b"cut")
    made = paste(failed(sdu("status", "--now", "2024-07-16T09:00Z", *place)).stdout)
    assert made.returncode == 0 and "100 % of cells valid" in made.stderr
    assert "R_min" in made.stderr and paste(made.stderr).returncode == 0

    other = sdu("run", DAY, "--source", archive, *place)
    assert other.returncode == 0 and "later runs go back" in other.stderr
    assert paste(other.stderr).returncode == 0
    assert json.loads(failed(sdu("status", "--json", *place)).stdout)["source"] == str(archive)


def test_a_second_product_is_told_to_fetch_and_a_merged_one_is_mended_at_its_origin(tmp_path):
    store = make_store(tmp_path / "store").store
    assert "--fetch" in suggest(store, "backfill", DAY, DAY, product="trial")
    assert "--fetch" not in suggest(store, "backfill", DAY, DAY, product="daily")
    (store / "merged").mkdir()
    layout.product_marker(store, "merged").write_text('{"merged_from": "trial"}')
    assert suggest(store, "run", DAY, product="merged").endswith("--product trial")
    assert suggest(store, "status", product="merged").endswith("--product merged")


def test_scans_that_miss_the_grid_can_be_looked_at(sdu, paste, archive, tmp_path):
    refused = sdu("run", DAY, "--source", archive, "--bbox=-60,-10,-59.8,-9.8")
    assert refused.returncode != 0
    assert paste(refused.stderr).returncode == 0 and (tmp_path / "elsewhere/scan.nc").exists()


@pytest.mark.parametrize(
    "asked",
    [
        "point --lat -15.8 --lon -47.8 --start 2024-07-15 --end 2024-07-15",
        "export 2024-07-15 --out a.csv",
        pytest.param("export 2024-07 --out a.csv", marks=pytest.mark.long),
        pytest.param("aggregate", marks=pytest.mark.long),
        pytest.param("homogeneity", marks=pytest.mark.long),
    ],
)
def test_advice_on_a_store_that_lacks_days_makes_them(sdu, paste, prefect, archive, tmp_path, asked):
    settings = make_store(tmp_path / ODD, source=str(archive), cadence=60, rmin="constant")
    put_day(settings, date(2024, 7, 14), 8, final=False)
    put_slot(settings, at("2024-07-14T15:00"), 0.1)
    refused = sdu(*asked.split(), "--store", ODD)
    assert refused.returncode != 0
    done = paste(refused.stderr)
    assert layout.daily(settings, date(2024, 7, 15)).exists(), done.stderr
