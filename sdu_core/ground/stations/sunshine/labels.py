"""Which column, or which rows of a table in long form, hold the sunshine."""

import numpy as np

from sdu_core.ground.stations.reading import UNITS_IN_WORDS, Reading
from sdu_core.ground.stations.record import NoSunshineError
from sdu_core.ground.stations.sunshine import quantity, titles
from sdu_core.ground.stations.sunshine.spread import CALENDAR
from sdu_core.ground.tables import headings, remarks
from sdu_core.ground.tables.files import Document, WrongKindError
from sdu_core.ground.tables.numbers import is_missing
from sdu_core.ground.tables.table import NoColumnError, Table, no_column

DESCRIBING = (*headings.ID, *headings.NAME, *headings.LAT, *headings.LON, *headings.REGION, "instrument")
_NO_VALUES = (
    *CALENDAR,
    *DESCRIBING,
    *headings.HOUR,
    *headings.DAY_OF_YEAR,
    *headings.ALTITUDE,
    *headings.UNIT,
)
_AND = ", "  # joins the cells of a label
_LABEL_WORDS = 25  # a text of more is prose
_MOST_VARIABLES = 500
_SAMPLE_ROWS = 1000


def is_sunshine(label: str, reading: Reading) -> bool:
    if headings.named([label, *label.split(_AND)], reading.sunshine_column):
        return True
    return label.count(" ") < _LABEL_WORDS and quantity.names_sunshine(label)


def sunshine_column(table: Table, reading: Reading) -> int | None:
    if named := headings.named(table.header, reading.sunshine_column):
        # In long form the option may name the column of values, whose rows are still of many variables.
        is_long = table.columns(headings.VARIABLE) and named[0] in table.columns(headings.VALUE)
        return None if is_long else named[0]
    if (column := table.find(headings.SUNSHINE)) is not None:
        return column
    found = [at for at, heading in enumerate(table.header) if is_sunshine(heading, reading)]
    if len(found) > 1:
        raise WrongKindError(
            f"{table.name} has several columns of sunshine: {listed([table.header[at] for at in found])}. "
            "Choose one with --sunshine-column."
        )
    return found[0] if found else None


def variable_columns(table: Table, reading: Reading, values: set[int]) -> list[int]:
    """The columns that say what each row measures: by their headings, or because a cell names sunshine."""
    found = table.columns(headings.VARIABLE)
    for at in sorted(set(range(len(table.header))) - {*values, *found, *table.columns(_NO_VALUES)})[:50]:
        cells = set(table.cells(at))
        if len(cells) < _MOST_VARIABLES and any(is_sunshine(cell, reading) for cell in cells):
            found.append(at)
    return found


def value_column(table: Table, variables: list[int]) -> int:
    """The one headed `value`, or else the only one that holds numbers and is no date or place."""
    if (column := table.find(headings.VALUE)) is not None:
        return column
    free = {at for at, heading in enumerate(table.header) if heading} - {
        *variables,
        *table.columns(_NO_VALUES),
    }
    sample = table.select(np.arange(min(len(table), _SAMPLE_ROWS)))
    numeric = [at for at in sorted(free)[:50] if any(map(remarks.is_quantity, sample.cells(at)))]
    if len(numeric) != 1:
        raise _no_sunshine_column(table)
    return numeric[0]


def by_label(table: Table, variables: list[int], shared: str) -> dict[str, Table]:
    """The rows of each variable and unit, by a label that names both."""
    columns = [table.cells(at) for at in (*variables, *table.columns(headings.UNIT))]
    if not columns:
        return {shared.strip(): table}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, cells in enumerate(zip(*columns, strict=True)):
        rows.setdefault(cells, []).append(row)
    groups: dict[str, list[int]] = {}
    for cells, own in rows.items():
        said = [cell for cell in (shared.strip(), *cells[: len(variables)]) if not is_missing(cell)]
        units = [f"({cell})" for cell in cells[len(variables) :] if not is_missing(cell)]
        groups.setdefault(_AND.join(said + units), []).extend(own)
    return {label: table.select(np.sort(own)) for label, own in groups.items()}


def unnamed_sunshine(
    labels: list[str], table: Table, document: Document, reading: Reading, plain: bool
) -> list[str]:
    """Values that their own label does not call sunshine are that only if a title or the user says so."""
    if len(labels) > 1 or any(map(quantity.names_other, labels)):
        if plain:
            raise _no_sunshine_column(table)
        raise NoSunshineError(
            f"{table.name} holds {listed(labels)}, and no variable that sdu knows as sunshine. "
            "If one is, name it with --sunshine-column."
        )
    title = titles.about_quantity(table.titles)
    if quantity.names_sunshine(title) or headings.named(
        [*table.titles, *table.header], reading.sunshine_column
    ):
        return labels
    if title:
        raise NoSunshineError(f"{table.name} holds {listed([title])}, not sunshine.")
    # Beside a sheet that is called sunshine, one with a name of its own holds something else.
    is_other_sheet = any(
        is_sunshine(sheet, reading) for sheet in document.sheets
    ) and titles.station_in_sheet(document.sheet, {titles.year_in([document.sheet])}, months=True)
    if is_other_sheet:
        raise NoSunshineError(f"{table.name} is not the workbook's sheet of sunshine.")
    if reading.sunshine_unit:
        return labels
    if plain and not table.columns(headings.VALUE):
        raise _no_sunshine_column(table)
    raise WrongKindError(
        f"{table.name} has no sunshine column, and no title says what its values are. If they are sunshine, "
        f"give their unit with --sunshine-unit ({UNITS_IN_WORDS}). Another heading or variable can be "
        "named with --sunshine-column."
    )


def _no_sunshine_column(table: Table) -> WrongKindError:
    return with_options(no_column(table.name, table.header, {"sunshine": headings.SUNSHINE}))


def with_options(error: WrongKindError) -> WrongKindError:
    lacking = error.lacking if isinstance(error, NoColumnError) else ()
    options = [f"--{what}-column" for what in lacking]
    if not options:
        return error
    unit = ", and its unit with --sunshine-unit" if "sunshine" in lacking else ""
    return WrongKindError(f"{error} Name another heading with {' and '.join(options)}{unit}.")


def listed(labels: list[str]) -> str:
    return ", ".join(repr(label[:80]) for label in labels[:8]) + ", …" * (len(labels) > 8)
