"""The settings that belong to a product, because they shape its daily values."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from sdu_core.base.errors import InputError
from sdu_core.base.settings.part import LocalPath, SettingsPart, lower, off_at
from sdu_core.base.tomlfile import read_toml

DEFAULT_METHOD = "ray"
# The first release's default. A file of coefficients that names no method was written for it.
UNNAMED_METHOD = "beam"


class ProductSettings(SettingsPart):
    _coefficients_file: str = "the file of --coefficients"

    method: Annotated[str, BeforeValidator(lower)] = DEFAULT_METHOD
    rmin: Annotated[Literal["constant", "monthly", "diurnal"], BeforeValidator(lower)] = "diurnal"
    edges: Annotated[Literal["hold", "zero", "legacy"], BeforeValidator(lower)] = "hold"
    rmin_constant: float = Field(0.09, gt=0, lt=1)
    rmax: float = Field(0.465, gt=0, le=2)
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
