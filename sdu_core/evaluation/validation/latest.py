"""The scores of the last scheduled validation. Light to import, for the dashboard."""

from pathlib import Path
from typing import Any

from sdu_core.base.atomic import read_json
from sdu_core.base.layout import Store
from sdu_core.base.version import FORMAT_VERSION


def folder_of(store: Store) -> Path:
    return store.root / "validation"


def latest_path(store: Store) -> Path:
    return folder_of(store) / "latest.json"


def read_latest(store: Store) -> dict[str, Any] | None:
    """Read latest.json (see docs/using/validation.md). Return None if it is absent or from a newer sdu."""
    content = read_json(latest_path(store)) or {}
    version = content.get("format_version")
    return content if isinstance(version, int) and version <= FORMAT_VERSION else None
