"""The files of a validation."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from sdu_core.base.atomic import write_bytes
from sdu_core.base.errors import InputError
from sdu_core.evaluation.validation.summary import Evaluation
from sdu_core.ground.tables import write_csv
from sdu_core.ground.tables.write import check_out

REPORT = "report.html"
_IN_HOURS = re.compile(r"(bias|rmse|mae|mean_|rms_|observed|estimate|day_length).*")
_PAIR_COLUMNS = ["product", "id", "date", "observed", "estimate", "day_length", "image_count", "false_zero"]


def with_units(table: pd.DataFrame) -> pd.DataFrame:
    """Add `_h` to the names of the columns that are in hours."""
    return table.rename(columns=lambda name: f"{name}_h" if _IN_HOURS.fullmatch(name) else name)


def write_table(table: pd.DataFrame, path: Path | None = None, inputs: Sequence[Path] = ()) -> None:
    """Write a table as CSV, to standard output if there is no path."""
    write_csv(list(with_units(table)), table.itertuples(index=False), path, inputs=inputs)


def check_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work, a folder that the results cannot go to."""
    if (folder.exists() and not folder.is_dir()) or folder.suffix.lower() in (".html", ".csv"):
        raise InputError(f"--out {folder} names a file. Give a folder, which gets {REPORT} and the tables.")
    for path in inputs:
        if path.is_dir() and folder.resolve().is_relative_to(path.resolve()):
            raise InputError(
                f"--out {folder} lies in the input folder {path}, where the next run would read the results "
                "as input. Choose another folder."
            )


def write_results(evaluation: Evaluation, folder: Path, inputs: Sequence[Path] = ()) -> Path:
    """Write the report and return its path, with every table: empty ones too, to replace an earlier run's."""
    from sdu_core.evaluation.validation.html_report import render  # matplotlib is slow to import

    pairs = evaluation.pairs.table[_PAIR_COLUMNS]
    tables = {
        **evaluation.tables,
        "pairs": pairs.assign(date=pairs["date"].to_numpy("datetime64[D]").astype(str)),
    }
    files = {f"{name}.csv": table for name, table in tables.items()}
    for name in (*files, REPORT):
        check_out(folder / name, inputs)
    page = render(evaluation, list(files))
    for name, table in files.items():
        write_table(table, folder / name)
    write_bytes(folder / REPORT, page.encode(errors="replace"))
    return folder / REPORT
