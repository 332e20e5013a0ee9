"""What headings, titles and sheet names say of the quantity, its unit, the period and the station.

They may be in English, Portuguese or Spanish.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sdu_core.ground.tables import headings
from sdu_core.ground.tables.cells import month_number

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

_GAP = r"[\s:=;,.-]*"
_YEAR = r"(?<![\d.,/°-])(1[89]\d\d|20\d\d)(?![\d/°]|[.,-]\d| ?m\b| ?msnm)"
_STATION = r"(?:station|estaci[oó]n|esta[cç][aã]o)"
# Lines that are about something else, whatever words or numbers they hold.
_ASIDE = re.compile(
    r"\b(alt\w*|elev\w*|cod\w*|id|lat\w*|lon\w*|generat\w+|generad\w|gerad\w|export\w*|print\w*|impres\w+"
    r"|download\w*|descarg\w+|proceso|instala\w+|since|desde|copyright)\b[\s:=;,.]*(on |el |em )?\S*"
)
_UNIT_LINE = re.compile(r"\b(?:units?|unidad|unidades?)(?: de medida)?[ :=;,]+([^:]{1,25})$")
_NAMED = re.compile(
    rf"(?i:\b{_STATION}\b(?: (?:meteorol|climatol|conven|autom|agromet)\w+)*(?: de| of)?)"
    r"[ _]+([^\W_a-z][^,;:()\t]*)"
)
# Words that any table might have in its title.
_FILLER = re.compile(
    r"(sheet|hoja|planilha|plan|folha|tab[el]+a?|page|pagina|data|da[td]os|export\w*|report\w*|relatorio"
    r"|list\w*|records?|registros?|series?|valores|values|resumen|summary|daily|monthly|diari[oa]s?"
    r"|mensual(es)?|mensa(l|is)|total(es)?|mean|average|medi[oa]s?|promedios?|year|ano|month|mes|day|dia|per"
    r"|por|duration|duracion|duracao|bright|sun|sunshine|sol|solar|brillo|brilho|insola\w+|heliof\w+"
    r"|efec?tiva|hours?|horas?|hrs|hs?|min|minut[eo]s|station|estacion|estacao|of|in|de|del|da|do|en|em|)\d?"
)


class Unit(NamedTuple):
    per_hour: int = 0  # 0 where it is not stated
    per_day: bool = False  # a month's value is the mean of its days


def names_sunshine(text: str) -> bool:
    """Whether the text speaks of the duration of sunshine, and of no other quantity."""
    return _quantities(text) == (True, False)


def names_other(text: str) -> bool:
    return _quantities(text) == (False, True)


def is_duration(text: str) -> bool:
    return not _NOT_A_DURATION.search(headings.words(text))


def unit_in(text: str) -> Unit:
    """Find the first unit that the text names: "hours and tenths" are hours. One in brackets comes first."""
    words = headings.words(text)
    for part in (headings.unit(words).strip(), _SUNSHINE.sub(" ", words), words):
        found = [(m.start(), count) for pattern, count in _UNITS.items() if (m := re.search(pattern, part))]
        if found:
            return Unit(min(found, key=lambda item: item[0])[1], bool(_PER_DAY.search(words)))
    return Unit(0, bool(_PER_DAY.search(words)))


def year_in(titles: Sequence[str]) -> str:
    """The first year that a title gives. One that gives several, as a period does, is passed over."""
    texts = [_ASIDE.sub(" ", headings.words(title)) for title in titles]
    for text in texts:
        years = re.findall(rf"\b(?:year|ano|anio){_GAP}(\d{{4}})\b(?! ?[-a/])", text) or re.findall(
            _YEAR, re.sub(r"(?<!\d)[,-]", " ", text)
        )
        if len(set(years)) == 1:
            return str(years[0])
        if both := re.fullmatch(r"(\d{4})[-/. ]\d\d|\d\d[-/. ](\d{4})", text):
            return both[1] or both[2]
    return ""


def month_in(titles: Sequence[str]) -> str:
    """Find the month that a title gives.

    A month's name counts only alone, after "month" or before a year, since stations are named 25 de Mayo.
    """
    patterns = (
        rf"\b(?:month|mes){_GAP}(?:de |of )?(\w+)",
        rf"\b([a-z]+){_GAP}(?:del? |of |/)?\d{{4}}\b",
        r"^(?:\d{4}[-/. ])?([a-z]+)$|^\d{4}[-/. ](\d\d)$|^(\d\d)[-/. ]\d{4}$",
    )
    for title in titles:
        for pattern in patterns:
            words = ["".join(found) for found in re.findall(pattern, headings.words(title))]
            months = {int(word[:3]) if word.isdecimal() else month_number(word) for word in words}
            if len(months := months & set(range(1, 13))) == 1:
                return str(months.pop())
    return ""


def about_quantity(titles: Sequence[str]) -> str:
    """The first title that names sunshine or another quantity. A station may be called Lluvia or Sol."""
    for title in titles:
        text = re.sub(rf"(?i)\b{_STATION}\b ?[:=\t;,]+[^\t;,]*", "", title)
        if names_sunshine(text) or names_other(text):
            return text
    return ""


def about_unit(titles: Sequence[str], heading: str) -> Iterator[str]:
    """The titles that may give a column's unit: its entry in a legend, a "Unit:" line, one on sunshine."""
    yield from (title for title in titles if re.match(rf"{re.escape(heading)} *[=:]", title))
    for words in map(headings.words, titles):
        if (said := _UNIT_LINE.search(words)) and not names_other(words):
            yield said[1]
    # In "sunshine recorded every 10 minutes", the minutes are no unit.
    spans = r"(?i)\b(?<![.,/])(?:[1-9]\d*|ten|every|each|cada)[ -]?(?:min|sec|seg)\w*"
    yield from (re.sub(spans, "", title) for title in titles if names_sunshine(title))


def station_in_title(titles: Sequence[str]) -> str:
    """The name in a title such as "Horas de sol, estación Cajamarca, 1994"."""
    found = (match[1] for title in titles if (match := _NAMED.search(title)))
    names = (_own_words(re.split(r" [-–—] |\b(?:18|19|20)\d\d\b", text)[0]) for text in found)
    return next(filter(None, names), "")


def station_in_sheet(sheet: str, years: set[str], months: bool) -> str:
    """What is left of a sheet's name without the quantity, the unit, and the `years` or month of its rows."""
    words = [
        word
        for word in re.split(r"[\s_]+|(?<=\D)-|-(?=\D)", re.sub(r"\(.*\)", "", sheet))
        if word not in years
    ]
    if re.fullmatch(r"\d{4}[-. ]\d\d(\d\d)?|\d\d[-. ]\d{4}", sheet) and any(year in sheet for year in years):
        return ""
    return _own_words(" ".join(word for word in words if not (months and month_number(word))))


@functools.lru_cache(maxsize=4096)
def _quantities(text: str) -> tuple[bool, bool]:
    if headings.matches([text], (*headings.SUNSHINE, "sol")):
        return True, False
    words = headings.words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500]))
    clauses = [clause for clause in re.split(r"[,;]| - ", words) if _SUNSHINE.search(clause)]
    measured = bool(clauses) and not any(map(_DERIVED.search, clauses))
    return measured, bool(_OTHER.search(words)) or (bool(clauses) and not measured)


def _own_words(text: str) -> str:
    """The text without the words at its ends that any table might have."""
    words = text.split()
    own = [at for at, word in enumerate(words) if not _FILLER.fullmatch(headings.fold(word))]
    return " ".join(words[own[0] : own[-1] + 1]).strip(" .") if own else ""
