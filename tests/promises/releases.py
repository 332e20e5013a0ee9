"""Names the releases and the stores that each wrote, and unpacks what was recorded of them.

All stores are simulated and hourly, lie round Brasília, and have the products `daily` and `cptec`.
July 2024 is open in each, and its 5th is not over. The scan of 2 July at 16:00 is damaged.

    10d40a1-map     Format 1, on 11 × 11 cells. June is final and pruned, and its 20th has no scan.
    f5ddb6a-map     Format 2, on the same cells. May is final and pruned, and its 20th has no scan.
                    June has only its last two days, which are final and keep their slots.
    f5ddb6a-places  Format 2, with the same days. It was begun with five places, and `LATER_PLACE` was added.
                    It also has 30 April, from before that place, so its files differ in their cells.
"""

import json
import os
import tarfile
from dataclasses import dataclass
from pathlib import Path

RECORDED = Path(__file__).resolve().parent / "recorded"
FIRST, SECOND = RELEASES = ("10d40a1", "f5ddb6a")
LATER_PLACE = ("later", -15.72, -46.92)
SCANNED = "-48.12,-16.12,-46.8,-15.48"  # what the second release's scans show: only part of each margin
DAMAGED = "s20241841600"  # in the name of the damaged scan
SCAN_TIME_NS = 1_720_000_000 * 10**9  # the test server makes a file's ETag of its size and this time
# R_min knows its slots by their modification times, which tar would round.
EXACT_TIME = "SDU.mtime_ns"


@dataclass(frozen=True)
class Stored:
    """Describes a store that a release wrote."""

    release: str
    kind: str
    format: int
    method: str
    pruned: str  # a whole month that is final and has no slots

    def __str__(self):
        return f"{self.release}-{self.kind}"

    @property
    def is_map(self):
        return self.kind == "map"

    def archive(self, recorded=RECORDED):
        return recorded / f"{self}.tar.xz"

    def unpack(self, folder, recorded=RECORDED):
        """Returns a fresh copy of the store, with its files' exact times where they were recorded."""
        with tarfile.open(self.archive(recorded)) as archive:
            archive.extractall(folder, filter="data")
            for entry in archive:
                if exact := entry.pax_headers.get(EXACT_TIME):
                    os.utime(folder / entry.name, ns=(int(exact), int(exact)))
        return folder / "store"

    def answers(self):
        """Returns what the release answered about the store. The first listing has only one, at its top."""
        found = listing(self.release)
        return found["stores"][self.kind] if "stores" in found else found


FIRST_MAP = Stored(FIRST, "map", 1, "beam", "2024-06")
MAP = Stored(SECOND, "map", 2, "ray", "2024-05")
PLACES = Stored(SECOND, "places", 2, "ray", "2024-05")
STORES = (FIRST_MAP, MAP, PLACES)


def listing_path(release, recorded=RECORDED):
    return recorded / f"{release}.json"


def listing(release):
    return json.loads(listing_path(release).read_text())


def offer_the_same_scans(store):
    """Returns a folder of buckets that lists the scans from which an unpacked store of format 2 was made.

    The files have the names, sizes and times of those scans, and no content: none should be fetched.
    """
    buckets = store.parent / "buckets"
    for key, size in json.loads((store.parent / "scans.json").read_text()).items():
        (buckets / key).parent.mkdir(parents=True, exist_ok=True)
        with (buckets / key).open("wb") as file:
            file.truncate(size)
        backdate(buckets / key)
    return buckets


def backdate(*scans):
    for path in scans:
        os.utime(path, ns=(SCAN_TIME_NS, SCAN_TIME_NS))
