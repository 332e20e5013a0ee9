"""Tables of sunshine in each shape, with their titles, units and legends. The values are made up."""

# ruff: noqa: E501  (a sample table reads best on one line)

import openpyxl
import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import ReadOptions, load_stations

MONTHS = "ENE;FEB;MAR;ABR;MAY;JUN;JUL;AGO;SET;OCT;NOV;DIC"
DAYS = ";".join(map(str, range(1, 32)))
TWO_DAYS = {"2024-03-01": 7.5, "2024-03-02": 3.0}


@pytest.fixture
def read(tmp_path):
    def stations(content, period="daily", **options):
        if isinstance(content, dict):
            book, path = openpyxl.Workbook(), tmp_path / "file.xlsx"
            book.remove(book.active)
            for title, text in content.items():
                sheet = book.create_sheet(title)
                for line in text.splitlines():
                    sheet.append(line.split(";"))
            book.save(path)
        else:
            (path := tmp_path / "file.csv").write_text(content, encoding="utf-8")
        stations.notes = []
        found = load_stations([path], reading=ReadOptions(**options), notify=stations.notes.append)
        return {
            station.id: {
                f"{day:%F}": round(h, 2) for day, h in getattr(station, period)["sunshine_h"].items()
            }
            for station in found
        }

    return stations


SHAPES = {
    "year in a title": f"Horas de sol\nEstación: A   Año: 2024   Altitud: 2000 m\nDía;{MONTHS}\n1;;;7,5\n2;;;3\n",
    "title in cells": f"BRILLO SOLAR (horas y décimas)\nESTACIÓN;A;;AÑO;2024\nDIA;{MONTHS}\n1;;;7,5\n2;;;3\n",
    "all in one title": f"Heliofanía efectiva - Estación A - 2024\nDía/Mes;{MONTHS}\n1;;;7,5\n2;;;3\n",
    "year in the corner": f"Sunshine at station A\n2024;{MONTHS}\n1;;;7,5\n2;;;3\n",
    "merged cells": f"Insolação\nEstação;Ano;Dia;{MONTHS};Total\nA;2024;1;;;7,5\n;;2;;;3\n;;Máximo;;;7,5\n",
    "numbered months": "Sunshine (min)\nid,year,day,1,2,3,4\nA,2024,1,,,450,\nA,2024,2,,,180,\n",
    "initials": "Horas de sol\nid;año;día;E;F;M;A;M;J;J;A;S;O;N;D\nA;2024;1;;;7,5\nA;2024;2;;;3\n",
    "roman months": "Heliofanía\nid;año;día;I;II;III;IV;V;VI\nA;2024;1;;;7,5\nA;2024;2;;;3\n",
    "flags beside months": "Brillo solar\nid;año;día;FEBRE;*;MARZO;*\nA;2024;1;;;7,5;3\nA;2024;2;;;3;\n",
    "a column a day": f"Insolación diaria\nCódigo;Año;Mes;{DAYS};Suma\nA;2024;marzo;7,5;3;S/D\n",
    "D1 to D31": f"Sunshine, 2024\nid;month;D{DAYS.replace(';', ';D')}\nA;3;7,5;3\n",
    "month as a date": f"Horas de sol\nid;fecha;{DAYS}\nA;01/03/2024;7,5;3\nA;01/04/2024;\n",
    "month and year in one": f"Horas de sol\nid;mes;{DAYS}\nA;2024-03;7,5;3\n",
    "quantity in the headings": "EstacaoCodigo;Data;"
    + ";".join(f"{name}{day:02}" for name in ("Chuva", "Insolacao") for day in range(1, 32))
    + f"\nA;01/03/2024;{'9;' * 31}7,5;3\n",
    "a row a station": f"Sunshine hours, March 2024\nstation;{DAYS}\nA;7,5;3\n",
    "dates as headings": "Sunshine\nstation,2024-03-01,2024-03-02,2024-03-03\nA,7.5,3,\n",
    "months as dates": "Sunshine\nid,day,2024-02-01 00:00:00,2024-03-01 00:00:00,2024-04-01 00:00:00\nA,1,,7.5,\nA,2,,3,\nA,31,,,\n",
    "grouped thousands": f"Horas de sol\nid;año;día;{MONTHS}\nA;2.024;1;;;7,5\nA;2.024;2;;;3\nA;2.024;30;;XXX;\n",
    "IDEAM's series": "CodigoEstacion,IdParametro,DescripcionSerie,Fecha,Valor\nA,BRILLO SOLAR,Brillo solar total diario,2024-03-01,7.5\n"
    "A,BRILLO SOLAR,Brillo solar total diario,2024-03-02,3\nA,BRILLO SOLAR,Brillo solar máximo mensual,2024-03-01,11\n",
    "a misspelt month": "Horas de sol\nid;año;día;Enero;Febrero;Marso;Abril\nA;2024;1;;;7,5\nA;2024;2;;;3\n",
    "minutes that are no unit": "Sunshine recorded every 10 minutes\nUnits: temperature in C, time in minutes\n"
    "id,date,sunshine\nA,2024-03-01,7.5\nA,2024-03-02,3\n",
    "years as headings": "Sunshine\nid,month,day,2023,2024\nA,3,1,,7.5\nA,3,2,,3\n",
    "variables and days": f"id;year;month;element;{DAYS}\nA;2024;3;rain;9;9\nA;2024;3;sunshine;7,5;3\n",
    "days of one month": "Estación: A\nMes: marzo de 2024\nDía;Lluvia;Horas de sol\n1;9;7,5\n2;9;3\nMáx.;9;7,5\n",
    "long form": "id,date,variable,value\nA,2024-03-01,tmax,31\nA,2024-03-01,sunshine,7.5\n"
    "A,2024-03-02,sunshine,3\nA,2024-03-02,sky,overcast\n",
    "long form with units": "id;fecha;parametro;unidad;valor\nA;2024-03-01;Brillo solar;minutos;450\n"
    "A;2024-03-02;Brillo solar;horas;3\nA;2024-03-02;Heliofanía relativa;%;25\n",
    "long form, unknown headings": "id;data;grandeza;leitura\nA;2024-03-01;Insolação total (h);7,5\n"
    "A;2024-03-02;Insolação total (h);3\nA;2024-03-02;Chuva;9\n",
    "IDEAM's label": "CodigoEstacion,Etiqueta,Fecha,Valor\nA,BSHG_TT_D,2024-03-01 00:00,7.5\n"
    "A,BSHG_TT_D,2024-03-02 00:00,3\nA,PTPM_CON,2024-03-02 00:00,9\n",
    "quantity in a title": "Station: A\nVariable: sunshine duration\nUnit: 0.1 h\ndate,value\n2024-03-01,75\n2024-03-02,30\n",
    "a longer heading": "id,date,Sunshine duration measured (min)\nA,2024-03-01,450\nA,2024-03-02,180\n",
    "prose with the headings": "This table lists station, date, sunshine, and nothing else\nStation, date, sunshine\n"
    "Altitude, 25\n\nid,fecha,horas de sol\nA,2024-03-01,7.5\nA,2024-03-02,3\n",
    "prose over blanks": "the date and sunshine follow\nid date sunshine\nA 2024-03-01 7.5\nA 2024-03-02 3\n",
    "a legend": "id;fecha;horas de sol\nA;2024-03-01;7,5\nA;2024-03-02;3\nS/D = sin dato;;\n-999;dato faltante;\n",
    "a legend of codes": "fecha;id;horas de sol\n2024-03-01;A;7,5\n2024-03-02;A;3\n\n1;dudoso;\n2;estimado;\n",
    "a credit": "date,id,sunshine\n2024-03-01,A,7.5\n2024-03-02,A,3\nCompiled by the weather service, 2024\n",
    "a legend under a calendar": f"Horas de sol 2024\nid;DIA;{MONTHS}\nA;1;;;7,5\nA;2;;;3\n;Nota;T = traza, S/D = sin dato\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_days(read, shape):
    assert read(SHAPES[shape]) == {"A": TWO_DAYS}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,Datum,SDK,RSK\nA,2024-03-01,7.5,9\nA,2024-03-02,3,9\n", {"date_column": "datum", "sunshine_column": "SDK"}),
        ("id,date,n (h),N (h)\nA,2024-03-01,7.5,12\nA,2024-03-02,3,12\n", {"sunshine_column": "n (h)"}),
        ("id,date,sunshine,CS\nA,2024-03-01,1,27000\nA,2024-03-02,1,10800\n", {"sunshine_column": "CS", "sunshine_unit": "s"}),
        ("id,date,SQ\nA,2024-03-01,75\nA,2024-03-02,30\n", {"sunshine_unit": "0.1h"}),
        ("id,date,element,value\nA,2024-03-01,TSUN,450\nA,2024-03-02,TSUN,180\nA,2024-03-02,SNOW,4\n", {"sunshine_column": "TSUN", "sunshine_unit": "min"}),
        ("id,date,variable,valor\nA,2024-03-01,sunshine,7.5\nA,2024-03-02,sunshine,3\nA,2024-03-02,rain,4\n", {"sunshine_column": "valor"}),
        (f"id;year;month;{DAYS}\nA;2024;3;7,5;3\n", {"sunshine_unit": "h"}),
        (f"id;Periodo;{DAYS}\nA;2024-03;7,5;3\n", {"sunshine_unit": "h", "date_column": "Periodo"}),
        ("id,date,sunshine (h)\nA,2024-03-01,7.5\nA,2024-03-02,3\n", {"sunshine_unit": "min"}),
        ("id,date,sunshine\nA,2024-03-01,7.5\nA,2024-03-02,3\n", {"sunshine_column": "SQ", "sunshine_unit": "0.1h"}),
        ("id,date,sunshine\nA,2024-03-01,7.5\nA,2024-03-02,3\n", {"sunshine_unit": "h/day"}),
    ],
)  # fmt: skip
def test_options_name_what_sdu_does_not_know(read, text, options):
    assert read(text, **options) == {"A": TWO_DAYS}


def calendar(value):
    return f"DIA;{MONTHS}\n1;{value}\n2;\n"


def test_a_calendars_first_days_are_not_months(read):
    assert list(read("Horas de sol 2024\n" + calendar("5;6;7"))["file"].values()) == [5, 6, 7]


def test_blocks_under_their_own_titles(read):
    text = f"HORAS DE SOL\nEstación: A\nAño: 2023\n{calendar(5)}TOTAL;5\n\nAño: 2024\n{calendar(6)}\n"
    text += f"Estación: B\n2024\n{calendar(7)}\nPRECIPITACIÓN (mm) 2024\n{calendar(9)}"
    assert read(text) == {"A": {"2023-01-01": 5, "2024-01-01": 6}, "B": {"2024-01-01": 7}}


@pytest.mark.parametrize(
    ("sheets", "options", "expected"),
    [
        ({"2023": calendar(5), "2024": calendar(6)}, {"sunshine_unit": "h"}, {"file": {"2023-01-01": 5, "2024-01-01": 6}}),
        ({"Sunshine 2024": calendar(6), "HR 2024": calendar(9)}, {"sunshine_unit": "h"}, {"file": {"2024-01-01": 6}}),
        ({"Huaraz 2024 horas de sol": calendar(6)}, {}, {"Huaraz": {"2024-01-01": 6}}),
        ({"Insolação (min) 2024": calendar(90)}, {}, {"file": {"2024-01-01": 1.5}}),
        ({"Puno": "Heliofanía 2024\n" + calendar(5), "Ica": "Heliofanía 2024\n" + calendar(6)}, {}, {"Ica": {"2024-01-01": 6}, "Puno": {"2024-01-01": 5}}),
        ({"Ene 2024": "día;horas de sol\n1;5", "Feb 2024": "día;horas de sol\n1;6"}, {}, {"file": {"2024-01-01": 5, "2024-02-01": 6}}),
        ({"2023": "date;sunshine\n2023-01-01;5", "2024": "date;sunshine\n2024-01-01;6"}, {}, {"file": {"2023-01-01": 5, "2024-01-01": 6}}),
    ],
)  # fmt: skip
def test_what_a_sheets_name_says(read, sheets, options, expected):
    assert read(sheets, **options) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,month,sunshine (h/day)\n2024,1,5\n2024,2,6\n2024,3,7\n", {}),
        ("month,Insolação média diária (h)\n2024-01,5\n2024-02,6\n2024-03,7\n", {}),
        ("month,sunshine_h_day\n2024-01,5\n2024-02,6\n2024-03,7\n", {}),
        (f"Brillo solar (horas/día)\nAño;{MONTHS};Anual\n2024;5;6;7\nPromedio;5;6;7\n", {}),
        (f"Horas de sol, total mensual\nAño;{MONTHS}\n2024;155;174;217\n", {}),
        ("Mean sunshine, hours per day\nMonth,2023,2024\nJan,,5\nFeb,,6\nMar,,7\n", {}),
        ("date,sunshine (h)\n2024-01-01,5\n2024-02-01,6\n2024-03-01,7\n", {"sunshine_unit": "h/day"}),
        ("year,Monat,sunshine\n2024,1,155\n2024,2,174\n2024,3,217\n", {"date_column": "Monat"}),
        ("year,month,sunshine\n2024,1,155\n2024,2,174\n2024,3,217\n", {"sunshine_unit": "h/day"}),
    ],
)
def test_a_months_mean_becomes_its_total(read, text, options):
    assert read(text, "monthly", **options) == {
        "file": {"2024-01-01": 155, "2024-02-01": 174, "2024-03-01": 217}
    }


def test_small_totals_are_taken_only_on_the_users_word_and_with_a_note(read):
    assert read("month,sunshine\n2024-07,20\n", "monthly", sunshine_unit="h") == {"file": {"2024-07-01": 20}}
    assert "--sunshine-unit h/day" in read.notes[0]
    assert (
        read("month,sunshine\n2024-07,20\n2024-08,15\n2024-12,160\n", "monthly")["file"]["2024-07-01"] == 20
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("year,month,sunshine (h)\n2024,1,5\n2024,2,6\n", {}, "under 24 h.*--sunshine-unit h/day"),
        ("date,INSOLACAO TOTAL MENSAL (h)\n2024-01-31,5\n2024-02-29,6\n", {}, "under 24 h"),
        ("date,sunshine\n2024-01-01,5\n2024-02-01,6\n2024-03-01,7\n", {}, "under 24 h"),
        (f"Horas de sol\nAño;{MONTHS}\n2024;5;6;7\n", {}, "under 24 h"),
        ("date,sunshine\n" + "".join(f"2024-03-{d},{d * 4}\n" for d in range(13, 20)), {}, "not in hours"),
        (f"año;día;{MONTHS}\n2024;1;5\n", {}, "no title says.*--sunshine-unit"),
        (f"Lluvia (mm) 2024\n{calendar(5)}", {"sunshine_unit": "h"}, "holds 'Lluvia.*not sunshine"),
        (f"Insolación (kWh/m²) 2024\n{calendar(5)}", {}, "not a duration"),
        (f"Heliofanía relativa (%) 2024\n{calendar(5)}", {}, "not sunshine"),
        (f"Horas de sol\nImpreso: 2021\nAltitud 2000\n{calendar(5)}", {}, "which year"),
        (f"Horas de sol\nid;año;{DAYS}\nA;2024;5\n", {}, "which month"),
        ("date,sunshine\n", {}, "has no sunshine values"),
        ("date,rain\n2024-03-15,5\n", {"sunshine_unit": "h"}, "no sunshine column.*--sunshine-column"),
        ("date,a,b\n2024-03-15,5,6\n", {"sunshine_unit": "h"}, "no sunshine column.*--sunshine-column"),
        ("Datum,sunshine\n2024-03-15,5\n", {}, "no date column.*--date-column"),
        ("date,variable,value\n2024-03-15,TSUN,5\n2024-03-15,SNOW,1\n", {}, "holds 'TSUN', 'SNOW'"),
        ("Station, date, sunshine\nSTN,DAG,SQ\n260,20240315,75\n", {}, "found 'STN', 'DAG', 'SQ'"),
        (f"Horas de sol 2024\n{calendar('sol')}3;4\n", {}, "line 3: .*'sol' is not a number"),
        ("date,sunshine\n2024-03-15,5\n15 March,6\n", {}, "line 3: .*not a date"),
    ],
)
def test_a_doubt_is_asked_about_and_never_guessed(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_stations_that_cannot_yield_sunshine_do_not_stop_the_others(tmp_path):
    minutes = "".join(f"2024-03-15T12:{minute:02},500,100\n" for minute in range(5))
    files = {
        "has no sunshine values for station B": "id,date,sunshine\nA,2024-03-15,7\nB,2024-03-15,\n",
        "for station 'C'": "id,date,variable,value\nA,2024-03-15,sunshine,7\nC,2024-03-15,rain,7\n",
        "global irradiance only": "time,ghi,temp\n" + minutes,
        "needs the station's coordinates": "time,ghi,dhi\n" + minutes,
        "too coarse": "time,dni\n2024-03-15T12:00,800\n2024-03-15T13:00,800\n",
        "by the hour": "date,sunshine\n" + "".join(f"2024-03-15 {h}:00,1\n" for h in range(6, 19)),
        "holds 'PRECIPITACION'": "Fecha,Variable,Valor\n2024-03-15,PRECIPITACION,4\n",
    }
    for number, text in enumerate(files.values()):
        (tmp_path / f"{number}.csv").write_text(text)
    notes = []
    assert [station.id for station in load_stations(tmp_path.glob("*.csv"), notify=notes.append)] == ["A"]
    assert [sum(cause in note for note in notes) for cause in files] == [1] * len(files)
