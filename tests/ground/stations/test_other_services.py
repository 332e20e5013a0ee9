"""Real tables from outside INMET. The expected values were counted apart from sdu."""

import io

import pandas as pd
import pytest

from sdu_core.ground.stations.catalogue import read_catalogue
from testkit.exit_codes import succeeded


def listed(result):
    assert result.returncode == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), dtype={"id": str})


@pytest.mark.parametrize(
    ("name", "options", "days", "hours"),
    [
        ("senamhi_cajamarca_1994.xlsx", [], 361, 2095.5),
        ("senamhi_cajamarca_1994.xlsx", ["--sunshine-unit", "h"], 361, 2095.5),
        # Its 341 cells sum to 1716.7 h, but seven are copies on days such as 31 April, with 49.8 h.
        ("DataFrameDiarios.csv", ["--sunshine-unit", "h"], 341 - 7, 1716.7 - 49.8),
        ("descargaDhime.csv", [], 3, 3.8 + 6.8 + 4.8),
        ("etmgeg_260.txt", ["--sunshine-column", "SQ"], 35, 57.2),
        ("etmgeg_260.txt", ["--sunshine-column", "SQ", "--sunshine-unit", "0.1h"], 35, 57.2),
    ],
)
def test_days_and_their_sum(sdu, data, name, options, days, hours):
    rows = listed(sdu("stations", data / "cases" / name, *options))
    assert (len(rows), rows["sunshine_h"].sum()) == (days, pytest.approx(hours))
    assert set(rows["flag"]) <= {"ok", "flat_line"} and rows["id"].nunique() == 1


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("DataFrameDiarios.csv", "--sunshine-unit"),
        ("etmgeg_260.txt", "--sunshine-column"),
        ("barisal.csv", "--sunshine-unit h/day"),
    ],
)
def test_a_refusal_names_the_option(sdu, data, name, advice):
    result = sdu("stations", data / "cases" / name)
    assert (result.returncode, result.stdout) == (2, "") and advice in result.stderr


def test_barisal_has_means_in_hours_a_day(sdu, data, tmp_path):
    path = data / "cases/barisal.csv"
    rows = listed(sdu("stations", path, "--period", "month", "--sunshine-unit", "h/day"))
    assert list(rows.iloc[0]) == ["41950", "2012-01", 167.4, "ok"]
    rows[["date", "sunshine_h"]].to_csv(tmp_path / "perfect.csv", index=False)
    right, wrong = (
        succeeded(sdu("validate", "--stations", path, "--estimates", "perfect.csv", "--sunshine-unit", unit))
        for unit in ("h/day", "h")
    )
    assert listed(right)["bias_h"][0] == 0 and "Check the unit" not in right.stderr
    assert "a factor of 30" in wrong.stderr and "a month's mean in hours a day" in wrong.stderr


def test_chapeco_measures_global_alone_and_stops_no_other(sdu, data):
    result = sdu("stations", *data.glob("cases/CHP0904ED*"), data / "cases/descargaDhime.csv")
    assert set(listed(result)["id"]) == {"2401519"}
    assert "CHP0904ED.csv) measures global irradiance only" in result.stderr


def test_sondas_list_serves_as_a_catalogue(data):
    catalogue = read_catalogue(data / "cases/Tabela-estacao.csv")
    assert (catalogue["6"].name, catalogue["6"].lat, catalogue["6"].lon) == ("Chapecó", -27.08, -52.614)
    assert catalogue["ube"] == catalogue["46"]  # the last row above the legend
