import io

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def table(tmp_path):
    """Write a CSV of consecutive days: table("a.csv", "sdu_h", [5, 6], id="A")."""

    def write(file, heading, values, start="2024-07-01", **others):
        path, days = tmp_path / file, pd.date_range(start, periods=len(values))
        path.parent.mkdir(exist_ok=True)
        pd.DataFrame({**others, "date": days, heading: np.round(values, 3)}).to_csv(path, index=False)
        return path

    return write


@pytest.fixture
def scored(sdu):
    """Run `sdu validate`, and return the printed scores by product."""

    def run(*arguments):
        done = sdu("validate", *arguments)
        assert done.returncode == 0, done.stderr
        scores = pd.read_csv(io.StringIO(done.stdout), index_col="product")
        scores.attrs["stderr"] = done.stderr
        return scores

    return run


@pytest.fixture
def refused(sdu):
    """Run `sdu validate` on unusable input, and return the message."""

    def run(*arguments):
        done = sdu("validate", *arguments)
        assert (done.returncode, done.stdout) == (2, ""), done.stderr
        return done.stderr

    return run
