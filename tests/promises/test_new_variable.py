"""A variable that a later release adds to the schema does not harm the stores that lack it."""

import h5py
import numpy as np
import pytest
import xarray as xr

import sdu_core
from sdu_core.base.errors import DamagedFile
from sdu_core.base.version import FORMAT_VERSION
from sdu_core.store.schema import DAILY, Spec
from tests.promises import answers
from tests.promises.releases import FIRST_MAP, MAP

pytestmark = pytest.mark.slow  # each test reads a whole store

NEW = {
    "haze": Spec("haze", "1", scale=0.001, since=FORMAT_VERSION + 1),
    "haze_flag": Spec("kind of haze", "1", dtype="i1", fill=None, if_absent=7),
}


def add_variables(monkeypatch):
    for name, spec in NEW.items():
        monkeypatch.setitem(DAILY, name, spec)


def test_an_old_store_opens_whole_and_the_new_variables_read_as_absent(stored, store, tmp_path, monkeypatch):
    days, tables = sdu_core.open_store(store).load(), answers.tables(stored, store, tmp_path)
    add_variables(monkeypatch)
    grown = sdu_core.open_store(store).load()
    xr.testing.assert_identical(grown.drop_vars(NEW), days)
    assert days.sdu.notnull().any() and grown.haze.shape == days.sdu.shape
    assert grown.haze.isnull().all() and (grown.haze_flag == 7).all()
    assert answers.tables(stored, store, tmp_path) == tables


@pytest.mark.parametrize("stored", [FIRST_MAP, MAP], ids=str)
def test_old_days_are_exported_with_the_new_variables_empty(store, monkeypatch):
    add_variables(monkeypatch)
    answers.sdu("export", "2024-07-01..2024-07-03", "--store", store, "--out", "days.nc")
    days = xr.load_dataset("days.nc")
    assert np.isnan(days.haze).all() and days.sdu.notnull().any()


def test_a_file_that_lacks_a_variable_of_its_own_format_is_damaged(store):
    with h5py.File(store / "daily/2024/sdu_20240703.nc", "r+") as file:
        del file["cloudiness"]
    with pytest.raises(DamagedFile, match=r"sdu_20240703\.nc"):
        sdu_core.open_store(store).cloudiness.load()
