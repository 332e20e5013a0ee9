import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.stations import load_stations, require_coordinates
from sdu_core.ground.stations.catalogue import built_in
from testkit.exit_codes import succeeded

HEADER = "id,date,sunshine_h,flag\n"
ONE_DAY = "date,sunshine\n2024-03-15,7.5\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="a.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize(
    "text",
    [
        "station,date,hours\nA,2024-03-15,7.5\n",
        "Estação;Data;Horas de sol\nA;15/03/2024;7,5\n",
        "Estación\tFecha\tHeliofanía efectiva (hs)\nA\t15 mar 2024\t7:30\n",
        "codigo,ano,mes,dia,brillo_solar_horas\nA,2024,marzo,15,7.5\nA,2024,febrero,31,\n",
        "id,year,doy,Sunshine (min)\nA,2024,75,450\n",
        "id,date,sunshine (0.1 h),Dir\nA,20240315,75,270\n",
        "Station: A\n\ndate,sdu_h,dni\n2024-03-15,7.5,6.1\n",
        "id,station,date,sunshine\n1,A,2024-03-14,\n2,A,2024-03-15,7.5\n3,A,2024-03-16,-9999\n",
        "id,lat,lon,date,sunshine\nA,-9999,-9999,2024-03-15,7.5\n",
        "id,date,sunshine\nA,2024-03-15,7.5\na,2024-03-15,7.5\n",
    ],
)
def test_anyones_table(sdu, text):
    assert succeeded(sdu("stations", saved(text))).stdout == HEADER + "A,2024-03-15,7.5,ok\n"


@pytest.mark.parametrize(
    "text",
    [
        "id,month,sunshine\nA,2024-02,200\nA,2024-03,800\n",
        "id;ano;mes;insolacao\nA;2024;2;200\nA;2024;3;800\n",
        "Estacao;Data;Hora;InsolacaoTotal;\nA;29/02/2024;0000;200;\nA;31/03/2024;0000;800;\n",
    ],
)
def test_monthly_tables(sdu, text):
    result = succeeded(sdu("stations", saved(text), "--period", "month"))
    assert result.stdout == HEADER + "A,2024-02,200,ok\nA,2024-03,800,over_day_length\n"


def test_months_are_sums_of_good_days_and_gaps_are_not_zeros(sdu):
    february = "".join(f"2023-02-{day:02},{day % 2}\n" for day in range(1, 29))
    path = saved(f"date,sunshine\n{february}2023-04-01,5\n2023-04-02,50\n")
    assert (
        succeeded(sdu("stations", path, "--period", "month")).stdout
        == HEADER + "a,2023-02,14,ok\na,2023-04,5,incomplete\n"
    )
    assert load_stations([path])[0].completeness(date(2023, 2, 15), date(2023, 3, 14)) == 0.5


def test_own_output_reads_back(sdu):
    text = HEADER + "'=A1,2024-03-15,7.5,shadow_ring\n82280,2024-03-15,0,ok\n"
    assert succeeded(sdu("stations", saved(text), "--out", "again.csv")).stdout == ""
    assert sorted(Path("again.csv").read_text().splitlines()) == sorted(text.splitlines())


def test_a_file_without_a_station_takes_id_else_its_name(sdu):
    assert succeeded(sdu("stations", saved(ONE_DAY))).stdout == HEADER + "a,2024-03-15,7.5,ok\n"
    assert succeeded(sdu("stations", "a.csv", "--id", "B")).stdout == HEADER + "B,2024-03-15,7.5,ok\n"
    assert [load_stations(["a.csv"], station_id=given)[0].named for given in (None, "B")] == [False, True]


def test_where_coordinates_come_from():
    def place(text, **options):
        (station,) = load_stations([saved(text)], **options)
        return station.lat, station.lon, station.region

    bare, own = (
        "id,date,sunshine\n82280,2024-03-15,7\n",
        "id,lat,lon,date,sunshine\n82280,-2.6,-44.3,2024-03-15,7\n",
    )
    catalogue = saved("codigo;latitude;longitude;regiao\n82280;-2,7;-44,4;Norte\n", "catalogue.csv")
    assert place(bare) == (-2.53, -44.21, "Tropical Equatorial")
    assert place(own) == (-2.6, -44.3, "Tropical Equatorial")
    assert place(own, catalogue=catalogue) == (-2.7, -44.4, "Norte")
    assert place(own, catalogue=catalogue, lat=-2.8, lon=-44.5) == (-2.8, -44.5, "Norte")
    assert place(bare.replace("82280", "10")) == (None, None, "")


def test_summary_serves_as_a_catalogue(sdu):
    succeeded(
        sdu(
            "stations", saved(ONE_DAY), "--lat", "23,5S", "--lon", "-46.6", "--summary", "--out", "places.csv"
        )
    )
    (station,) = load_stations(["a.csv"], catalogue="places.csv")
    assert (station.lat, station.lon) == (-23.5, -46.6)


def test_built_in_list():
    sites = set(built_in().values())
    assert (len(sites), len({site.region for site in sites})) == (194 + 10, 6)
    assert (round(built_in()["sbr"].lat, 1), built_in()["sonda 30"].name) == (-29.1, "Cachoeira Paulista")


@pytest.mark.parametrize(
    ("heading", "value"), [("Rg", 18), ("Radiação global (kJ/m²)", 18e3), ("GHI (kWh/m2)", 5)]
)
def test_global_radiation(heading, value):
    (station,) = load_stations([saved(f"date,sunshine,{heading}\n2024-03-15,7.5,{value}\n")])
    assert list(station.radiation) == [pytest.approx(18)]


def test_folders_archives_and_sheets(sdu):
    saved(ONE_DAY, "in/a.csv"), saved("Read me", "in/notes.txt"), saved("junk", "in/.hidden")
    with zipfile.ZipFile("in/more.zip", "w") as archive:
        archive.writestr("deep/b.csv", ONE_DAY)
        archive.writestr("__MACOSX/._b.csv", "junk")
    book = openpyxl.Workbook()
    for sheet in map(book.create_sheet, "cd"):
        sheet.append(["date", "sunshine"])
        sheet.append([date(2024, 3, 15), 7.5])
    book.save("in/book.xlsx")
    result = succeeded(sdu("stations", "in"))
    assert result.stdout == HEADER + "".join(f"{name},2024-03-15,7.5,ok\n" for name in "abcd")
    assert result.stderr.count("passed over") == 1 and "notes.txt" in result.stderr


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        (["date,rain\n2024-03-15,1\n", ONE_DAY], [], "0.csv has no sunshine column"),
        (["date,sunshine\n2024-03-15,\n"], [], "has no sunshine values"),
        (["date,sunshine\n01/03/2024,1\n"], [], "--date-order"),
        (["date,insolation (kWh/m²)\n2024-03-15,5\n"], [], "not a duration"),
        (["date,sunshine\n" + "".join(f"2024-03-15 {h}:00,1\n" for h in range(6, 19))], [], "Sum it by day"),
        (["id,lat,lon\nA,1,2\n"], [], "a catalogue of 1 stations"),
        (["id,date,sunshine\nA,2024-03-15,1\n,2024-03-16,1\n"], [], "line 3: the row names no station"),
        (["id,lat,lon,date,hours\nA,1,2,2024-03-15,1\nA,9,2,2024-03-16,1\n"], [], "each place its own id"),
        (["year,month,day,sunshine\n2023,2,29,1\n"], [], "line 2: the row has a value but no date"),
        ([ONE_DAY, ONE_DAY.replace("7.5", "8")], ["--id", "A"], "7.5 in 0.csv but 8 in 1.csv"),
        ([ONE_DAY, ONE_DAY], ["--lat", "1", "--lon", "2"], "place one station"),
        ([ONE_DAY], ["--lat", "1"], "--lat and --lon go together"),
        ([ONE_DAY], ["--lat", "100", "--lon", "2"], "not a latitude"),
        ([ONE_DAY], ["--out", "0.csv"], "one of the input files"),
        ([], ["absent.csv"], "cannot read absent.csv"),
        ([], ["."], "There are no files"),
    ],
)
def test_bad_input_names_its_cause(sdu, texts, options, message):
    result = sdu("stations", *(saved(text, f"{n}.csv") for n, text in enumerate(texts)), *options)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_words_in_a_files_name_do_not_change_the_cause_of_its_refusal():
    path = saved("Data Medicao;insolacao (kWh/m²)\n2024-03-15;5\n", "has no sunshine column.csv")
    with pytest.raises(InputError, match="not a duration"):
        load_stations([path])


def test_skip_bad_keeps_the_rest():
    notes, paths = [], [saved(ONE_DAY), saved(ONE_DAY.replace("7.5", "x"), "b.csv"), "absent.csv"]
    assert [station.id for station in load_stations(paths, skip_bad=True, notify=notes.append)] == ["a"]
    assert len(notes) == 2 and "b.csv, line 2" in notes[0]


def test_only_placed_stations_go_on_to_validation():
    notes, stations = [], load_stations([saved(ONE_DAY), saved(ONE_DAY, "patos 82791.csv")])
    assert [station.name for station in require_coordinates(stations, notes.append)] == ["PATOS"]
    assert "no coordinates for station a." in notes[0]
    with pytest.raises(InputError, match="no coordinates"):
        require_coordinates(stations[:1])
