"""What a heading or a title says of the quantity and its unit, in English, Portuguese or Spanish."""

import functools
import re
from typing import NamedTuple

from sdu_core.ground.tables import headings

_SUNSHINE = re.compile(
    r"sunshine|\bsun ?hours|hours of (bright )?sun\b|insola[ct]|heliofan|heliofon|\bbrillo|\bbrilho"
    r"|\b(horas?|hrs?|hs)\.? ?(de |/ ?)?sol\b|\bbshg\b"  # the last is IDEAM's code
)
# These words make it something that was not measured, or not summed by day or month.
_DERIVED = re.compile(
    r"relativ|teoric|theoretic|astronom|poten[ct]ial|poss?i[bv]|maxim|minim[oau]|frac+[tai]|razao|percent"
    r"|por ?cent|anomal|hourly|horari[oa](?! (local|de|utc))|bshg \w+ h\b|flag|status|qualit"
    r"|calidad|qualidade"
)
_OTHER = re.compile(
    r"precip|lluvia|chuva|\brain|pluviom\w+ia|temperat|\b(t ?m(ax|in|ed|ean)|temp|pp|prcp)\b|h?umidad|humedad"
    r"|humidity|\bviento\b|\bvento\b|\bwind\b|evapo|\bpres+(ion|ao|ure)\b|nubos|nebulos|cloud|radia[ct]|caudal"
    r"|vazao|\(mm\)|°c\b"
)
_NOT_A_DURATION = re.compile(r"%|\b[km]?(wh?|j|cal)\W*c?m")
_HOURS = r"(h|hs|hrs?|hours?|horas?)"
_UNITS = {  # pattern -> how many make an hour
    rf"\b(0[.,]1|1/10) ?{_HOURS}\b|\b(tenths?|decim[ao]s?)\b": 10,
    rf"\b{_HOURS}\b": 1,
    r"\b(mins?|minutes?|minutos?)\b|^m$": 60,
    r"\b(secs?|seconds?|segs?|segundos?)\b|^s$|\(s\)": 3600,
}
_PER_DAY = re.compile(
    rf"(/ ?|\b(per|por|al|ao|a) |\b{_HOURS}[ .]?)(d|day|dia)\b|\b(mean|average|avg|medi[oa]s?|promedios?)\b"
    r"|\b(daily|diari[oa]s?)\b"
)


class Unit(NamedTuple):
    per_hour: int = 0  # 0 where it is not stated
    per_day: bool = False  # a month's value is the mean of its days


def names_sunshine(text: str) -> bool:
    """Whether the text speaks of the duration of sunshine, and of no other quantity."""
    return _quantities(text) == (True, False)


def names_other(text: str) -> bool:
    return _quantities(text) == (False, True)


@functools.lru_cache(maxsize=4096)
def _quantities(text: str) -> tuple[bool, bool]:
    if headings.matches([text], (*headings.SUNSHINE, "sol")):
        return True, False
    words = headings.words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500]))
    clauses = [clause for clause in re.split(r"[,;]| - ", words) if _SUNSHINE.search(clause)]
    measured = bool(clauses) and not any(map(_DERIVED.search, clauses))
    return measured, bool(_OTHER.search(words)) or (bool(clauses) and not measured)


def is_duration(text: str) -> bool:
    return not _NOT_A_DURATION.search(headings.words(text))


def unit_in(text: str) -> Unit:
    """The first unit that the text names: "hours and tenths" are hours. One in brackets comes first."""
    words = headings.words(text)
    for part in (headings.unit(words).strip(), _SUNSHINE.sub(" ", words), words):
        found = [(m.start(), count) for pattern, count in _UNITS.items() if (m := re.search(pattern, part))]
        if found:
            return Unit(min(found, key=lambda item: item[0])[1], bool(_PER_DAY.search(words)))
    return Unit(0, bool(_PER_DAY.search(words)))
