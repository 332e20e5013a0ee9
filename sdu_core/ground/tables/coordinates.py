"""Coordinates that a table gives as X and Y, or together in one column."""

import re

from sdu_core.ground.tables import headings
from sdu_core.ground.tables.numbers import is_missing
from sdu_core.ground.tables.table import Table

_X = (
    "x",
    "point x",
    "coord x",
    "x coord",
    "coordenada x",
    "x coordinate",
    "x cor",
    "utm x",
    "easting",
    "este",
)
_Y = (
    "y",
    "point y",
    "coord y",
    "y coord",
    "coordenada y",
    "y coordinate",
    "y cor",
    "utm y",
    "northing",
    "norte",
)
_LAT, _LON = "(lat|latitude?)", "(lon|long|lng|longitude?)"
_LON_FIRST = re.compile(rf"{_LON}(and|e|y)?{_LAT}|xy$")
_PAIR = re.compile(
    rf"{_LAT}(and|e|y)?{_LON}|{_LON_FIRST.pattern}|coord(s|inates?|enadas?)?(gps|geograficas)?|gps|wkt|geom(etry|etria)?"
    r"|position|posicao|posicion|location|localizacao|localizacion|ubicacion"
)
# Where a pair may be parted, from the surest mark on. A comma can also be a decimal mark.
_BETWEEN = (r" ?[;/|] ?", r", ", r"(?<=[NS]),? ?(?=[-\d])", r",(?=-)", r" ?, ?", r" +")
_WKT = re.compile(r"POINT ?Z? ?\( ?(\S+) (\S+)( \S+)? ?\)", re.IGNORECASE)


def coordinate_keys(header: list[str]) -> list[int]:
    """The columns of latitude and longitude, or else of Y and X, or else one that may hold both."""
    for north, east in ((headings.LAT, headings.LON), (_Y, _X)):
        if (lat := headings.matches(header, north)) and (lon := headings.matches(header, east)):
            return [lat[0], lon[0]]
    return [column for column, heading in enumerate(header) if _PAIR.fullmatch(headings.key(heading))]


def with_lat_lon(table: Table) -> Table:
    """The table with columns headed `lat` and `lon`, if it gives them in another way."""
    keys = coordinate_keys(table.header)
    if not keys or (table.columns(headings.LAT) and table.columns(headings.LON)):
        return table
    if table.columns(_X) and table.columns(_Y):
        lats, lons = map(table.cells, keys)
        for row, cells in enumerate(zip(lons, lats, strict=True)):
            if any(
                re.fullmatch(r"-?[1-9](\d{3,}|\d{0,2}([., ]\d{3}){2,})([.,]\d+)?", cell) for cell in cells
            ):
                raise table.error(
                    row,
                    f"X and Y are {' and '.join(cells)}, which look like metres of a projection such as UTM. "
                    "Export them in degrees (EPSG:4326), or give the shapefile or GeoPackage itself",
                )
    else:
        column = next(
            (key for key in keys if any(_pair(cell, False) for cell in table.cells(key)[:20])), None
        )
        if column is None:
            return table
        lats, lons = _parted(table, column)
    return table.with_column("lon", lons).with_column("lat", lats)


def _parted(table: Table, column: int) -> tuple[list[str], list[str]]:
    """Latitude comes first, as maps on the web give it, unless the heading says otherwise."""
    heading = table.header[column]
    lon_first = bool(_LON_FIRST.search(headings.fold(heading)))
    pairs = []
    for row, cell in enumerate(table.cells(column)):
        if not (pair := ("", "") if is_missing(cell) else _pair(cell, lon_first)):
            raise table.error(
                row,
                f"in column {heading!r}, {cell[:60]!r} is not a latitude and a longitude. "
                "Write them like -23.5, -46.6",
            )
        pairs.append(pair)
    return [lat for lat, _ in pairs], [lon for _, lon in pairs]


def _pair(cell: str, lon_first: bool) -> tuple[str, str] | None:
    if point := _WKT.fullmatch(cell):
        return point[2], point[1]
    text = " ".join(cell[:200].strip("()[] ").split())
    if re.fullmatch(r"-?\d+,\d+", text):  # one number with a decimal comma
        return None
    for between in _BETWEEN:
        if len(parts := re.split(between, text)) == 2:
            is_lon_first = lon_first or bool(re.search("[EWOL]", parts[0].upper()))
            lat, lon = reversed(parts) if is_lon_first else parts
            if _is_angle(lat) and _is_angle(lon):
                return lat, lon
    return None


def _is_angle(text: str) -> bool:
    """Its range and its hemisphere are checked when the column is read."""
    return bool(re.fullmatch(r"[NSEWOL]? ?[-+−]?\d[^A-Z]*[NSEWOL]?", text.upper().replace("º", "°")))
