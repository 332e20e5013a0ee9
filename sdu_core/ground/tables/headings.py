"""Column headings in English, Portuguese and Spanish. In each tuple, earlier names win."""

import functools
import re
import unicodedata
from collections.abc import Sequence

Aliases = Sequence[str]

_BRACKETS = re.compile(r"[(\[（［].*[)\]）］]")
_LONGEST = 200  # characters of a heading that are looked at


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(","))


DATE = _names(
    "date, data, fecha, data medicao, data da medicao, observation date, obs date, date time, data hora, "
    "fecha hora, timestamp, time, dt medicao, yyyymmdd, fecha observacion, momento, day, dia"
)
TIME = _names(
    "time, time utc, utc time, date time, date time utc, timestamp, timestamp utc, data hora, data hora utc, "
    "data e hora, fecha hora, fecha hora utc, fecha y hora, utc, date, data, fecha, tempo, tiempo, horario"
)
HOUR = _names("hour, hour utc, hora, hora utc, hora medicao, horario, time, time utc, hhmm")
YEAR = _names("year, ano, anio, yyyy, yr")
MONTH = _names("month, mes, mm, year month, ano mes, mes ano")
DAY = _names("day, dia, dd")
DAY_OF_YEAR = _names("doy, day of year, dia do ano, dia del ano, julian day, dia juliano")
LAT = _names("lat, latitude, latitud, vl latitude, lat deg, latitude deg, lat dd")
LON = _names("lon, longitude, longitud, long, lng, vl longitude, lon deg, longitude deg, lon dd")
X = _names("x, point x, coord x, x coord, coordenada x, x coordinate, x cor, utm x, easting, este")
Y = _names("y, point y, coord y, y coord, coordenada y, y coordinate, y cor, utm y, northing, norte")
ID = _names(
    "id, station id, id station, station code, station number, cd estacao, codigo estacao, "
    "codigo da estacao, cod estacao, id estacao, codigo estacion, codigo de estacion, codigo de la estacion, "
    "cod estacion, id estacion, estacao codigo, estacion codigo, estacion id, codigo nacional, "
    "omm id, wmo id, omm, wmo, code, codigo, cod, site id, station, estacao, estacion, stn, "
    "acronym, sigla, site, posto"
)
TOWN = _names("localidade, localidad, location, city, cidade, ciudad, municipio, town, municipality, comuna")
NAME = (
    *_names(
        "name, station name, station names, nome, nome estacao, nome da estacao, dc nome, nombre, "
        "nombre estacion, nombre de la estacion, station, estacao, estacion, site, place, local, lugar"
    ),
    *TOWN,
)
REGION = _names("region, regiao, climate region, regiao climatica, region climatica, zone, zona")
ALTITUDE = _names("alt, altitude, altitud, altura, elev, elevation, elevacion, elevacao")
# Of a table in long form.
VARIABLE = _names(
    "variable, variavel, parameter, parametro, element, elemento, etiqueta, descripcion serie, frecuencia, "
    "frequencia, frequency, descripcion sensor"
)
VALUE = _names("value, valor, valores, values, dato, dado, val, valor observado, medida, medicion")
UNIT = _names("unit, units, unidad, unidade, unidades, unidad medida, unidad de medida, unidade de medida")
_SUNSHINE_WORDS = _names(
    "sunshine, sunshine duration, bright sunshine, daily sunshine, monthly sunshine, hours of sunshine, "
    "hours of sun, sun hours, sun, insolacao, insolacao total, horas de insolacao, brilho solar, "
    "horas de brilho solar, duracao do brilho solar, duracao da insolacao, horas de sol, horas sol, "
    "heliofania, heliofania efectiva, brillo solar, horas de brillo solar, duracion del brillo solar, "
    "insolacion, horas de insolacion, insolation, sunabs, sdu, ssd"
)
_SUNSHINE_ENDINGS = _names(
    "h, , hs, hr, hrs, hours, horas, em horas, en horas, in hours, total, diario, diaria, diarias, daily, "
    "mensal, mensual, min, minutes, minutos"
)
SUNSHINE = tuple(
    dict.fromkeys(
        (
            *("sunshine_h", "insolacao", "heliofania"),
            *(f"{word} {ending}" for word in _SUNSHINE_WORDS for ending in _SUNSHINE_ENDINGS),
            *("hours", "horas"),
        )
    )
)


@functools.lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Keep letters and digits alone, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def words(text: str) -> str:
    """The text in lower case and without accents, with single blanks in place of underscores."""
    letters = (c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return " ".join("".join(letters).replace("_", " ").split())


@functools.lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """Normalise a heading for comparison. A unit in brackets does not count."""
    return fold(_BRACKETS.sub("", heading[:_LONGEST]))


def unit(heading: str) -> str:
    """What a heading has in brackets."""
    match = _BRACKETS.search(heading[:_LONGEST])
    return match[0][1:-1] if match else ""


def matches(header: Sequence[str], aliases: Aliases) -> list[int]:
    """The columns headed by the first alias that occurs."""
    keys = [key(heading) for heading in header]
    ranks = _ranks(tuple(aliases))
    found = min((name for name in keys if name in ranks), key=ranks.__getitem__, default=None)
    return [column for column, name in enumerate(keys) if name == found]


def named(header: Sequence[str], name: str | None) -> list[int]:
    """The columns that a user means by a name: spelled just so, or else without regard to case or unit."""
    if not name or not fold(name):
        return []
    exact = [column for column, heading in enumerate(header) if heading == name]
    alike = [column for column, heading in enumerate(header) if fold(heading[:_LONGEST]) == fold(name)]
    return exact or alike or matches(header, (key(name) or name,))


@functools.lru_cache(maxsize=256)
def _ranks(aliases: tuple[str, ...]) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(map(fold, aliases)))}
