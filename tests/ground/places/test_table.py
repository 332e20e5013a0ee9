import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.places import read_places

POINTS = [(-23.5, -46.75), (-22.25, -47.5)]


@pytest.fixture
def read(tmp_path):
    def places(text):
        notes = []
        (tmp_path / "places.csv").write_text(text, encoding="utf-8")
        return read_places([tmp_path / "places.csv"], notes.append), " ".join(notes)

    return places


@pytest.mark.parametrize(
    ("header", "one", "two", "labels", "said"),
    [
        ("Fazenda;Município", "Boa Vista;Itu", "São José;Itu", ["Boa Vista", "São José"], "'Fazenda'"),
        ("Município;Fazenda", "Itu;Boa Vista", "Salto;São José", ["Boa Vista", "São José"], "'Fazenda'"),
        ("Cidade;Unidade", "Itu;Norte", "Itu;Sul", ["Norte", "Sul"], "'Unidade'"),
        ("UF;Cidade", "SP;Itu", "MG;Passos", ["Itu", "Passos"], "'Cidade'"),
        ("farm", "North", "South", ["North", "South"], "'farm'"),
        ("viñedo;ha", "Alto;12", "Bajo;7,5", ["Alto", "Bajo"], "'viñedo'"),
        ("talhão", "17", "23", ["17", "23"], "'talhão'"),
        ("Fazenda;Talhão", "Boa Vista;T1", "Boa Vista;T2", ["T1", "T2"], "'Talhão'"),
        ("código;Fazenda", "3523909;Boa Vista", "3523909;São José", ["Boa Vista", "São José"], "'Fazenda'"),
        ("name;notes", "North;dry", "South;wet", ["North", "South"], "'name'"),
        ("id;name", "7;Itu", "9;Itu", ["7", "9"], ""),
        ("name", "North", "South", ["North", "South"], ""),
        ("area", "12", "7", ["1", "2"], ""),
    ],
)
def test_the_column_that_tells_the_rows_apart_names_them(read, header, one, two, labels, said):
    places, notes = read(f"{header};Latitude;Longitude\n{one};-23,5;-46,75\n{two};-22,25;-47,5\n")
    assert [place.label for place in places] == labels
    assert said in notes if said else not notes


def test_farms_of_one_name_are_told_apart_by_their_towns(read):
    places, _ = read("farm,city,lat,lon\nAlta,Itu,1,1\nAlta,Salto,2,2\nBaixa,Itu,3,3\n")
    assert [place.label for place in places] == ["Alta, Itu", "Alta, Salto", "Baixa, Itu"]


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,farm\n-46.75,-23.5,A\n-47.5,-22.25,B\n",
        "farm;POINT_Y;POINT_X\nA;-23,5;-46,75\nB;-22,25;-47,5\n",
        "farm,X,Y,lat,lon\nA,321000,7400000,-23.5,-46.75\nB,242000,7537000,-22.25,-47.5\n",
        'farm,"lat, lon"\nA,"-23.5, -46.75"\nB,"-22.25,-47.5"\n',
        'farm,lat, lon\nA,"-23.5, -46.75"\nB,"-22.25, -47.5"\n',
        "farm;lat, lon\nA;-23,5, -46,75\nB;-22,25,-47,5\n",
        "farm\tCoordenadas\nA\t23°30'S 46°45'W\nB\t22° 15' S, 47° 30' O\n",
        "farm;lon/lat\nA;(-46.75 -23.5)\nB;-47.5 / -22.25\n",
        "farm;Coordinates (lon, lat)\nA;-46.75, -23.5\nB;-47.5, -22.25\n",
        'farm,location\nA,"-23.500000000, -46.75"\nB,"-22.25, -47.5"\n',
        "WKT,farm\nPOINT (-46.75 -23.5),A\nPOINT (-47.5 -22.25),B\n",
        "Our farms, lat, lon\nfarm,lat,lon\nA,-23.5,-46.75\nB,-22.25,-47.5\n,,\nlat = degrees north,,\n",
    ],
)
def test_coordinates_in_other_columns(read, text):
    assert [(p.label, p.lat, p.lon) for p in read(text)[0]] == [("A", *POINTS[0]), ("B", *POINTS[1])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("farm,X,Y\nA,321000.5,7400000\n", "line 2: .*metres of a projection"),
        ("farm;lat, lon\nA;-23.5, -46.75\nB;-22,25\n", "line 3: .*not a latitude and a longitude"),
        ("farm,lat,lon\nA,-23.5,-46.75\nB,,\n", "line 3: the latitude or the longitude is empty"),
        ("farm,location,ha\nA,Itu,4\n", "no latitude and no longitude column"),
        ("lat,lon\n" + "".join(f"1.{n},2\n" for n in range(20_001)), "over 20,000 places"),
    ],
    ids=range(5),
)
def test_unusable_places_are_refused_with_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


HEAD = "Nome: Bom Jesus\nLatitude: -15,79\nLongitude: -47,88\nData Inicial: 2024-03-01\n\n"


@pytest.mark.parametrize(
    "table",
    [
        "Datum;SDK\n2024-03-01;7,5\n",
        "Estacao;Datum;SDK\nBJ;01.03.2024;7,5\n",
        "date;sunshine\n01/03/2024;7,5\n02/04/2024;3\n",
        "date;sunshine\n2024-03-01;much\n",
        "date;rain\n2024-03-01;12\n",
        "date;sunshine\n",
    ],
)
def test_a_station_file_gives_its_place_whatever_its_values_are(read, table):
    (place,), notes = read(HEAD + table)
    assert (place.name, place.lat, place.lon, notes) == ("Bom Jesus", -15.79, -47.88, "")


def test_a_station_of_the_built_in_list_needs_only_its_code(read):
    (place,), _ = read("station;date;sunshine\n83377;01/03/2024;7,5\n")
    assert (place.lat, place.lon) == pytest.approx((-15.79, -47.93), abs=0.02)  # Brasília


def test_a_file_without_a_place_is_passed_over_for_that_and_not_for_its_values(tmp_path):
    (tmp_path / "farms.csv").write_text("id,lat,lon\nA,-15,-47\n")
    (tmp_path / "values.csv").write_text("Datum;SDK\n2024-03-01;7,5\n")
    notes = []
    assert len(read_places([tmp_path], notes.append)) == 1
    assert len(notes) == 1 and "values.csv gives no latitude" in notes[0] and "--" not in notes[0]
