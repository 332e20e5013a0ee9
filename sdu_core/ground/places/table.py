"""Places in a table, and the choice of the column that names them."""

import functools
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from sdu_core.base.errors import InputError
from sdu_core.ground.places.place import Place, check_count
from sdu_core.ground.tables import Table, headings, read_table
from sdu_core.ground.tables.cells import is_missing
from sdu_core.ground.tables.files import Notify
from sdu_core.ground.tables.parser import is_quantity
from sdu_core.ground.tables.table import coordinate_keys, no_column, with_lat_lon

_NEED = {"latitude": headings.LAT, "longitude": headings.LON}

# Words of a heading. These name the place itself, unlike its town.
_OWN = re.compile(
    r"\b(name|nome|nombre|nom|nm|label|farm|fazenda|finca|estancia|hacienda|fundo|chacra|establecimiento"
    r"|predio|propriedade|propiedad|imovel|sitio|talhao|parcela|lote|gleba|plot|field|point|ponto|punto|plant"
    r"|usina)s?\b"
)
# These say something about it, and name it only if nothing else does.
_ABOUT = re.compile(
    r"\b(uf|state|estado|country|pais|provinc\w+|depart\w+|regi\w+|zon[ae]|not[ae]s?|obs\w*|com+ent\w*"
    r"|descri\w+|status|situacao|type|tipo|crop|cultura|cultivo|owner|propri?etario|dono|flag|date|data|fecha"
    r"|wkt|geom\w*|url|colou?r|instrument)\b"
)
_MOST_COLUMNS = 50  # that are searched for a name
_ITSELF, _OTHER, _LAST_RESORT = range(3)


def read_place_table(path: Path, notify: Notify) -> list[Place]:
    """Read places from a table with latitude and longitude, with Y and X, or with both in one column."""
    written = read_table(path, _NEED, coordinate_keys, preview=_first_rows)
    rows, table = _first_rows(written), with_lat_lon(written)
    if lacking := {what: names for what, names in _NEED.items() if table.find(names) is None}:
        raise no_column(table.name, table.header, lacking)
    lats = table.coordinates(table.require(headings.LAT, "latitude"), "lat")
    lons = table.coordinates(table.require(headings.LON, "longitude"), "lon")
    for row in np.flatnonzero(np.isnan(lats + lons))[:1]:
        raise table.error(row, "the latitude or the longitude is empty. Fill it in, or remove the line")
    if not len(table):
        raise InputError(f"{path} lists no place. Give one a line, under the header id,lat,lon.")
    if table.legend:
        notify(
            f"{table.name}: the text from line {table.legend[0]} on has no coordinates, and is passed over."
        )
    names, ids = names_and_codes(written, notify, rows)
    return list(map(Place, names, lats.tolist(), lons.tolist(), ids))


def names_and_codes(
    table: Table, notify: Notify, rows: Sequence[int] | None = None
) -> tuple[list[str], list[str]]:
    """Return each row's name, and its code where the table has both. Without either, rows are numbered.

    The name comes from the column that best tells apart the `rows`, which are one for each place.
    """
    rows = range(len(table)) if rows is None else rows
    apart = _counter(table, rows)
    code = table.find(headings.ID)
    ranks = _candidates(table, code)
    chosen = _choose(ranks, code, apart, len(rows))
    codes = [""] * len(table) if code is None else table.texts(code)
    if not chosen:
        return [text or str(row + 1) for row, text in enumerate(codes)], [""] * len(table)
    names = [", ".join(filter(None, parts)) for parts in zip(*map(table.texts, chosen), strict=True)]
    if code is not None and apart(code) < apart(*chosen):  # such as the code of the town
        codes = names
    if codes is names or len(ranks) > 1 or chosen[0] not in table.columns(headings.NAME):
        said = " and ".join(repr(table.header[column]) for column in chosen)
        notify(f"the places of {table.name} take their names from the column {said}.")
    return [name or codes[row] or str(row + 1) for row, name in enumerate(names)], codes


def _first_rows(table: Table) -> list[int]:
    """Find the first row of each place, since a station's table repeats its coordinates on every row."""
    rows: dict[tuple[str, ...], int] = {}
    for row, point in enumerate(zip(*map(table.cells, coordinate_keys(table.header)), strict=True)):
        rows.setdefault(point, row)
    check_count(table.name, len(rows))
    return list(rows.values())


def _counter(table: Table, rows: Sequence[int]) -> Callable[..., int]:
    """Make a function that counts how many of the rows some columns tell apart."""
    own = table.select(np.array(rows, np.intp))

    @functools.cache
    def apart(*columns: int) -> int:
        return len({cells for cells in zip(*map(own.cells, columns), strict=True) if cells[0]})

    return apart


def _choose(ranks: dict[int, int], code: int | None, apart: Callable[..., int], places: int) -> list[int]:
    """Choose the column of names, or two where it takes two, as for farms of one name in two towns."""
    is_coded = code is not None and apart(code) == places
    fitting = [column for column, rank in ranks.items() if rank != _LAST_RESORT]
    if is_coded:  # then a name need not tell them apart
        fitting = [column for column in fitting if ranks[column] == _ITSELF] or fitting
    elif code is None:
        fitting = fitting or [column for column in ranks if apart(column) == places > 1]
    if not fitting:
        return []
    best = max(fitting, key=lambda column: (apart(column), -ranks[column], -column))
    if is_coded or apart(best) == places:
        own = [column for column in fitting if ranks[column] < ranks[best]]
        return [*own[:1], best] if not is_coded and own and 2 * apart(own[0]) > places else [best]
    return [best, *[column for column in ranks if apart(best, column) == places][:1]]


def _candidates(table: Table, code: int | None) -> dict[int, int]:
    """The columns that could hold names, each with how well its heading suits."""
    named, towns = table.columns(headings.NAME), table.columns(headings.TOWN)
    placing = table.columns(headings.LAT + headings.LON + headings.ALTITUDE)
    ranks = {}
    for column, heading in enumerate(table.header[:_MOST_COLUMNS]):
        cells = [cell for cell in dict.fromkeys(table.cells(column)) if not is_missing(cell)][:1000]
        if column == code or column in placing or not cells:
            continue
        is_text = 2 * sum(map(is_quantity, cells)) <= len(cells)
        words = headings.words(heading)
        if coordinate_keys([heading]) and not is_text:
            continue
        if column in named:
            ranks[column] = _OTHER if column in towns else _ITSELF
        elif _ABOUT.search(words):
            if is_text:
                ranks[column] = _LAST_RESORT
        elif _OWN.fullmatch(words) or (is_text and _OWN.search(words)):
            ranks[column] = _OTHER if re.search(r"\bmun|ci[ud]+ade?|city", words) else _ITSELF
        elif is_text:
            ranks[column] = _OTHER
    return ranks
