import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from sdu_core.base.settings import DEFAULT_METHOD
from testkit.archive import open_day
from testkit.stores import make_store
from testkit.support import ROOT, need, run_sdu


@pytest.mark.slow
def test_the_demo_runs_on_the_temporary_server_and_leaves_a_store_to_explore(sdu_ok, tmp_path):
    done = run_sdu("demo", cwd=tmp_path, env={"SDU_PUBLISH": "s3://real-products", "SDU_METHOD": "zhu"})
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert len(done.stderr.splitlines()) < 20
    bias, rmse = map(float, re.search(r"SIMULATED .* bias (\S+) h, RMSE (\S+) h", done.stdout).groups())
    assert abs(bias) <= rmse < 1.5
    for label in ("grid", "picture"):
        assert (tmp_path / re.search(rf"{label}: +(.+)", done.stdout)[1]).is_file()
    day = open_day(tmp_path / "sdu-demo", "2025-08-02")
    assert (day.simulated, day.method) == ("true", DEFAULT_METHOD)

    options = shlex.split(re.search(r"dashboard: sdu dashboard (.+)", done.stdout)[1])
    report = json.loads(sdu_ok("status", "--json", *options).stdout)
    assert (report["verdict"], len(report["gaps"]), len(report["damaged_files"])) == ("ok", 3, 1)


def test_the_demo_keeps_out_of_a_real_store(sdu):
    make_store("mine")
    done = sdu("demo", "--store", "mine")
    assert done.returncode == 2 and "a store of other images" in done.stderr


@pytest.mark.long
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_from_a_fresh_install(tmp_path, way):
    need((ROOT / ".git").exists(), "a git checkout")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    package = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--wheel", "-o", tmp_path, ROOT], check=True)
        [package] = tmp_path.glob("*.whl")
    scripts = tmp_path / "env" / "bin"
    subprocess.run([scripts / "pip", "install", "-q", "-c", ROOT / "constraints.txt", package], check=True)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([scripts / "sdu", "demo"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0 and "RMSE" in done.stdout, done.stderr
