"""Checks that today's code gives exactly the release's values: `python -m benchmarks.same_values [PART...]`.

Both versions run the same commands, each into a store of its own. Every slot, R_min, daily and aggregate
file is then compared bit for bit, with its attributes, and so is the table of `sdu point`. Only what tells
when or where a file was written is left out. Each difference is printed, and any makes the exit code 1.

The release's stores stay in the bench folder, and are made again when the commands or the libraries change.
Today's stay there too until the next run, so that a difference can be looked into.
"""

import argparse
import csv
import hashlib
import importlib.metadata
import itertools
import json
import shutil
import sys
from dataclasses import dataclass, field

import netCDF4
import numpy as np

from benchmarks.everyday_inputs import golden_scans
from testkit import release
from testkit.support import SHARED, bench_folder, loopback_only

# An R_min file's signature is a digest of its slots' modification times. Its fingerprint is of their values.
TIMES_OF_CREATION = ("date_created", "history", "signature")
OTHER_METHODS = ("beam", "cptec", "heliosat", "kandirmaz", "shamim", "zhu")  # cloud-type needs other images
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "xarray", "pandas", "h5py", "netCDF4", "pyproj", "isal")
_PLACES = {
    "first.csv": "id,lat,lon\ngolden,39.742,-105.18\nmountains,39.6,-105.7\n",
    "later.csv": "id,lat,lon\nplains,40.2,-103.6\n",
}


def demo():
    """Returns the commands for the simulated demo, which has a closed month, an open one and a live cycle."""
    return [("demo",), _point("--lat", -22.9, "--lon", -43.2)]


def goes13():
    """Returns the commands for the real GOES-13 days, most of which have long gaps."""
    source, days = (SHARED / "data/goes13").resolve(), ("2015-02-09", "2015-02-17")
    if not source.is_dir():
        sys.exit(f"This part needs {source}.")
    as_published = ("--product", "cptec", "--method", "cptec", "--rmin", "constant", "--edges", "legacy")
    return [
        ("backfill", *days, "--source", source, "--bbox=-60,-33.8,-59,-33.2"),
        ("backfill", *days, *as_published),
        _point("--lat", -33.52, "--lon", -59.52),
        _point("--lat", -33.52, "--lon", -59.52, "--product", "cptec"),
    ]


def golden():
    """Returns the commands for April 2014 at Golden, with the other methods on three of its days."""
    site, days = ("--lat", 39.742, "--lon", -105.18), ("2014-04-13", "2014-04-15")
    return [
        ("backfill", "2014-04-01", "2014-04-30", "--source", golden_scans(), "--bbox=-106,39,-104.4,40.4"),
        ("aggregate",),
        *(("backfill", *days, "--product", name, "--method", name) for name in OTHER_METHODS),
        _point(*site),
        _point(*site, "--monthly"),
    ]


def places():
    """Returns the commands for a store of places near Golden, whose last place lacks the first days."""
    folder = bench_folder("same-values")
    for name, text in _PLACES.items():
        (folder / name).write_text(text)
    first, later = (("--places", folder / name) for name in _PLACES)
    return [
        ("backfill", "2014-04-01", "2014-04-10", "--source", golden_scans(), *first),
        ("backfill", "2014-04-04", "2014-04-12", *later),
        ("backfill", "2014-04-02", "2014-04-05", "--product", "cptec", "--method", "cptec"),
        _point(),
    ]


def _point(*where):
    return ("point", *where, "--fill", "--radiation")


PARTS = {part.__name__: part for part in (demo, goes13, golden, places)}


def run(tree, commands, folder):
    """Runs the commands on a new store in the folder, and keeps the tables of `point` beside it."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    env = {"PREFECT_HOME": str(folder.parent / "prefect")}
    for number, command in enumerate(commands):
        done = tree.sdu(*command, "--store", folder / "store", env=env)
        if command[0] == "point":
            (folder / f"point-{number}.csv").write_text(done.stdout)


def run_release(commands, folder):
    """Runs the release, unless the folder holds its results for the same commands and libraries."""
    versions = [importlib.metadata.version(name) for name in _LIBRARIES]
    made_with = hashlib.sha256(repr((commands, _PLACES, versions, sys.version)).encode()).hexdigest()
    done = folder / "done"
    if not done.exists() or done.read_text() != made_with:
        run(release.released(), commands, folder)
        done.write_text(made_with)


@dataclass
class Comparison:
    """Counts what two folders were compared in, and lists how they differ."""

    files: int = 0
    values: int = 0
    attributes: int = 0
    differences: list[str] = field(default_factory=list)

    def of_folders(self, old, new):
        for name, *paths in self._in_both("", _results(old), _results(new)):
            self.files += 1
            if name.endswith(".csv"):
                self._tables(name, *paths)
                continue
            with netCDF4.Dataset(paths[0]) as then, netCDF4.Dataset(paths[1]) as now:
                self._attributes(f"{name}: ", _global_attributes(then, old), _global_attributes(now, new))
                for variable, *pair in self._in_both(f"{name}: variable ", then.variables, now.variables):
                    self._variables(f"{name}: {variable}", *pair)
        if not self.values:
            self.differences.append("there is no value to compare")
        return self

    def _in_both(self, where, then, now):
        """Notes the keys that only one mapping has, and returns the others with both values."""
        self.differences += [f"{where}{key} is missing now" for key in then if key not in now]
        self.differences += [f"{where}{key} is new" for key in now if key not in then]
        return [(key, then[key], now[key]) for key in then if key in now]

    def _attributes(self, where, then, now):
        for key, old, new in self._in_both(f"{where}attribute ", then, now):
            self.attributes += 1
            if old != new:
                self.differences.append(f"{where}attribute {key} was {old}, and is {new}")

    def _variables(self, where, then, now):
        self._attributes(f"{where}: ", _attributes_of(then), _attributes_of(now))
        forms = [f"{each.dtype} {each.dimensions} {each.shape}" for each in (then, now)]
        if forms[0] != forms[1]:
            self.differences.append(f"{where} was {forms[0]}, and is {forms[1]}")
            return
        old, new = _stored(then), _stored(now)
        self.values += old.size
        if (changed := np.flatnonzero(_bits(old) != _bits(new))).size:
            first, index = changed[0], tuple(map(int, np.unravel_index(changed[0], then.shape or 1)))
            self.differences.append(
                f"{where} differs in {changed.size:,} of {old.size:,} stored values; "
                f"the one at {index} was {old[first]}, and is {new[first]}"
            )

    def _tables(self, where, *paths):
        then, now = (list(csv.reader(path.read_text().splitlines())) for path in paths)
        self.values += sum(map(len, then[1:]))
        for line, (old, new) in enumerate(itertools.zip_longest(then, now), 1):
            if old != new:
                self.differences.append(f"{where}: line {line} was {old}, and is {new}")


def _results(folder):
    """Returns the tables and the store's NetCDF files by name, without the cache and the demo's scans."""
    stored = [
        path
        for path in (folder / "store").rglob("*.nc")
        if path.relative_to(folder / "store").parts[0] not in ("cache", "simulated-scans")
    ]
    return {path.relative_to(folder).as_posix(): path for path in sorted([*stored, *folder.glob("*.csv")])}


def _stored(variable):
    variable.set_auto_maskandscale(False)
    return np.ravel(variable[...])


def _bits(values):
    """Views floats as integers, so that NaN equals itself and the two zeros differ."""
    return values.view(f"u{values.itemsize}") if values.dtype.kind == "f" else values


def _attributes_of(item):
    return {key: _exactly(item.getncattr(key)) for key in item.ncattrs()}


def _exactly(value):
    return value if isinstance(value, str) else f"{np.asarray(value).tolist()} ({np.asarray(value).dtype})"


def _global_attributes(file, folder):
    """Returns a file's attributes, with an entry for each field of those that are records in JSON."""
    found = {}
    for key, text in _attributes_of(file).items():
        if not text.startswith('{"'):
            found[key] = text
            continue
        record = json.loads(text.replace(str(folder.resolve()), "FOLDER"))
        for scan in record.get("scans", ()):
            if scan["url"].startswith("FOLDER"):
                scan.pop("version", None)  # the time at which the demo simulated it
        found |= {f"{key}.{name}": json.dumps(value, sort_keys=True) for name, value in record.items()}
    return {key: text for key, text in found.items() if key.rpartition(".")[2] not in TIMES_OF_CREATION}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--no-run", action="store_true", help="compare the stores of the last run again")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    loopback_only()
    # Each checkout has a folder of its own, so that several can be checked at once.
    checkout = f"current-{hashlib.sha256(bytes(release.current().root)).hexdigest()[:8]}"
    differences = 0
    for name in chosen.parts or PARTS:
        old, new = (bench_folder("same-values") / side / name for side in (release.COMMIT, checkout))
        if not chosen.no_run:
            commands = PARTS[name]()
            run_release(commands, old)
            run(release.current(), commands, new)
        found = Comparison().of_folders(old, new)
        for difference in found.differences:
            print(f"{name}: {difference}")
        print(
            f"{name}: {found.files:,} files, {found.values:,} values and {found.attributes:,} attributes "
            f"compared; differences: {len(found.differences):,}"
            + f". The stores are under {old} and {new}"
            * bool(found.differences),
            flush=True,
        )
        differences += len(found.differences)
    sys.exit(1 if differences else 0)


if __name__ == "__main__":
    main()
