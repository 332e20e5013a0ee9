"""TOML files as editors save them."""

import codecs
import itertools
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from sdu_core.base.errors import InputError, raise_if_shortage

# Far beyond any settings or coefficients. The parser's time and memory grow with the square of the depth.
MAX_BYTES = 250_000
MAX_DEPTH = 16

_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#[^\n]*''',
    re.S,
)
_ADVICE = 'Write lines like method = "cptec".'
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """A file's content as JSON values: dates become text, so that it can be stored and compared."""
    try:
        with path.expanduser().open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise_if_shortage(error, f"read {path}")
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1000} kB, the limit for a TOML file. Check the path.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    text = re.sub(r"\xa0(?= *=)|(?<==)\xa0|(?<== )\xa0", " ", text)  # as pasted from a web page
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if _depth(text) > MAX_DEPTH:
        raise InputError(f"{path} nests brackets or dotted keys over {MAX_DEPTH} deep, the limit. {_ADVICE}")
    try:
        return json.loads(json.dumps(tomllib.loads(text), default=str))
    except ValueError as error:  # also for a number with thousands of digits
        raise InputError(f"{path} is not valid TOML: {str(error)[:200]}. {_ADVICE}") from error


def _depth(text: str) -> int:
    """The most brackets open at once, or the most parts of one dotted key."""
    bare = _TEXT_OR_COMMENT.sub("", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    parts = (piece.count(".") + 1 for piece in re.split(r"[][{}=,\n]", bare))
    return max(itertools.chain(itertools.accumulate(steps), parts))
