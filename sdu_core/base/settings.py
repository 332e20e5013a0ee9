"""Every setting, with its default and limits, in three parts.

A store's settings shape its slots and R_min fields, and a product's shape its daily values. A run's say
where and how to work, and change no value. A function asks for the part that it needs, and `Settings`
serves as any of them. `sdu_core.store.settings` collects the values from flags, files and the store.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sdu_core.base.coverage import Coverage, StoreExtent, coverage_of
from sdu_core.base.defaults import DEFAULTS
from sdu_core.base.errors import InputError
from sdu_core.base.grid import DEFAULT_BBOX, Bbox, Grid
from sdu_core.base.tomlfile import read_toml

DEFAULT_METHOD = DEFAULTS["method"]
# The first release's default. A file of coefficients that names no method was written for it.
UNNAMED_METHOD = "beam"
RESERVED_FOLDERS = ("slots", "rmin", "runs", "locks", "cache", "state", "aggregates", "validation", "prefect")
AMAZON = "amazon"  # as an endpoint: Amazon S3 itself, whatever the AWS variables say


class SettingsPart(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def pick(self, keys: tuple[str, ...]) -> dict[str, Any]:
        """Some of the settings, as JSON values."""
        return self.model_dump(mode="json", include=set(keys))


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def off_at(word: str) -> BeforeValidator:
    """Lets a flag switch off, with this word, what a file or the store has set."""
    return BeforeValidator(lambda value: None if lower(value) == word else value)


def usable_path(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str):
        return value
    if not value.strip():
        raise ValueError("it is empty")
    if "://" in value and info.field_name != "source":
        hint = "; --publish mirrors to S3" if info.field_name == "store" else ""
        raise ValueError(f"give a local or shared path{hint}")
    try:
        str(Path(value).expanduser().absolute()).encode()
    except RuntimeError:
        raise ValueError("there is no such home folder") from None
    except UnicodeEncodeError:
        raise ValueError("its path is not in UTF-8; rename the folder") from None
    return value


LocalPath = Annotated[
    Path, BeforeValidator(usable_path), AfterValidator(lambda path: path.expanduser().absolute())
]


def satellite_name(text: str) -> str:
    """One spelling for "g16", "goes16" and "GOES-16"."""
    if match := re.fullmatch(r"G(?:OES)?[-_ ]?(\d{1,2})", text.strip().upper()):
        return f"GOES-{int(match[1])}"
    raise ValueError(f"{text!r} is not a GOES satellite; write it like GOES-16")


class StoreSettings(SettingsPart):
    bbox: Bbox = DEFAULT_BBOX
    cadence: int = DEFAULTS["cadence"]
    max_zenith: float = Field(DEFAULTS["max_zenith"], ge=60, le=89)
    gain: dict[str, Annotated[float, Field(ge=0.5, le=2)]] = Field(default_factory=dict)
    rmin_window: tuple[float, float] | None = None  # hours UTC
    variable: str | None = None
    divided_by_cos: bool | None = None
    holding: StoreExtent = Field(StoreExtent(), exclude=True, repr=False)

    @property
    def grid(self) -> Grid:
        """The cells of the box. Of a store of places, only some are held: see `coverage`."""
        return Grid.from_bbox(self.bbox, math.inf)

    @property
    def coverage(self) -> Coverage:
        return coverage_of(self.bbox, self.holding.patches, self.holding.margin)

    @property
    def area(self) -> str:
        """What the store covers, in words for a message."""
        return f"--bbox {self.grid}" if self.coverage.is_map else f"the places within {self.grid} (W,S,E,N)"

    def for_scans(self, since: int = 0) -> Self:
        """The settings to read a scan with: the margin counts as part of the box, and of each patch.

        Patches before number `since` are left out, because the slot has them already.
        """
        coverage = self.coverage
        patches = () if coverage.is_map else tuple(patch.with_halo.bbox for patch in coverage.patches[since:])
        return self.model_copy(update={"bbox": coverage.frame.bbox, "holding": StoreExtent(0, patches)})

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


class ProductSettings(SettingsPart):
    _coefficients_file: str = "the file of --coefficients"

    method: Annotated[str, BeforeValidator(lower)] = DEFAULT_METHOD
    rmin: Annotated[Literal["constant", "monthly", "diurnal"], BeforeValidator(lower)] = DEFAULTS["rmin"]
    edges: Annotated[Literal["hold", "zero", "legacy"], BeforeValidator(lower)] = DEFAULTS["edges"]
    rmin_constant: float = Field(DEFAULTS["rmin_constant"], gt=0, lt=1)
    rmax: float = Field(DEFAULTS["rmax"], gt=0, le=2)
    coefficients: dict[str, Any] = Field(default_factory=dict)  # given as a file, kept as its content
    snow_mask: Annotated[LocalPath | None, off_at("none")] = None

    @field_validator("coefficients", mode="before")
    @classmethod
    def _read_coefficients(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            if str(value).lower() == "none":
                return {}
            if not (content := read_toml(Path(value))):
                raise InputError(f"{value} holds no coefficients. Give a file that a calibration wrote.")
            return content
        return value

    @model_validator(mode="wrap")
    @classmethod
    def _heed_coefficients_file(cls, given: Any, build: Callable[[Any], ProductSettings]) -> ProductSettings:
        """Where no method is given, the file chooses its own."""
        settings = build(given)
        if isinstance(given, dict) and settings.coefficients and "method" not in given:
            settings = build(given | {"method": settings.coefficients_method or UNNAMED_METHOD})
        if isinstance(given, dict) and isinstance(path := given.get("coefficients"), str | Path):
            settings._coefficients_file = str(path)
        return settings

    @property
    def coefficients_file(self) -> str:
        """For messages alone: a product remembers the content, not the path."""
        return self._coefficients_file

    @property
    def coefficients_method(self) -> str | None:
        """The method that the file of coefficients names."""
        named = (value for key, value in self.coefficients.items() if key.strip().lower() == "method")
        return next((str(value).strip().lower() for value in named), None)

    @model_validator(mode="after")
    def _cloud_brighter_than_ground(self) -> ProductSettings:
        if self.rmin_constant >= self.rmax:
            raise ValueError(f"rmin_constant ({self.rmin_constant}) must be below rmax ({self.rmax})")
        return self


def aws_endpoint() -> tuple[str | None, str]:
    """The S3 server that the user's AWS variables name, and that variable. The order is AWS's own."""
    name = "AWS_ENDPOINT_URL_S3" if os.environ.get("AWS_ENDPOINT_URL_S3") else "AWS_ENDPOINT_URL"
    return os.environ.get(name) or None, name


class RunSettings(SettingsPart):
    store: LocalPath = Path(DEFAULTS["store"])
    product: str = DEFAULTS["product"]

    places: tuple[LocalPath, ...] = ()  # files of places, which the store then holds too
    source: Annotated[str, BeforeValidator(usable_path)] = DEFAULTS["source"]
    endpoint_url: str | None = None
    outage_minutes: float = Field(DEFAULTS["outage_minutes"], ge=0, le=10_080)
    scheduler: Annotated[str | None, off_at("none")] = None
    workers: int | None = Field(None, ge=1, le=1024)
    publish: Annotated[str | None, off_at("none")] = None
    publish_endpoint_url: str | None = None
    lookback_hours: float = Field(DEFAULTS["lookback_hours"], ge=1, le=720)
    catchup_days: int = Field(DEFAULTS["catchup_days"], ge=1, le=62)
    grace_days: float = Field(DEFAULTS["grace_days"], ge=0, le=27)
    keep_slots_months: Annotated[int | None, off_at("all")] = Field(None, ge=0, le=1200)
    stale_hours: float = Field(DEFAULTS["stale_hours"], gt=0, le=720)
    webhook: Annotated[str | None, off_at("none")] = Field(None, repr=False)
    stations_folder: Annotated[LocalPath | None, off_at("none")] = None
    token: str | None = Field(None, repr=False)

    def with_product(self, product: str) -> Self:
        """Return the same settings for another product of the store."""
        return self.model_copy(update={"product": product})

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


STORE_KEYS = tuple(key for key in StoreSettings.model_fields if key != "holding")
PRODUCT_KEYS = tuple(ProductSettings.model_fields)


class Settings(RunSettings, ProductSettings, StoreSettings):
    """All three parts, for code that runs a whole command."""
