"""The meanings of `quality_flag` and `status_flag`. Stored files depend on them: only ever append."""

from enum import IntFlag

# The fewest images of quality classes 1 to 4; fewer than the first is invalid (Gava 2021, section 5.2).
CLASS_FLOORS = (5, 11, 21, 31)
QUALITY_MEANINGS = ("invalid", "5_to_10_images", "11_to_20_images", "21_to_30_images", "over_30_images")


class Status(IntFlag):
    TOO_FEW_IMAGES = 1
    GAP_AFTER_SUNRISE = 2
    GAP_BETWEEN_IMAGES = 4
    GAP_BEFORE_SUNSET = 8
    DAY_NOT_OVER = 16
    RMIN_FELL_BACK_TO_MONTHLY = 32
    RMIN_FELL_BACK_TO_EARLIER_FIELD = 64
    RMIN_FELL_BACK_TO_CONSTANT = 128
    LOW_CONTRAST = 256
    UNDER_90_PERCENT_OF_SLOTS = 512
    SNOW_COVER = 1024
    ECLIPSE = 2048
    NEIGHBOURS_LACKING = 4096

    @property
    def phrase(self) -> str:
        """The reasons in words, for messages."""
        return ", ".join(str(bit.name).lower().replace("_", " ").replace("rmin", "R_min") for bit in self)


INVALIDATING = (
    Status.TOO_FEW_IMAGES
    | Status.GAP_AFTER_SUNRISE
    | Status.GAP_BETWEEN_IMAGES
    | Status.GAP_BEFORE_SUNSET
    | Status.UNDER_90_PERCENT_OF_SLOTS
)
