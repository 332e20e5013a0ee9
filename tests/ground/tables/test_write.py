import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from sdu_core.base.errors import InputError
from sdu_core.ground.tables import csv_text, read_table, write_csv, write_daily_table


def test_fields():
    row = [None, np.nan, pd.NaT, 0.0, -0.00001, -2.5, 100.0, np.float32(7.1), np.int8(3), "a,b"]
    row += [date(2024, 3, 1), pd.Timestamp("2024-03-01"), datetime(2024, 3, 1, 12, tzinfo=UTC)]
    expected = ',,,0,0,-2.5,100,7.1,3,"a,b",2024-03-01,2024-03-01,2024-03-01T12:00:00Z'
    assert csv_text(["x"], [row]) == f"x\n{expected}\n"


def test_formulas_stay_text_and_read_back(tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "x;=A1", "-1.5"]
    write_csv(["name", "n"], [(name, 1) for name in names], tmp_path / "names.csv")
    written = [line.removesuffix(",1") for line in (tmp_path / "names.csv").read_text().splitlines()[1:]]
    assert written == ["'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "x;'=A1", "-1.5"]
    assert read_table(tmp_path / "names.csv", {"name": ("name",)}).texts(0) == names


def test_daily_columns_come_first(capsys):
    columns = {"extra": ["x"], "quality_flag": [0], "image_count": [2], "day_length_h": [12.25]}
    write_daily_table(pd.DataFrame({**columns, "sdu_h": [np.nan], "date": pd.to_datetime(["2024-03-01"])}))
    assert capsys.readouterr().out == (
        "date,sdu_h,day_length_h,image_count,quality_flag,extra\n2024-03-01,,12.25,2,0,x\n"
    )


def test_an_input_is_never_overwritten(tmp_path):
    source, link = tmp_path / "in.csv", tmp_path / "link.csv"
    source.write_text("precious")
    link.symlink_to(source)
    for out, message in (
        (link, "one of the input"),
        (tmp_path, "a folder"),
        (tmp_path / "a.xlsx", "CSV text"),
    ):
        with pytest.raises(InputError, match=message):
            write_csv(["x"], [[1]], out, inputs=[source])
    assert source.read_text() == "precious"


@pytest.mark.slow
def test_a_closed_pipe_is_quiet():
    code = "from sdu_core.ground.tables import write_csv; write_csv(['x'], [['y' * 100]] * 10_000)"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
