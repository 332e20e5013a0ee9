"""What the three parts of the settings share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo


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


LocalPath = Annotated[
    Path, BeforeValidator(usable_path), AfterValidator(lambda path: path.expanduser().absolute())
]
