"""What a month's R_min file says of itself, and which files a day uses. Light to import."""

import json
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from sdu_core.base.dates import add_months, month_of
from sdu_core.base.errors import InputError
from sdu_core.base.fingerprint import fingerprint
from sdu_core.base.layout import Store
from sdu_core.base.settings import ProductSettings
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.method_choice import needs_rmin
from sdu_core.store import netcdf

MONTHS_BACK = 12  # how old an earlier field may be


@dataclass(frozen=True)
class RminInfo:
    month: date
    path: Path
    closed: bool
    fingerprint: str  # of the slots' content and the settings
    signature: str  # of the slots' sizes and file times: tells quickly that nothing changed
    days: int  # solar dates that have slots; while open, those of the previous weeks too
    slots: int
    newest_slot: datetime
    lacking: dict[str, int]  # by `--rmin` mode: cells with images but no believable value
    revision: int = 1  # of the rules that built it; see `science.rmin.REVISION`
    patches: int = 1  # how many of the store's patches it has


def rmin_path(store: Store, month: date) -> Path:
    return store.rmin_folder(month) / f"rmin_{month:%Y%m}.nc"


def rmin_info(store: Store, month: date) -> RminInfo | None:
    """None if the file is absent or unreadable, so that it is made again."""
    path = rmin_path(store, month)
    try:
        with netcdf.Reader(path) as file:
            if (version := file.attr("format_version")) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}, newer than this sdu. Upgrade sdu.")
            record = json.loads(file.attr("rmin_record"))
        record["newest_slot"] = datetime.fromisoformat(record["newest_slot"])
        return RminInfo(month_of(month), path, **record)
    except (FileNotFoundError, NotADirectoryError, netcdf.DamagedFile, ValueError, TypeError, KeyError):
        return None


def fields_for_day(
    store: Store, settings: ProductSettings, day: date
) -> tuple[RminInfo | None, RminInfo | None]:
    """The file of the day's month and, only if that lacks cells, the newest earlier one."""
    if not needs_rmin(settings):
        return None, None
    own = rmin_info(store, month_of(day))
    if own and not own.lacking[settings.rmin]:
        return own, None
    earlier = (rmin_info(store, add_months(day, -back)) for back in range(1, MONTHS_BACK + 1))
    return own, next(filter(None, earlier), None)


def rmin_fingerprint(store: Store, settings: ProductSettings, day: date) -> str:
    """A digest of the R_min that a day would use now; "" if it is the constant."""
    files = fields_for_day(store, settings, day)
    return fingerprint([info and info.fingerprint for info in files]) if any(files) else ""
