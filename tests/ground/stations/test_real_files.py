"""The counts and sums were taken from the files apart from sdu."""

import csv
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pvlib
import pytest

from sdu_core.ground.stations import load_stations
from sdu_core.ground.stations.catalogue import built_in, read_catalogue
from sdu_core.ground.stations.radiometer import radiometer_days
from sdu_core.ground.stations.readers import read_document
from sdu_core.ground.stations.station import COMPONENTS
from sdu_core.ground.tables.files import documents

CATALOGUE = "inmet/CatalogoEstaçõesConvencionais.csv"
NEW_EXPORT = "dados_82280_D_2024-01-01_2024-12-31.csv"
MONTHLY = "dados_83698_M_1961-01-01_2021-12-31.csv"


def listed(result):
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith("id,date,sunshine_h,flag\n")
    return pd.read_csv(io.StringIO(result.stdout), dtype={"id": str}, index_col="date")


def samples(path):
    return read_document(next(documents(path)))[0].values


@pytest.mark.parametrize(
    ("name", "station", "count", "total", "first", "last"),
    [
        ("dados_82280_D_1991-01-01_2020-12-31.csv", "82280", 10072, 65026.7, "1991-01-01", "2020-12-31"),
        (NEW_EXPORT, "82280", 287, 1969.6, "2024-01-01", "2024-11-29"),
        ("dados_82564_D_1991-01-01_2020-12-31.csv", "82564", 9356, 59797.8, "1991-01-01", "2020-12-31"),
        ("dados_82791_D_2001-01-01_2021-03-21.csv", "82791", 6384, 56227.1, "2001-10-01", "2020-03-19"),
        ("dados_83587_D_1990-01-01_2020-12-31.csv", "83587", 11078, 73994.8, "1990-01-01", "2020-12-31"),
        ("83004.txt", "83004", 1928, 9801.5, "1995-01-01", "2012-11-21"),
        ("INMET_DATA_EXAMPLE.csv", "83522", 250, 1752.4, "1980-01-01", "1980-09-06"),
        ("palmas.txt", "83033", 8426, 58030.6, "1993-11-24", "2017-12-05"),
        ("PATOS (82791).csv", "82791", 3729, 32725.2, "2010-01-02", "2020-03-19"),
        ("generatedBy_react-csv.csv", "generatedBy_react-csv", 130, 1057.3, "2024-03-01", "2024-08-30"),
    ],
)
def test_daily_files(sdu, data, name, station, count, total, first, last):
    rows = listed(sdu("stations", data / "inmet" / name))
    assert (set(rows["id"]), len(rows), rows.index[0], rows.index[-1]) == ({station}, count, first, last)
    assert rows["sunshine_h"].sum() == pytest.approx(total, abs=0.05)


def test_monthly_file(sdu, data):
    rows = listed(sdu("stations", data / "inmet" / MONTHLY, "--period", "month"))
    assert (len(rows), rows["sunshine_h"].sum()) == (405, pytest.approx(75846.8, abs=0.05))
    assert list(rows.loc["1961-01"]) == ["83698", 163.5, "ok"]
    refused = sdu("stations", data / "inmet" / MONTHLY)
    assert refused.returncode == 2 and "--period month" in refused.stderr


@pytest.mark.parametrize(
    ("pattern", "day", "hours"), [("dados_83587*", "1990-07-18", 39.2), ("palmas.txt", "2008-07-27", 16)]
)
def test_impossible_values_are_flagged_and_kept(data, pattern, day, hours):
    (station,) = load_stations((data / "inmet").glob(pattern))
    assert list(station.daily.loc[day]) == [hours, "over_day_length"]


def test_two_exports_of_one_station_agree_day_by_day(data):
    (station,) = load_stations([data / "inmet/PATOS (82791).csv", *data.glob("inmet/dados_82791*")])
    assert (len(station.daily), station.lat, station.region) == (6384, -7.05361111, "Tropical Equatorial")


def test_an_automatic_station_is_refused_alone_and_passed_over_among_others(sdu, data):
    (automatic,) = data.glob("inmet/dados_A607*")
    alone = sdu("stations", automatic)
    assert alone.returncode == 2 and "no sunshine column" in alone.stderr
    together = sdu("stations", automatic, data / CATALOGUE, data / "inmet" / NEW_EXPORT)
    assert len(listed(together)) == 287 and automatic.name in together.stderr


def test_catalogue_places_a_station_and_agrees_with_the_built_in_list(data):
    catalogue = read_catalogue(data / CATALOGUE)
    assert len(set(catalogue.values())) == 142
    (station,) = load_stations([data / "inmet/INMET_DATA_EXAMPLE.csv"], catalogue=data / CATALOGUE)
    assert (station.name, station.lat, station.lon) == ("IPAMERI", -17.72444443, -48.17194443)
    pairs = [(site, catalogue[key]) for key, site in built_in().items() if key in catalogue and key.isdigit()]
    assert len(pairs) == 117
    assert max(111 * np.hypot(a.lat - b.lat, a.lon - b.lon) for a, b in pairs) < 10


@pytest.mark.parametrize(
    ("name", "day", "sunny", "valid", "present", "all_sunny"),
    [
        ("sonda/BRB1511ED.csv", "2015-11-09", 727, 1440, 43200, 11857),
        ("sonda/CPA1701ED.csv", "2017-01-28", 680, 1440, 44640, 9757),
        ("sonda/CPA1703ED.csv", "2017-03-10", 73, 285, 44640 - 14124, 8281),
    ],
)
def test_sonda_minutes(data, name, day, sunny, valid, present, all_sunny):
    dni = samples(data / name)["dni"].dropna()
    assert (len(dni), (dni >= 120).sum()) == (present, all_sunny)
    assert (len(dni.loc[day]), (dni.loc[day] >= 120).sum()) == (valid, sunny)


def test_surfrad_agrees_with_pvlib(data):
    path = data / "surfrad/surfrad-slv16001.dat"
    ours, theirs = samples(path), pvlib.iotools.read_surfrad(path)[0]
    assert (len(ours), (ours["dni"] >= 120).sum()) == (1440, 555)
    np.testing.assert_allclose(ours[list(COMPONENTS)], theirs[list(COMPONENTS)], atol=1e-4)
    assert (ours.index + pd.Timedelta(minutes=1) == theirs.index.tz_localize(None)).all()
    (station,) = load_stations([path])
    assert (station.id, station.lat, station.lon) == ("SLV", 37.7, -105.92)
    assert station.good.to_dict() == {pd.Timestamp("2016-01-01"): pytest.approx(555 / 60)}
    assert station.radiation.iloc[0] == pytest.approx(theirs["ghi"].clip(0).sum() * 60e-6, rel=0.005)


def test_golden_counts_the_minutes_of_its_pyrheliometer(data):
    (station,) = load_stations([data / "golden/irradiance_1min.csv.gz"], lat=39.742, lon=-105.18)
    reference = pd.read_csv(data / "golden/reference.csv", index_col="date", parse_dates=True)
    assert list(station.good.index) == list(reference.index)
    # The reference counts every minute, the hundred that fail a test too.
    np.testing.assert_allclose(station.good, reference["sunshine_h"], atol=0.15)
    assert station.good.sum() == pytest.approx(736.0, abs=1)


def test_cachoeira_paulista(sdu, data):
    rows = listed(sdu("stations", *data.glob("sonda/CPA*")))
    assert rows.loc["2017-02-01":].index[0] == "2017-03-11"
    assert list(rows.loc["2017-01-28"]) == ["30", pytest.approx(680 / 60, abs=0.2), "ok"]
    # That day global irradiance passes 1000 W/m² for four hours while the direct beam reads 0.
    assert list(rows.loc["2017-01-01"]) == ["30", 0, "tracker_off"]


@pytest.mark.parametrize(("name", "key", "faulty"), [("BRB1511", "brb", False), ("CPA1703", "cpa", True)])
def test_pyranometers_against_the_pyrheliometer(data, name, key, faulty):
    minutes, none = samples(data / f"sonda/{name}ED.csv"), pd.DataFrame(columns=COMPONENTS)
    measured = radiometer_days(minutes, none, built_in()[key]).daily
    derived = radiometer_days(minutes.assign(dni=np.nan), none, built_in()[key]).daily
    short = measured["sunshine_h"] - derived["sunshine_h"] > 1
    assert short.any() == faulty == (derived["flag"] != "ok").any()
    assert (derived["flag"][short] == "shadow_ring").all()


def test_desert_rock_reference(data):
    (station,) = load_stations([data / "desert-rock/reference.csv"])
    assert (station.id, station.lat, station.lon, len(station.good)) == ("DRA", 36.62373, -116.01947, 85)


def as_rows(text):
    return list(csv.reader(io.StringIO(text), delimiter=";"))


def as_csv(rows, separator):
    text, width = io.StringIO(), max(map(len, rows))
    csv.writer(text, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def american(text):
    text = re.sub(r"(\d\d)/(\d\d)/(\d{4})", r"\3-\2-\1", text)
    text = re.sub(r"(\d{4})-0?(\d+)-0?(\d+)", r"\2/\3/\1", text)
    return as_csv(as_rows(re.sub(r",(?=\d)", ".", text)), ",").encode("cp1252")


def brazilian(text):
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3/\2/\1", text)
    return as_csv(as_rows(re.sub(r"\.(?=\d)", ",", text)), ";").encode("cp1252")


def workbook(text):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in as_rows(text):
        book.active.append(
            [float(c.replace(",", ".")) if re.fullmatch(r"-?\d*[.,]?\d+", c) else c for c in row]
        )
    book.save(saved)
    return saved.getvalue()


RESAVED = {
    "american": american,
    "brazilian": brazilian,
    "workbook": workbook,
    "unicode text": lambda text: as_csv(as_rows(text), "\t").encode("utf-16"),
    "capitals": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "title and empty rows": lambda text: ("My copy\n\n" + text.replace("\n", "\r\n\r\n")).encode("utf-8-sig"),
}


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        (f"inmet/{NEW_EXPORT}", 20),
        (f"inmet/{MONTHLY}", 20),
        ("inmet/83004.txt", 40),
        ("inmet/palmas.txt", 30),
        ("inmet/INMET_DATA_EXAMPLE.csv", 12),
        ("inmet/PATOS (82791).csv", 20),
        ("inmet/generatedBy_react-csv.csv", 20),
        ("sonda/BRB1511ED.csv", 1320),
        ("surfrad/surfrad-slv16001.dat", 1442),
    ],
)
def test_resaved_copies_give_the_same_station(data, tmp_path, name, lines):
    def read(content):
        (tmp_path / "copy").write_bytes(content)
        (station,) = load_stations([tmp_path / "copy"])
        return station.id, station.lat, station.lon, station.daily.to_csv(), station.monthly.to_csv()

    excerpt = b"".join((data / name).read_bytes().splitlines(keepends=True)[:lines])
    text = excerpt.decode("latin-1" if "palmas" in name else "utf-8-sig").replace("\r\n", "\n")
    expected = read(excerpt)
    for change, resave in RESAVED.items():
        assert read(resave(text)) == expected, change
