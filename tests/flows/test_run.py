"""`sdu run` from scans to the daily file, through Prefect."""

import base64
import json
import re
import shutil
import subprocess

import h5py
import numpy as np
import pytest
import xarray as xr

from testkit.archive import BOX, HOURLY, at, contents, flat, open_day, scans, stamps
from testkit.exit_codes import failed
from testkit.prefect_api import Api
from testkit.support import free_port, need, wait_until

GOES13 = ("--bbox=-60,-33.8,-59,-33.2", "--method", "cptec", "--rmin", "constant")


def test_real_goes13_day_matches_values_computed_apart(sdu, prefect, data, tmp_path):
    done = sdu("run", "2015-02-16", "--source", data / "goes13", *GOES13)
    assert done.returncode == 0, done.stderr
    day = open_day(tmp_path / "sdu-data", "2015-02-16")
    assert day.sdu.shape == (16, 26)
    assert (day.image_count == 18).all() and (day.quality_flag == 2).all()
    assert float(day.day_length.mean()) == pytest.approx(13.10, abs=0.02)
    assert float(day.sdu.mean()) == pytest.approx(10.32, abs=0.1)
    for lat, lon, hours in [(-33.52, -59.52, 10.89), (-33.2, -60, 9.32), (-33.8, -59, 11.41)]:
        assert float(day.sdu.sel(lat=lat, lon=lon, method="nearest")) == pytest.approx(hours, abs=0.2)
    assert day.satellites == "GOES-13" and day.simulated == "false"

    for edges, hours in [("legacy", 10.26), ("zero", 9.53)]:
        assert sdu("run", "2015-02-16", *GOES13, "--edges", edges, "--product", edges).returncode == 0
        assert float(open_day("sdu-data", "2015-02-16", edges).sdu.mean()) == pytest.approx(hours, abs=0.1)

    rejected = sdu("run", "2015-02-12")
    assert rejected.returncode == 1 and "gap before sunset" in rejected.stderr
    day = open_day("sdu-data", "2015-02-12")
    bit = day.status_flag.flag_masks[day.status_flag.flag_meanings.split().index("gap_before_sunset")]
    assert day.sdu.isnull().all() and (day.quality_flag == 0).all() and (day.status_flag & bit).all()

    others = sdu("backfill", "2015-02-09", "2015-02-17")
    assert "0 written, 1 skipped, 5 invalid, 0 failed, 3 without images" in others.stderr
    again = sdu("backfill", "2015-02-09", "2015-02-17").stderr
    assert "1 skipped, 5 invalid" in again and "2015-02-12: no valid cell (gap before sunset" in again
    assert "goes13, has no more usable images, so running again changes nothing" in again


def test_status_tells_of_a_damaged_file_that_belongs_to_no_slot(sdu, prefect, tmp_path):
    whole = next(iter(scans(tmp_path / "in", "2024-07-15").values())).read_bytes()
    (tmp_path / "in/renamed.nc").write_bytes(whole[: len(whole) // 2])
    assert sdu("run", "2024-07-15", "--source", "in", *HOURLY).returncode == 0
    assert "renamed.nc" in failed(sdu("status")).stdout


def test_damaged_scans_cost_their_slots_until_good_copies_appear(sdu, prefect, tmp_path):
    paths = scans(tmp_path / "in", "2024-07-15")
    assert sdu("run", "2024-07-15", "--source", "in", "--store", "clean", *HOURLY).returncode == 0
    cut, empty, corrupt = (paths[at(f"2024-07-15T{hour}:00")] for hour in (12, 14, 16))
    good = {path: path.read_bytes() for path in (cut, empty, corrupt)}
    with h5py.File(corrupt) as file:
        chunk = file["CMI_C02"].id.get_chunk_info(0)
    middle = chunk.byte_offset + chunk.size // 2
    corrupt.write_bytes(good[corrupt][:middle] + bytes(16) + good[corrupt][middle + 16 :])
    cut.write_bytes(good[cut][: len(good[cut]) // 2])
    empty.write_bytes(b"")

    done = sdu("run", "2024-07-15", "--source", "in", *HOURLY)
    assert done.returncode == 0 and all(path.name in done.stderr for path in good)
    lost = open_day("clean", "2024-07-15").image_count - open_day("sdu-data", "2024-07-15").image_count
    assert (lost == 3).all()

    for path, content in good.items():
        path.write_bytes(content)
    assert "warning" not in sdu("run", "2024-07-15").stderr
    assert contents("sdu-data") == contents("clean")


def test_the_evening_after_midnight_utc_counts_for_its_own_day(sdu, prefect, tmp_path):
    ushuaia = "-68.4,-54.88,-68.2,-54.72"
    scans(tmp_path / "in", "2024-12-21", hours=(8, 25), scene=flat(0.05), bbox=ushuaia)
    done = sdu("run", "2024-12-21", "--source", "in", f"--bbox={ushuaia}", *HOURLY[1:], *GOES13[1:])
    day = open_day("sdu-data", "2024-12-21")
    assert (tmp_path / "sdu-data/slots/2024/12/22/slot_20241222T0000.nc").exists(), done.stderr
    assert float(day.sdu.mean()) == pytest.approx(17.1, abs=0.1)


def test_both_satellites_are_named_on_the_day_of_the_handover(sdu, prefect, s3, tmp_path):
    for number in (16, 19):
        folder = tmp_path / str(number)
        for path in scans(folder, "2025-04-07", satellite=f"G{number}").values():
            s3.put(f"noaa-goes{number}", path.relative_to(folder).as_posix(), path)
    done = sdu("run", "2025-04-07", "--endpoint-url", s3.url, *HOURLY)
    assert done.returncode == 0, done.stderr
    day = open_day("sdu-data", "2025-04-07")
    assert day.satellites == "GOES-16, GOES-19" and (day.image_count == 11).all()


def test_a_run_leaves_task_runs_an_artifact_and_a_record(sdu, prefect, tmp_path):
    scans(tmp_path / "in", "2024-07-15")
    assert sdu("run", "2024-07-15", "--source", "in", *HOURLY).returncode == 0
    [record] = [json.loads(path.read_text()) for path in tmp_path.glob("sdu-data/runs/*/*/*/*.json")]
    assert (record["status"], record["slots_read"], record["counts"]["written"]) == ("completed", 11, 1)

    def ask(kind):
        query = {"flow_runs": {"id": {"any_": [record["id"]]}}}
        return Api(prefect).call("POST", f"/{kind}/filter", query)

    def recorded_tasks():  # the server records them a little later, in any order
        ended = {task["name"]: task for task in ask("task_runs") if task["state_type"] == "COMPLETED"}
        return "day 2024-07-15" in ended and sum(name.startswith("slot") for name in ended) >= 11 and ended

    tasks = wait_until(recorded_tasks, "the task runs of the day and its slots")
    slots = {task["id"] for name, task in tasks.items() if name.startswith("slot")}
    assert len(slots) == 11
    assert slots < {source["id"] for source in tasks["day 2024-07-15"]["task_inputs"]["wait_for"]}
    [artifact] = ask("artifacts")
    assert "1 written" in artifact["data"]
    assert base64.b64decode(re.search(r"base64,([^)]+)", artifact["data"])[1]).startswith(b"\x89PNG")

    before = stamps("sdu-data", "**/*.nc")
    assert "up to date" in sdu("run", "2024-07-15").stderr
    assert stamps("sdu-data", "**/*.nc") == before


@pytest.mark.parametrize("pattern", ["slots/2024/07/15/*T1500.nc", "rmin/2024/07/*.nc", "daily/2024/*.nc"])
def test_a_damaged_file_of_the_store_is_made_again(sdu, prefect, tmp_path, pattern):
    scans(tmp_path / "in", "2024-07-15")
    sdu("run", "2024-07-15", "--source", "in", *HOURLY)
    expected = contents("sdu-data")
    [path] = (tmp_path / "sdu-data").glob(pattern)
    content = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        for variable in (item for item in file.values() if item.chunks):
            for index in range(variable.id.get_num_chunks()):
                offset = variable.id.get_chunk_info(index).byte_offset
                content[offset : offset + 8] = bytes(8)
    path.write_bytes(content)
    done = sdu("run", "2024-07-15", "--force")
    assert done.returncode == 0, done.stderr
    assert contents("sdu-data") == expected


def test_other_tools_read_the_daily_files(sdu, prefect, tmp_path):
    need(shutil.which("gdalinfo") and shutil.which("cdo"), "GDAL and CDO")
    scans(tmp_path / "in", "2024-07-15", "2024-07-16")
    sdu("backfill", "2024-07-15", "2024-07-16", "--source", "in", *HOURLY)
    paths = sorted(tmp_path.glob("sdu-data/daily/2024/*"))

    def output(*command):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    info = json.loads(output("gdalinfo", "-json", f"NETCDF:{paths[0]}:sdu"))
    assert info["size"] == [11, 11] and "WGS 84" in info["coordinateSystem"]["wkt"]
    assert info["geoTransform"] == pytest.approx([-48.02, 0.04, 0, -15.58, 0, -0.04])
    described = output("cdo", "sinfo", paths[0])
    assert "lonlat" in described and "-48 to -47.6 by 0.04" in described and "2024-07-15" in described
    with xr.open_mfdataset(paths, decode_timedelta=True) as both:
        assert both.sdu.shape == (2, 11, 11) and np.issubdtype(both.sdu.dtype, np.floating)


BAD = {
    "no images": (["2024-07-20", "--source", "in", BOX], 2, "no images for 2024-07-20"),
    "future": (["2199-01-01", "--source", "in", BOX], 2, "in the future"),
    "not a date": (["2024-13-40"], 2, "not a date"),
    "reversed": (["2024-07-15", "--bbox=-47,-16,-48,-15"], 2, "reversed"),
    "unseen": (["2024-07-15", "--bbox=100,10,101,11"], 2, "does not see"),
    "not covered": (["2024-07-15", "--source", "in", "--bbox=-60,-5,-59,-4"], 2, "lie outside"),
    "dark": (["2024-07-15", "--source", "in", "--bbox=100,10,101,11"], 2, "while it was dark"),
    "too large": (["2024-07-15", "--bbox=-180,-90,180,90"], 2, "over the limit"),
    "no folder": (["2024-07-15", "--source", "nowhere"], 2, "nowhere is not a folder"),
    "unreachable": (["2024-07-15", BOX], 1, "cannot reach"),
    "unwritable": (["2024-07-15", "--source", "in", BOX, "--store", "file/store"], 1, "is not a folder"),
    "no such method": (["2024-07-15", "--source", "in", BOX, "--method", "cptek"], 2, "cptec"),
    "before GOES-16": (["2015-02-16", BOX], 2, "begin in 2017"),
}


@pytest.mark.parametrize(("arguments", "code", "words"), BAD.values(), ids=BAD)
@pytest.mark.slow
def test_bad_input_is_named_before_prefect_starts(sdu, tmp_path, monkeypatch, arguments, code, words):
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:9/api")
    scans(tmp_path / "in", "2024-07-15", hours=(14, 15))
    (tmp_path / "file").write_text("")
    done = sdu("run", *arguments)
    assert done.returncode == code and words in done.stderr and len(done.stderr.splitlines()) == 1
    assert not (tmp_path / "sdu-data").exists()


def test_a_wrong_band_is_named(sdu, data, tmp_path):
    (tmp_path / "in").mkdir()
    for path in data.glob("abi/*C13_G16*"):
        (tmp_path / "in" / path.name).symlink_to(path)
    done = sdu("run", "2020-07-15", "--source", "in", "--bbox=-80,34,-70,43")
    assert done.returncode == 2 and "band 13" in done.stderr


def test_a_store_that_got_no_image_takes_a_corrected_box(sdu, prefect, s3, tmp_path):
    for path in scans(tmp_path, "2024-07-15").values():
        s3.put("corrected-box", path.name, path)
    source = ("--source", "s3://corrected-box", "--endpoint-url", s3.url)
    wrong = sdu("run", "2024-07-15", *source, "--bbox=-60,-5,-59,-4")
    assert wrong.returncode == 2 and "lie outside" in wrong.stderr
    assert sdu("run", "2024-07-15", *source, *HOURLY).returncode == 0


def test_a_prefect_server_that_is_down_is_named(sdu, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    scans(tmp_path / "in", "2024-07-15", hours=(14, 15))
    done = sdu("run", "2024-07-15", "--source", "in", BOX)
    assert done.returncode == 1 and "cannot reach the Prefect server" in done.stderr
