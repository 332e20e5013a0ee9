"""The settings' default values. The help texts quote them, so nothing heavy is imported here."""

from typing import Any

DEFAULTS: dict[str, Any] = {
    "cadence": 30,
    "max_zenith": 85.0,
    "method": "ray",
    "rmin": "diurnal",
    "edges": "hold",
    "rmin_constant": 0.09,
    "rmax": 0.465,
    "store": "sdu-data",
    "product": "daily",
    "source": "noaa",
    "outage_minutes": 12,
    "lookback_hours": 24,
    "catchup_days": 4,
    "grace_days": 3,
    "stale_hours": 3,
}
