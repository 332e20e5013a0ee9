"""Input past a limit is refused before it is parsed, with the limit in the message."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from sdu_core.ground.tables import files

HEADER = b"date,sunshine\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(rows="", sheets=1):
    book = openpyxl.Workbook()
    for _ in range(sheets - 1):
        book.create_sheet()
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(members | {sheet: members[sheet].replace("<sheetData>", f"<sheetData>{rows}")})


CASES = {
    "over 20,000 columns": lambda: b"1," * 5_000_000,
    "20,000 columns": lambda: HEADER + b"2024-03-15,7\n" * 999 + b";" * 20_001,
    "has over 20,000 columns": lambda: workbook("<row>" + "<c><v>1</v></c>" * 20_001 + "</row>"),
    "a line of over 1 MB": lambda: gzip.compress(HEADER + b"x" * 2**21),
    "over 5,000,000 rows": lambda: HEADER + b"1\n" * 5_000_000,
    "limit of 131,072 characters": lambda: HEADER + b"2024-03-15,7\n2024-03-16," + b"1" * 140_000,
    "limit of 200 characters": lambda: HEADER + b"2024-03-15,7\n2024-03-16," + b"1" * 1000,
    "over 20,000,000 cells": lambda: workbook("".join(f'<row><c r="XFD{n}"/></row>' for n in range(1, 2000))),
    "nested in over 3 archives": lambda: gzip.compress(gzip.compress(zipped({"a": gzip.compress(HEADER)}))),
}
# These are lowered, so that the test need not build files of their true size.
LOWERED = {
    "over 5 sheets": ("MAX_SHEETS", 5, lambda: workbook(sheets=6)),
    "over 50 rows in a sheet": ("MAX_SHEET_ROWS", 50, lambda: workbook('<row r="2000000000"/>')),
    "over 5 files": ("MAX_MEMBERS", 5, lambda: zipped(dict.fromkeys("abcdef", HEADER))),
    "over 200 times its size": ("MAX_FILE_BYTES", 10**6, lambda: zipped(dict.fromkeys("ab", "1" * 10**6))),
}


@pytest.mark.parametrize("limit", [*CASES, *LOWERED])
def test_the_refusal_states_the_limit(sdu, tmp_path, monkeypatch, limit):
    if limit in LOWERED:
        monkeypatch.setattr(files, *LOWERED[limit][:2])
    (tmp_path / "big").write_bytes((CASES.get(limit) or LOWERED[limit][2])())
    result = sdu("stations", "big")
    assert result.returncode == 2
    assert limit in result.stderr
