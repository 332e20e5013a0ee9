"""Every setting, with its default and limits, in three parts.

A function asks for the part that it needs, and `Settings` serves as any of them.
`sdu_core.store.gather_settings` collects the values from flags, files and the store.
"""

from sdu_core.base.settings.product import DEFAULT_METHOD, ProductSettings
from sdu_core.base.settings.run import RESERVED_FOLDERS, RunSettings
from sdu_core.base.settings.store import StoreSettings, satellite_name

__all__ = [
    "DEFAULT_METHOD",
    "PRODUCT_KEYS",
    "RESERVED_FOLDERS",
    "STORE_KEYS",
    "ProductSettings",
    "RunSettings",
    "Settings",
    "StoreSettings",
    "satellite_name",
]

STORE_KEYS = tuple(key for key in StoreSettings.model_fields if key != "holding")
PRODUCT_KEYS = tuple(ProductSettings.model_fields)


class Settings(RunSettings, ProductSettings, StoreSettings):
    """All three parts, for code that runs a whole command."""
