import gzip
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import files, headings, read_table

NEED = {"date": headings.DATE, "sunshine": headings.SUNSHINE}
CLEAN = "Estação,Data,Insolação (h)\nSão Luís,2024-03-12,7.5\nSão Luís,2024-03-13,\nSão Luís,2024-03-14,0\n"
EXPECTED = (["São Luís"] * 3, ["2024-03-12", "2024-03-13", "2024-03-14"], ["7.5", "nan", "0.0"])
SEMICOLONS = CLEAN.replace(",", ";").replace("7.5", "7,5")


def content(path):
    table = read_table(path, NEED)
    return (
        table.texts(table.find(headings.NAME)),
        list(map(str, table.dates(table.find(headings.DATE)))),
        list(map(str, table.hours(table.find(headings.SUNSHINE)))),
    )


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_any_encoding(saved, encoding):
    assert content(saved(CLEAN.encode(encoding))) == EXPECTED


SAVED_OTHERWISE = {
    "semicolons and decimal commas": SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("7.5", '"7,5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(" (h)", "").replace("São Luís", '"São Luís"').replace(",", "   "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title and details": "Sunshine, by date\nDate:,2024-04-01\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.replace("Estação,Data,Insolação (h)", " ESTACAO , DATA ,INSOLACAO_H"),
    "units row": CLEAN.replace(" (h)\n", "\n,,h\n"),
    "line break in a heading": CLEAN.replace("Insolação (h)", '"Insolação\n(h)"'),
    "totals and a source": CLEAN + "Total,,7.5\nFonte: INMET\n",
    "two files joined": CLEAN.replace("7.5\n", "7.5\n" + CLEAN.partition("\n")[0] + "\n"),
    "quoted lines": "".join(f'"{line}"\n' for line in SEMICOLONS.splitlines()),
    "encoded twice": CLEAN.encode().decode("cp1252"),
    "one stray byte": CLEAN.encode().replace("í".encode(), b"\xed", 1),
    "bare comma in a heading": "T MAX, DIARIA," + CLEAN.replace("\nS", "\n31,S"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("change", SAVED_OTHERWISE)
def test_the_same_table_saved_otherwise(saved, change):
    assert content(saved(SAVED_OTHERWISE[change])) == EXPECTED


def test_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("data")
    sheet.append(["Estação", "Data", "Insolação"])
    sheet.append(["São Luís", date(2024, 3, 12), timedelta(hours=7, minutes=30)])
    sheet.append(["São Luís", datetime.fromisoformat("2024-03-13T09:00"), None])
    sheet.append(["São Luís", "14/03/2024", 0])
    book.save(tmp_path / "book.xlsx")
    assert content(tmp_path / "book.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"\xd0\xcf\x11\xe0 old", r"Save it as \.xlsx"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be unpacked"),
        ("date,rain\n2024-03-12,4\n", r"no sunshine column \(found 'date', 'rain'\)"),
        (CLEAN.replace("7.5", "7,5"), "line 2: the row has 4 cells but the header has 3"),
        (CLEAN.replace(",0\n", ",cloudy\n"), "line 4: .*'cloudy' is not a number"),
        (CLEAN.replace("03-13", "02-30"), "line 3: '2024-02-30' is not a date"),
        (CLEAN.replace("2024-03-13", "2024-03"), "line 3: '2024-03' names no day"),
        (CLEAN.replace("7.5", '"7.5'), "line 2: a quote"),
        ("name,date,sunshine\nМосква,2024-03-12,1\n".encode("cp1251"), "line 2: .*Save the file as UTF-8"),
        ("Дата,Солнце\n2024-03-12,1\n".encode("cp1251"), "Save the file as UTF-8"),
        ("name,date,sunshine,sunshine\nA,2024-03-12,1,2\n", "two columns headed 'sunshine'"),
    ],
)
def test_unusable_file_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        content(saved(text))


def test_repeats_are_dropped_and_conflicts_name_both_lines(saved):
    def rows(text):
        table = read_table(saved("date,sunshine\n" + text), NEED)
        return table.unique([table.dates(0)], [table.numbers(1)])

    np.testing.assert_equal(rows("2024-03-02,5\n2024-03-01,\n2024-03-01,4\n2024-03-02,5.0\n"), [2, 0])
    with pytest.raises(
        InputError, match="line 4: conflicting duplicates: 2024-03-02 has 6 here and 5 on line 2"
    ):
        rows("2024-03-02,5\n2024-03-01,4\n2024-03-02,6\n")
    with pytest.raises(InputError, match="line 2: the row has a value but no date"):
        rows(",5\n")


def test_size_limits_count_unpacked_bytes(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(files, "MAX_ARCHIVE_BYTES", 20_000)
    for large in (CLEAN * 200, gzip.compress(CLEAN.encode() * 200)):
        with pytest.raises(InputError, match="the limit for one file"):
            content(saved(large))
    with zipfile.ZipFile(tmp_path / "many.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(3):
            archive.writestr(f"{number}.csv", "x" * 9000)
    with pytest.raises(InputError, match=r"many\.zip unpacks to over"):
        list(files.documents(tmp_path / "many.zip"))
