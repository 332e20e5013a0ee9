"""The methods that turn a day's images into sunshine. Importing this package does not load numba."""

from sdu_core.science.methods.table import METHODS

__all__ = ["METHODS"]
