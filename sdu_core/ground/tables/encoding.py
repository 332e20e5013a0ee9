"""Bytes to text, whichever program saved them."""

import codecs
import contextlib
import re
import unicodedata

UNREADABLE = "\ufffe"  # stands for a byte of a code page that the file does not name

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")  # Excel's CSV for Windows, MS-DOS and Macintosh
_USUAL_LETTERS = frozenset("áàâãçéêíñóôõúüäëîöÁÂÃÇÉÊÍÑÓÔÕÚ°º²")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_ENCODED_TWICE = re.compile("Ã[§£³¡©º\xad±µª]|^ï»¿")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")


def decode(content: bytes) -> str:
    """Text with `\\n` line ends, composed accents and no invisible marks."""
    text = _decode(content)
    if not text.isascii():
        if _ENCODED_TWICE.search(text):
            with contextlib.suppress(UnicodeError):
                text = text.encode("cp1252").decode()
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    if not text.isascii() or any(mark in text for mark in "\x1b\x00\x1a"):
        text = _INVISIBLE.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_binary(content: bytes) -> bool:
    start = _decode(content[:4096])
    return len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100 or "\0" * 64 in start[:512]


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    even, odd = content[0:400:2], content[1:400:2]
    if max(even.count(0), odd.count(0)) > 0.6 * len(even):
        return content.decode("utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le", errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return _decode_legacy(content)


def _decode_legacy(content: bytes) -> str:
    """Keep what is valid UTF-8, and read the other bytes in the code page that makes them letters."""
    text = content.decode(errors="surrogateescape")
    stray = "".join(_STRAY_BYTES.findall(text)).encode(errors="surrogateescape")
    runs = [len(run) for run in re.findall(b"[\x80-\xff]+", content)]
    if 2 * sum(run for run in runs if run > 3) > sum(runs) and 5 * len(stray) > sum(runs):
        return re.sub("[^\x00-\x7f]", UNREADABLE, text)  # whole words of them: not a Western language
    stray = stray[:10_000]
    page = max(_WESTERN_PAGES, key=lambda p: sum(c in _USUAL_LETTERS for c in stray.decode(p, "replace")))
    return _STRAY_BYTES.sub(lambda run: run[0].encode(errors="surrogateescape").decode(page, "replace"), text)
