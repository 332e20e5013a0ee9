"""The meanings of the stored flags. Files depend on them, so only ever append."""

from enum import IntFlag

# The fewest images of quality classes 1 to 4; fewer than the first is invalid (Gava 2021, section 5.2).
CLASS_FLOORS = (5, 11, 21, 31)
QUALITY_MEANINGS = ("invalid", "5_to_10_images", "11_to_20_images", "21_to_30_images", "over_30_images")


class Reasons(IntFlag):
    @property
    def meaning(self) -> str:
        """One bit's name, as `flag_meanings` has it."""
        return str(self.name).lower()

    @property
    def phrase(self) -> str:
        """The reasons in words, for messages."""
        return ", ".join(bit.meaning.replace("_", " ").replace("rmin", "R_min") for bit in self)


class Status(Reasons):
    """The bits of a day's `status_flag`."""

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


INVALIDATING = (
    Status.TOO_FEW_IMAGES
    | Status.GAP_AFTER_SUNRISE
    | Status.GAP_BETWEEN_IMAGES
    | Status.GAP_BEFORE_SUNSET
    | Status.UNDER_90_PERCENT_OF_SLOTS
)


class Shortfall(Reasons):
    """The bits of an aggregate's `missing_reason`."""

    TOO_MANY_DAYS_MISSING = 1
    TOO_MANY_MISSING_IN_A_ROW = 2
    A_MONTH_WITHOUT_VALUE = 4
    TOO_FEW_YEARS = 8
    NO_VALUE_IN_THIS_YEAR = 16
