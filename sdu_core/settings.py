"""Every setting, its default and its limits. `sdu_core.config` gathers them from flags and files."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sdu_core.errors import InputError
from sdu_core.grid import DEFAULT_BBOX, Bbox, Grid
from sdu_core.tomlfile import read_toml

DEFAULT_METHOD = "beam"

# Who a setting belongs to decides what a different value means; all others belong to a run.
STORE_KEYS = ("bbox", "cadence", "max_zenith", "gain", "rmin_window", "variable", "divided_by_cos")
PRODUCT_KEYS = ("method", "rmin", "edges", "rmin_constant", "rmax", "coefficients", "snow_mask")

RESERVED_FOLDERS = ("slots", "rmin", "runs", "locks", "cache", "state", "aggregates", "validation", "prefect")


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def satellite_name(text: str) -> str:
    """One spelling for "g16", "goes16" and "GOES-16"."""
    if match := re.fullmatch(r"G(?:OES)?[-_ ]?(\d{1,2})", text.strip().upper()):
        return f"GOES-{int(match[1])}"
    raise ValueError(f"{text!r} is not a GOES satellite; write it like GOES-16")


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    _coefficients_file: str = "the file of --coefficients"

    store: Path = Path("sdu-data")
    product: str = "daily"

    bbox: Bbox = DEFAULT_BBOX
    cadence: int = 30
    max_zenith: float = Field(85.0, ge=60, le=89)
    gain: dict[str, Annotated[float, Field(ge=0.5, le=2)]] = {}
    rmin_window: tuple[float, float] | None = None  # hours UTC
    variable: str | None = None
    divided_by_cos: bool | None = None

    method: Annotated[str, BeforeValidator(_lower)] = DEFAULT_METHOD
    rmin: Annotated[Literal["constant", "monthly", "diurnal"], BeforeValidator(_lower)] = "diurnal"
    edges: Annotated[Literal["hold", "zero", "legacy"], BeforeValidator(_lower)] = "hold"
    rmin_constant: float = Field(0.09, gt=0, lt=1)
    rmax: float = Field(0.465, gt=0, le=2)
    coefficients: dict[str, Any] = {}  # given as a file, kept as its content
    snow_mask: Path | None = None

    source: str = "noaa"
    endpoint_url: str | None = None
    scheduler: str | None = None
    workers: int | None = Field(None, ge=1, le=1024)
    publish: str | None = None
    lookback_hours: float = Field(24, ge=1, le=720)
    catchup_days: int = Field(4, ge=1, le=62)
    grace_days: float = Field(3, ge=0, le=27)
    keep_slots_months: int | None = Field(None, ge=0, le=1200)
    stale_hours: float = Field(3, gt=0, le=720)
    webhook: str | None = Field(None, repr=False)
    stations_folder: Path | None = None
    token: str | None = Field(None, repr=False)

    @property
    def grid(self) -> Grid:
        return Grid.from_bbox(self.bbox)

    def pick(self, keys: tuple[str, ...]) -> dict[str, Any]:
        """Some of the settings, as JSON values."""
        return self.model_dump(mode="json", include=set(keys))

    @field_validator("bbox", mode="before")
    @classmethod
    def _four_numbers(cls, value: Any) -> Any:
        parts = (
            re.split(r"[,;\s]+", value.strip("[]() ").replace("−", "-")) if isinstance(value, str) else value
        )
        if not isinstance(parts, list | tuple) or len(parts) != 4:
            raise ValueError("give four numbers, W,S,E,N, such as -60,-34,-59,-33")
        return parts

    @field_validator("bbox")
    @classmethod
    def _on_cell_centres(cls, value: Bbox) -> Bbox:
        return Grid.from_bbox(value).bbox

    @field_validator("cadence")
    @classmethod
    def _known_cadence(cls, value: int) -> int:
        if value not in (10, 15, 30, 60):
            raise ValueError("choose 10, 15, 30 or 60 minutes")
        return value

    @field_validator("gain", mode="before")
    @classmethod
    def _gain_by_satellite(cls, value: Any) -> Any:
        if isinstance(value, str):
            pairs = [pair.split("=") for pair in value.split(",") if pair.strip()]
            if any(len(pair) != 2 for pair in pairs):
                raise ValueError("write it like GOES-16=1.02,GOES-19=0.98")
            value = dict(pairs)
        if isinstance(value, dict):
            return dict(sorted((satellite_name(name), gain) for name, gain in value.items()))
        return value

    @field_validator("rmin_window", mode="before")
    @classmethod
    def _two_hours(cls, value: Any) -> Any:
        return re.split(r"\s*[,–-]\s*", value.strip()) if isinstance(value, str) else value

    @field_validator("rmin_window")
    @classmethod
    def _ordered_hours(cls, value: tuple[float, float] | None) -> tuple[float, float] | None:
        if value and not 0 <= value[0] < value[1] <= 24:
            raise ValueError("give two rising hours of UTC between 0 and 24, such as 14,16")
        return value

    @field_validator("coefficients", mode="before")
    @classmethod
    def _read_coefficients(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            if str(value).lower() == "none":
                return {}
            if not (content := read_toml(Path(value))):
                raise InputError(f"{value} holds no coefficients. Make it with `sdu calibrate --out FILE`.")
            return content
        return value

    @model_validator(mode="wrap")
    @classmethod
    def _note_coefficients_file(cls, given: Any, build: Callable[[Any], Settings]) -> Settings:
        settings = build(given)
        if isinstance(given, dict) and isinstance(path := given.get("coefficients"), str | Path):
            settings._coefficients_file = str(path)
        return settings

    @property
    def coefficients_file(self) -> str:
        """For messages alone: a product remembers the content, not the path."""
        return self._coefficients_file

    @field_validator("product")
    @classmethod
    def _folder_name(cls, value: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,63}", value) or value.lower() in (*RESERVED_FOLDERS, "store.json"):
            raise ValueError(
                f"use letters, digits, '-', '_' and '.', and none of the names {', '.join(RESERVED_FOLDERS)}"
            )
        return value

    @field_validator("store", "snow_mask", "stations_folder", "source", mode="before")
    @classmethod
    def _usable_path(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        if not value.strip():
            raise ValueError("it is empty")
        if "://" in value and info.field_name != "source":
            raise ValueError(
                "give a local or shared path" + "; --publish mirrors to S3" * (info.field_name == "store")
            )
        try:
            str(Path(value).expanduser().absolute()).encode()
        except RuntimeError:
            raise ValueError("there is no such home folder") from None
        except UnicodeEncodeError:
            raise ValueError("its path is not in UTF-8; rename the folder") from None
        return value

    @field_validator(
        "snow_mask", "stations_folder", "scheduler", "publish", "webhook", "keep_slots_months", mode="before"
    )
    @classmethod
    def _turned_off(cls, value: Any, info: ValidationInfo) -> Any:
        return (
            None if _lower(value) == ("all" if info.field_name == "keep_slots_months" else "none") else value
        )

    @field_validator("store", "snow_mask", "stations_folder")
    @classmethod
    def _absolute(cls, value: Path | None) -> Path | None:
        return value and value.expanduser().absolute()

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

    @field_validator("endpoint_url", "webhook")
    @classmethod
    def _http_address(cls, value: str | None) -> str | None:
        if value and not re.match(r"https?://[^/\s]", value):
            raise ValueError("give an address that starts with http:// or https://")
        return value or None

    @model_validator(mode="after")
    def _cloud_brighter_than_ground(self) -> Settings:
        if self.rmin_constant >= self.rmax:
            raise ValueError(f"rmin_constant ({self.rmin_constant}) must be below rmax ({self.rmax})")
        return self
