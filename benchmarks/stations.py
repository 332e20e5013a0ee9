"""sdu's readers of SURFRAD and BSRN files against pvlib's: time, and which ordinary copies each one reads.

The files are simulated, in the networks' layouts: a day of SURFRAD and half a month of BSRN.
"""

import gzip
import subprocess
import sys
import time
import warnings

import numpy as np
import pvlib

from sdu_core.ground.stations.readers import read_document
from sdu_core.ground.tables.files import documents
from testkit.radiometers import bsrn, sky, surfrad
from testkit.support import bench_folder

FORMS = {
    "SURFRAD": (surfrad, 1, pvlib.iotools.read_surfrad),
    "BSRN": (bsrn, 15, pvlib.iotools.read_bsrn),
}
COPIES = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a title": lambda text: b"Downloaded in May\n" + text.encode(),
    "blanks squeezed": lambda text: "".join(
        " ".join(line.split()) + "\n" for line in text.splitlines()
    ).encode(),
    "through a spreadsheet": lambda text: "".join(
        ";".join(line.split()) + "\n" for line in text.splitlines()
    ).encode(),
}


def ours(path):
    return read_document(next(documents(path)))[0].values


def seconds(read, path):
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def outcome(read, path, expected):
    try:
        beam = read(path)["dni"].to_numpy(float)
    except Exception:
        return "refused"
    return "right" if np.array_equal(beam, expected) else "WRONG"


def import_seconds():
    """What pvlib would add to a command that has loaded pandas already."""
    code = "import pandas, time; t = time.process_time(); import pvlib; print(time.process_time() - t)"
    return float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)


def main():
    warnings.simplefilter("ignore")
    folder = bench_folder("stations")
    print(f"importing pvlib: {import_seconds():.2f} s of CPU")
    for form, (write, days, read) in FORMS.items():
        minutes, path = sky(days=days), folder / "brb0419.dat"
        readers = {"sdu": ours, "pvlib": lambda path, read=read: read(path)[0]}
        path.write_text(text := write(minutes))
        own, theirs = (seconds(reader, path) for reader in readers.values())
        print(
            f"{form}, {days} day(s): sdu {own:.3f} s, pvlib {theirs:.3f} s of CPU, ratio {own / theirs:.2f}"
        )
        for name, resave in {"as published": str.encode, **COPIES}.items():
            copy = path.with_suffix(".dat.gz") if name == "gzip" else path
            copy.write_bytes(resave(text))
            found = (f"{who} {outcome(reader, copy, minutes['dni'])}" for who, reader in readers.items())
            print(f"  {name}: {', '.join(found)}")


if __name__ == "__main__":
    main()
