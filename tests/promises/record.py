"""Made the two files beside it, by running the first release: `python -m tests.promises.record`.

They stand for what users have, so they are never made again from newer code.

The store is simulated: 11 × 11 cells round Brasília, hourly, with the products `daily` and `cptec`. June 2024
is final and pruned. July is open, and its 5th is not over. One scan is damaged, and one day has no scan.
"""

import getpass
import json
import re
import socket
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

HERE = Path(__file__).resolve().parent
ARCHIVE, LISTING = HERE / "release_store.tar.xz", HERE / "release.json"


def main():
    from benchmarks import release
    from benchmarks.common import loopback_only

    loopback_only()
    release.released().python(__file__, "--inside-the-release")


def _record():
    import answers

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not ARCHIVE.exists():
            _make_store(folder, answers)
            _pack(folder / "store")
        with tarfile.open(ARCHIVE) as archive:
            archive.extractall(folder / "moved", filter="data")
        listing = {**_interface(), **_answers(folder / "moved" / "store", folder, answers)}
    text = json.dumps(listing, indent=1).replace(name, "")
    one_line_each = re.sub(r"[\[{][^\[\]{}]*[\]}]", lambda flat: " ".join(flat[0].split()), text)
    LISTING.write_text(one_line_each + "\n")


def _make_store(folder, answers):
    """Scans come from a server in NOAA's layout, so that the store holds no path of this machine."""
    from tests.archive import HOURLY, at, scans
    from tests.flaky_s3 import FlakyS3
    from tests.support import run_sdu

    days = [date(2024, 6, 1) + timedelta(n) for n in range(35) if n != 19]
    made = scans(folder / "buckets" / "noaa-goes16", *days, hours=(10, 21))
    damaged = made[at("2024-07-02T16:00")]
    damaged.write_bytes(damaged.read_bytes()[:9000])
    store = ("--store", folder / "store")
    with FlakyS3(folder / "buckets") as server:
        common = (*store, *HOURLY, "--endpoint-url", server.url)
        cptec = ("--product", "cptec", "--method", "cptec")
        cycle = ("tick", "--now", answers.NOW.isoformat(), *common)
        for arguments in (
            ("backfill", "2024-06-01", "2024-06-30", *common),
            ("backfill", "2024-06-01", "2024-06-30", *common, *cptec),
            cycle,
            (*cycle, *cptec, "--keep-slots-months", 0),
            ("aggregate", *store),
        ):
            done = run_sdu(*arguments)
            assert done.returncode == 0, done.stderr


def _pack(store):
    """Left out for their size: the cache, and all pictures but the newest. Both are made again on demand."""
    paths = [path for path in sorted(store.rglob("*")) if path.is_file()]
    paths = [path for path in paths if path.relative_to(store).parts[0] not in ("cache", "locks")]
    paths = [path for path in paths if path.suffix != ".png" or path.stem == "sdu_20240705"]
    private = (str(store.parent), str(Path.cwd()), sys.prefix, socket.gethostname(), f"/{getpass.getuser()}/")
    with tarfile.open(ARCHIVE, "w:xz", preset=9) as archive:
        for path in paths:
            assert not [word for word in private if len(word) > 5 and word.encode() in path.read_bytes()], (
                path
            )
            archive.add(path, path.relative_to(store.parent), filter=_without_owner)


def _without_owner(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def _interface():
    import interface
    from sdu_core.settings import Settings

    from flows.deployments import _plan

    planned = _plan(Settings(), None)
    entrypoints = [
        "flows.pipeline.run_flow",
        "flows.pipeline.tick_flow",
        *(each.entrypoint for each in planned),
    ]
    return {
        "commands": interface.commands(),
        "settings": interface.settings(Settings),
        "python": interface.python_names(),
        "flows": {entrypoint: interface.flow(entrypoint) for entrypoint in entrypoints},
        "deployments": {
            each.name: {
                "entrypoint": each.entrypoint,
                "schema": each.flow.parameters.model_dump_for_openapi(),
            }
            for each in planned
        },
    }


def _answers(store, folder, answers):
    from tests.archive import BOX, scan

    answers.sdu("grid", scan(folder / "one", "2024-07-15T15:00"), BOX, "--out", folder / "image.nc")
    monthly = next(store.glob("aggregates/daily/monthly/**/*202406*.nc"))
    return {
        "status": answers.status(store),
        "routes": answers.routes(store),
        "python results": answers.python_results(store),
        "files": {
            "daily/2024/sdu_20240704.nc": answers.layout(store / "daily/2024/sdu_20240704.nc"),
            str(monthly.relative_to(store)): answers.layout(monthly),
            "image.nc": answers.layout(folder / "image.nc"),
        },
        "tables": answers.tables(store, folder),
        "columns": answers.columns(store, folder),
        "report_columns": answers.report_columns(store, folder),
    }


if __name__ == "__main__":
    _record() if sys.argv[1:] == ["--inside-the-release"] else main()
