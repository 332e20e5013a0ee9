"""Records a release's interface and stores by running it: `python -m tests.promises.record COMMIT`.

The files stand for what users have, so they are never made again, least of all from newer code.
`releases.py` tells what the stores hold. To record a further release, add it and its stores there.

The recording runs in the release's own source tree. It imports the files beside it by their bare names,
since `tests` is the release's package there. The scans and the server come from the release's own helpers.
"""

import argparse
import getpass
import importlib
import json
import re
import shutil
import socket
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

_INSIDE = "--inside-the-release"
_CPTEC = ("--product", "cptec", "--method", "cptec")


def main():
    from testkit import release
    from testkit.support import loopback_only
    from tests.promises import releases

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", choices=releases.RELEASES)
    parser.add_argument("--into", type=Path, default=releases.RECORDED, help="another folder, for a trial")
    chosen = parser.parse_args()
    if existing := sorted(chosen.into.glob(f"{chosen.commit}*")):
        parser.error(f"{existing[0]} exists, and a release is recorded only once. For a trial, give --into.")
    loopback_only()
    with tempfile.TemporaryDirectory() as name:
        made, home = Path(name, "made"), {"PREFECT_HOME": f"{name}/prefect"}
        made.mkdir()
        release.released(chosen.commit).python(__file__, _INSIDE, chosen.commit, made, env=home)
        chosen.into.mkdir(parents=True, exist_ok=True)
        for path in sorted(made.iterdir()):
            print(shutil.copy(path, chosen.into))


def _record(commit, into):
    import releases

    listing = {**_interface(), "stores": {}}
    for stored in (stored for stored in releases.STORES if stored.release == commit):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _make_store(stored, folder)
            _pack(folder, stored.archive(into))
            found = _answers(stored, stored.unpack(folder / "moved", into), folder)
        listing["stores"][stored.kind] = json.loads(json.dumps(found).replace(name, ""))
    text = json.dumps(listing, indent=1)
    _assert_nothing_private(text.encode(), "the listing")
    one_line_each = re.sub(r"[\[{][^\[\]{}]*[\]}]", lambda flat: " ".join(flat[0].split()), text)
    releases.listing_path(commit, into).write_text(one_line_each + "\n")


def _helper(name):
    """Imports a module of the release's helpers, which 10d40a1 and f5ddb6a keep among their tests."""
    package = "testkit" if Path("testkit").is_dir() else "tests"
    return importlib.import_module(f"{package}.{name}")


def _make_store(stored, folder):
    """Writes a store from a server in NOAA's layout, so that it holds no path of this machine."""
    import releases

    archive, flaky_s3, support = map(_helper, ("archive", "flaky_s3", "support"))
    buckets = folder / "buckets"
    days, options, commands = (_format_1 if stored.format == 1 else _format_2)(stored, folder)
    made = list(archive.scans(buckets / "noaa-goes16", *days, hours=(10, 21), **options).values())
    (damaged,) = (path for path in made if releases.DAMAGED in path.name)
    damaged.write_bytes(damaged.read_bytes()[:9000])
    releases.backdate(*made)
    sizes = {path.relative_to(buckets).as_posix(): path.stat().st_size for path in made}
    (folder / "scans.json").write_text(json.dumps(sizes, indent=0))
    with flaky_s3.FlakyS3(buckets) as server:
        for command in commands:
            source = ("--cadence", 60, "--endpoint-url", server.url) * (command[0] != "aggregate")
            done = support.run_sdu(*command, "--store", folder / "store", *source)
            assert done.returncode == 0, (command, done.stderr)


def _format_1(stored, folder):
    """Returns the days that have scans, the scans' options, and the commands that make the store."""
    import answers

    box = _helper("archive").BOX
    june, cycle = ("backfill", "2024-06-01", "2024-06-30", box), ("tick", "--now", answers.NOW.isoformat())
    commands = [june, (*june, *_CPTEC), cycle, (*cycle, *_CPTEC, "--keep-slots-months", 0), ("aggregate",)]
    return [date(2024, 6, 1) + timedelta(n) for n in range(35) if n != 19], {}, commands


def _format_2(stored, folder):
    """Returns the same as `_format_1`. July stays open, as its last scans are offered and never fetched."""
    import answers
    import releases

    box = _helper("archive").BOX
    days = [date(2024, 5, 1) + timedelta(n) for n in (*range(19), *range(20, 31), *range(59, 66))]
    finished = ("backfill", "2024-05-01", "2024-07-04")
    if stored.is_map:
        commands = [(*finished, box)]
    else:
        days.append(date(2024, 4, 30))
        later = answers.places_file(folder / "later.csv", [releases.LATER_PLACE])
        commands = [
            ("backfill", "2024-04-30", "2024-07-04", "--places", answers.places_file(folder / "first.csv")),
            (*finished, "--places", later),
        ]
    commands += [
        ("tick", "--now", answers.NOW.isoformat(), "--keep-slots-months", 1),
        finished,  # a cycle leaves the earlier days of July behind their R_min
        ("backfill", "2024-06-29", "2024-07-04", *_CPTEC),
        *[("aggregate",)] * stored.is_map,
    ]
    return days, {"bbox": releases.SCANNED}, commands


def _pack(folder, target):
    """Packs the store without its cache and all pictures but the newest, which are made again on demand."""
    import releases

    store = folder / "store"
    paths = [path for path in sorted(store.rglob("*")) if path.is_file()]
    paths = [path for path in paths if path.relative_to(store).parts[0] not in ("cache", "locks")]
    paths = [path for path in paths if path.suffix != ".png" or path.stem == "sdu_20240705"]
    with tarfile.open(target, "w:xz", preset=9) as archive:
        for path in (*paths, folder / "scans.json"):
            _assert_nothing_private(path.read_bytes(), path)
            entry = archive.gettarinfo(path, path.relative_to(folder).as_posix())
            entry = entry.replace(uid=0, gid=0, uname="", gname="", mtime=int(entry.mtime), deep=False)
            entry.pax_headers = {releases.EXACT_TIME: str(path.stat().st_mtime_ns)}
            with path.open("rb") as file:
                archive.addfile(entry, file)


def _assert_nothing_private(content, where):
    folders = (f"{tempfile.gettempdir()}/tmp", Path.cwd(), Path(__file__).parent, sys.prefix)
    private = (*map(str, folders), socket.gethostname(), f"/{getpass.getuser()}/")
    assert not [word for word in private if len(word) > 5 and word.encode() in content], where


def _interface():
    import interface

    from flows.deployments import Settings, _plan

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
        "modules": interface.modules_named_in(Path.cwd()),
        "flows": {entrypoint: interface.flow(entrypoint) for entrypoint in entrypoints},
        "deployments": {
            each.name: {
                "entrypoint": each.entrypoint,
                "schema": each.flow.parameters.model_dump_for_openapi(),
            }
            for each in planned
        },
    }


def _answers(stored, store, folder):
    import answers

    archive = _helper("archive")
    files = ["daily/2024/sdu_20240704.nc", *[answers.monthly_file(stored)] * stored.is_map]
    found = {
        "status": answers.status(store),
        "routes": answers.routes(store),
        "python results": answers.python_results(store),
        "files": {name: answers.layout(store / name) for name in files},
        "tables": answers.tables(stored, store, folder),
    }
    if stored.format > 1:
        found["further results"] = answers.further_results(stored, store, folder)
        found["files"]["range.nc"] = answers.layout(answers.range_file(store, folder))
    if stored.is_map:
        scan = archive.scan(folder / "one", "2024-07-15T15:00")
        answers.sdu("grid", scan, archive.BOX, "--out", folder / "image.nc")
        found["files"]["image.nc"] = answers.layout(folder / "image.nc")
        found["columns"] = answers.columns(stored, store, folder)
        found["report_columns"] = answers.report_columns(stored, store, folder)
    return found


if __name__ == "__main__":
    _record(sys.argv[2], Path(sys.argv[3])) if sys.argv[1:2] == [_INSIDE] else main()
