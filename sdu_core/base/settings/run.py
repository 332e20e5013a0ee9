"""The settings that belong to a run. They say where and how to work, and change no value."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
)

from sdu_core.base.layout import Store
from sdu_core.base.settings.part import LocalPath, SettingsPart, off_at, usable_path

RESERVED_FOLDERS = ("slots", "rmin", "runs", "locks", "cache", "state", "aggregates", "validation", "prefect")

AMAZON = "amazon"  # as an endpoint: Amazon S3 itself, whatever the AWS variables say


def aws_endpoint() -> tuple[str | None, str]:
    """The S3 server that the user's AWS variables name, and that variable. The order is AWS's own."""
    name = "AWS_ENDPOINT_URL_S3" if os.environ.get("AWS_ENDPOINT_URL_S3") else "AWS_ENDPOINT_URL"
    return os.environ.get(name) or None, name


class RunSettings(SettingsPart):
    store: LocalPath = Path("sdu-data")
    product: str = "daily"

    places: tuple[LocalPath, ...] = ()  # files of places, which the store then holds too
    source: Annotated[str, BeforeValidator(usable_path)] = "noaa"
    endpoint_url: str | None = None
    outage_minutes: float = Field(12, ge=0, le=10_080)
    scheduler: Annotated[str | None, off_at("none")] = None
    workers: int | None = Field(None, ge=1, le=1024)
    publish: Annotated[str | None, off_at("none")] = None
    publish_endpoint_url: str | None = None
    lookback_hours: float = Field(24, ge=1, le=720)
    catchup_days: int = Field(4, ge=1, le=62)
    grace_days: float = Field(3, ge=0, le=27)
    keep_slots_months: Annotated[int | None, off_at("all")] = Field(None, ge=0, le=1200)
    stale_hours: float = Field(3, gt=0, le=720)
    webhook: Annotated[str | None, off_at("none")] = Field(None, repr=False)
    stations_folder: Annotated[LocalPath | None, off_at("none")] = None
    token: str | None = Field(None, repr=False)

    @property
    def paths(self) -> Store:
        """Where each file of the store lives."""
        return Store(self.store)

    @field_validator("places", mode="before")
    @classmethod
    def _one_path_a_line(cls, value: Any) -> Any:
        return value.splitlines() if isinstance(value, str) else [value] if isinstance(value, Path) else value

    @field_validator("product")
    @classmethod
    def _folder_name(cls, value: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", value) or value.lower() in (*RESERVED_FOLDERS, "store.json"):
            raise ValueError(
                f"use letters, digits, '-', '_' and '.', and none of the names {', '.join(RESERVED_FOLDERS)}"
            )
        return value

    @field_validator("source")
    @classmethod
    def _one_spelling(cls, value: str) -> str:
        if value.lower() in ("noaa", "noaa-l1b", "noaa-cmip", "noaa-acm"):
            return value.lower()
        if "://" not in value:
            return str(Path(value).expanduser().resolve())
        if not re.match(r"s3://[^/]", value):
            raise ValueError("give noaa, noaa-l1b, noaa-cmip, noaa-acm, a folder or an s3:// prefix")
        return value.rstrip("/")

    @field_validator("publish")
    @classmethod
    def _s3_prefix(cls, value: str | None) -> str | None:
        if value and not re.match(r"s3://[^/]", value):
            raise ValueError("give a prefix such as s3://my-bucket/sunshine")
        return value and value.rstrip("/")

    @field_validator("endpoint_url", "publish_endpoint_url")
    @classmethod
    def _server(cls, value: str | None) -> str | None:
        return AMAZON if value and value.lower() == AMAZON else cls._http_address(value)

    @field_validator("webhook")
    @classmethod
    def _http_address(cls, value: str | None) -> str | None:
        if value and not re.match(r"https?://[^/\s]", value):
            raise ValueError("give an address that starts with http:// or https://")
        return value or None
