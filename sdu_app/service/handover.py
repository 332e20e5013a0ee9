"""Settings for runs that start later and in another folder: checked now, with absolute paths."""

import os
from pathlib import Path

from sdu_core.base.errors import InputError, optional_import
from sdu_core.base.settings import Settings
from sdu_core.pipeline.preflight import check_run
from sdu_core.satellite.sources import open_source
from sdu_core.store.settings import given_settings, load_settings, remember

SECRETS = ("token", "webhook")
_PATHS = ("store", "source", "snow_mask", "stations_folder")


def checked_settings(flags: dict[str, str], cron: str | None) -> Settings:
    """Load the settings, and refuse what would fail every run. A remote source may be down, and passes."""
    settings = load_settings(flags)
    check_run(settings)
    if "://" not in settings.source:
        open_source(settings)
    if settings.stations_folder and not settings.stations_folder.is_dir():
        raise InputError(f"--stations-folder {settings.stations_folder} is not a folder. Check the path.")
    if settings.scheduler:
        optional_import("prefect_dask", "cluster", "--scheduler")
    if cron:
        _check_cron(cron)
    return settings


def portable_flags(flags: dict[str, str], settings: Settings) -> dict[str, str]:
    """Make flags that mean the same in any folder. Secrets are left out; numbers and tables stay in TOML."""
    given = {key: value for key, (value, _) in given_settings(flags).items() if key not in SECRETS}
    portable = {key: value for key, value in given.items() if isinstance(value, str)}
    portable |= {key: str(getattr(settings, key)) for key in _PATHS if key in given or key == "store"}
    if settings.places:
        portable["places"] = "\n".join(map(str, settings.places))
    if portable.get("coefficients", "none").lower() != "none":
        portable["coefficients"] = _absolute(portable["coefficients"])
    config = _absolute(flags.get("config") or os.environ.get("SDU_CONFIG") or "sdu.toml")
    if Path(config).exists():
        portable["config"] = config
    return portable


def flags_for_schedule(flags: dict[str, str], settings: Settings) -> dict[str, str]:
    """Make portable flags, and have the store take in the places now, so that no run needs their files."""
    portable = portable_flags(flags, settings)
    if settings.places:
        remember(settings)
        portable["places"] = ""  # which also outweighs the TOML file
    return portable


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _check_cron(cron: str) -> None:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(f"--cron cannot be {cron!r}. Write it like '15,45 * * * *', in quotes.") from None
