"""A method together with all the numbers that turn images into a product's values."""

from dataclasses import dataclass

import numpy as np

from sdu_core.science.daily.day import Day, Rules
from sdu_core.science.methods.coefficients import CoefficientSets, coefficients_for, describe_coefficients
from sdu_core.science.methods.day_variables import daily_fields
from sdu_core.science.methods.interface import Coefficients, Method
from sdu_core.science.rmin import SNOW_REACH


@dataclass(frozen=True)
class Recipe:
    method: Method
    given: CoefficientSets
    rules: Rules

    @property
    def halo(self) -> int:
        """How many cells on each side a cell's values depend on, through the method and through R_min."""
        return self.method.halo + SNOW_REACH * (self.rules.rmin == "diurnal")

    def coefficients(self, day: Day) -> Coefficients:
        return coefficients_for(self.method, self.given, day.date, day.lat, day.lon)

    def fields(self, day: Day, coefficients: Coefficients | None = None) -> dict[str, np.ndarray]:
        """The daily file's variables on (lat, lon). A fit passes `coefficients` of its own."""
        return daily_fields(
            day, self.method, self.coefficients(day) if coefficients is None else coefficients
        )

    @property
    def attrs(self) -> dict[str, str]:
        """Global attributes that describe the method."""
        return {
            "method_description": self.method.description,
            **describe_coefficients(self.method, self.given),
        }
