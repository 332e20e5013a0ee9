"""Computes R_min and days, from the store's slots or from a user's arrays, once the settings are checked."""

from sdu_core.base.settings import ProductSettings
from sdu_core.method_choice import check_method


def check_settings(settings: ProductSettings) -> None:
    """Refuse an unknown method, coefficients that do not fit it, and a snow mask that cannot be read."""
    check_method(settings)
    if settings.snow_mask:
        from sdu_core.satellite.snow_mask import check_mask  # brings the NetCDF readers with it

        check_mask(settings.snow_mask)
