"""The methods that turn a day's images into sunshine. Importing this package stays light: no numba."""

from sdu_core.science.methods.table import (
    METHODS,
    accepted_quantities,
    check_quantity,
    check_settings,
    method_of,
    needs_rmin,
)

__all__ = ["METHODS", "accepted_quantities", "check_quantity", "check_settings", "method_of", "needs_rmin"]
