"""Which scans serve a slot. The answer depends on what is offered, never on the order of arrival."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sdu_core.base.settings import StoreSettings
from sdu_core.satellite.image import Header
from sdu_core.satellite.slot_times import is_lit

_CHEAPEST_FIRST = ("MCMIP", "CMIP", "L1b", "ACTP")  # the cloud phase tells more than the mask
_WIDEST_FIRST = ("F", "C")


@dataclass(frozen=True)
class Scan:
    """A file that a source offers."""

    url: str
    size: int
    version: str  # the modification time or ETag: it changes when the file is replaced
    header: Header
    tier: int = 0  # a higher tier serves only where every lower one fails
    gone: bool = False  # the source has lost it, and the slot file alone holds its pixels

    @property
    def name(self) -> str:
        return self.url.replace("\\", "/").rpartition("/")[2]

    @property
    def key(self) -> str:
        """This very copy of the file."""
        return f"{self.url} {self.size} {self.version}"

    def same_as(self, other: Scan) -> bool:
        """Whether reading one makes reading the other needless, as for a file and its mirror."""
        replaced = self.url == other.url and self.version != other.version
        return (self.name, self.size) == (other.name, other.size) and not replaced

    def record(self) -> dict[str, Any]:
        """As JSON values, for the slot file."""
        header = dataclasses.asdict(self.header)
        times = {key: value.isoformat() for key, value in header.items() if isinstance(value, datetime)}
        return {
            "url": self.url,
            "size": self.size,
            "version": self.version,
            "tier": self.tier,
            **header,
            **times,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Scan:
        header = {item.name: record[item.name] for item in dataclasses.fields(Header) if item.name in record}
        for key in ("start", "created"):
            header[key] = header.get(key) and datetime.fromisoformat(header[key])
        return cls(record["url"], record["size"], record["version"], Header(**header), record["tier"])


def rank_scans(
    slot: datetime,
    offered: Sequence[Scan],
    stored: Sequence[Scan],
    rejected: Collection[str],
    settings: StoreSettings,
) -> list[Scan]:
    """The scans to read for a slot, best first, until they cover the grid: one for each sector.

    `stored` are the scans that the slot was made from; they keep their rank when the source loses them.
    `rejected` holds the keys of files that could not be used. Where a sector's best scan shows only night,
    no neighbour stands in, so that a cell gets the same images in a small grid as in a large one.
    """
    present = [scan for scan in offered if scan.key not in rejected]
    gone = [dataclasses.replace(scan, gone=True) for scan in stored if not any(map(scan.same_as, present))]
    best: dict[object, Scan] = {}
    for scan in sorted([*present, *gone], key=lambda scan: _rank(scan, slot)):
        best.setdefault(scan.header.sector or scan.header.start, scan)
    return [scan for scan in best.values() if is_lit(scan.header.start, settings)]


def _rank(scan: Scan, slot: datetime) -> tuple[object, ...]:
    header = scan.header
    return (
        scan.tier,
        _place(header.sector, _WIDEST_FIRST),
        abs(header.start - slot),
        header.start,
        _place(header.product, _CHEAPEST_FIRST),
        -(header.created or header.start).timestamp(),
        scan.name,
        scan.gone,
        -scan.size,
        scan.url,
    )


def _place(name: str, order: tuple[str, ...]) -> int:
    return order.index(name) if name in order else len(order)
