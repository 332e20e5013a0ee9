"""A random record, written in each shape, language, separator and encoding, reads back the same."""

import csv
import io
import random
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdu_core.ground.stations import load_stations

# station, date, year, month, day, variable, value, sunshine, rain, a missing value; then the months
WORDS = {
    "en": "Station,Date,Year,Month,Day,Variable,Value,Sunshine duration,Rain,N/A,"
    "January,February,March,April,May,June,July,August,September,October,November,December",
    "pt": "Estação,Data,Ano,Mês,Dia,Variável,Valor,Insolação,Chuva,null,"
    "janeiro,fevereiro,março,abril,maio,junho,julho,agosto,setembro,outubro,novembro,dezembro",
    "es": "Estación,Fecha,Año,Mes,Día,Parámetro,Valor,Heliofanía,Precipitación,S/D,"
    "enero,febrero,marzo,abril,mayo,junio,julio,agosto,setiembre,octubre,noviembre,diciembre",
}
STATION = "São Tomé"


def rows_of(shape, words, cell, years):
    """`cell(year, month, day)` is the text for that day, whether or not there is such a day."""
    station, dated, year, month, day, variable, value, sunshine, rain, _, *months = words
    calendar = [(y, m) for y in years for m in range(1, 13)]
    days = [(y, m, d) for y, m in calendar for d in range(1, 32) if cell(y, m, d)]
    if shape == "plain":
        return [[station, year, month, day, sunshine]] + [[STATION, *at, cell(*at)] for at in days]
    if shape == "long":
        pairs = [
            (date(*at), name, text) for at in days for name, text in ((rain, "99"), (sunshine, cell(*at)))
        ]
        return [[dated, variable, value, station]] + [[*pair, STATION] for pair in pairs]
    if shape == "a column a day":
        rows = [[STATION, y, months[m - 1], *(cell(y, m, d) for d in range(1, 32))] for y, m in calendar]
        return [[sunshine], [station, year, month, *range(1, 32)], *rows]
    table = {y: [[d, *(cell(y, m, d) for m in range(1, 13))] for d in range(1, 32)] for y in years}
    if shape == "a column a month":
        return [[f"{station}: {STATION}"], [sunshine], [year, day, *months]] + [
            [y, *row] for y in years for row in table[y]
        ]
    blocks = ([[f"{sunshine} {y}"], [day, *months], *table[y], []] for y in years)
    return [[f"{station}: {STATION}"], *(row for block in blocks for row in block)]


@pytest.mark.parametrize("shape", ["plain", "long", "a column a day", "a column a month", "a block a year"])
@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    language=st.sampled_from(list(WORDS)),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    letters=st.sampled_from([3, None]),
)
def test_a_record_reads_back(tmp_path, shape, seed, language, separator, mark, encoding, case, letters):
    chance = random.Random(seed)
    first = date(chance.randint(1961, 2024), 1, 1)
    days = [first + timedelta(n) for n in chance.sample(range(730), chance.randint(20, 90))]
    record = {day: chance.randint(0, 120) / 10 for day in days[5:]}
    words = [case(word) for word in WORDS[language].split(",")]
    words[10:] = [name[:letters] for name in words[10:]]
    cells = {
        day.timetuple()[:3]: f"{record[day]:g}".replace(".", mark) if day in record else words[9]
        for day in days
    }
    text = io.StringIO()
    rows = rows_of(shape, words, lambda *at: cells.get(at, ""), (first.year, first.year + 1))
    csv.writer(text, delimiter=separator).writerows([*rows, [], [f"{words[9]} = no data"]])
    (tmp_path / "table.csv").write_bytes(text.getvalue().encode(encoding))
    (station,) = load_stations([tmp_path / "table.csv"])
    assert station.id == STATION
    assert {day.date(): hours for day, hours in station.daily["sunshine_h"].items()} == record
