"""A reader for each network and format, and the choice among them by a file's content.

Each module's `read` returns None for a file of another kind. Only `sunshine_table` says why it refuses one.
"""

import re

from sdu_core.ground.stations import catalogue
from sdu_core.ground.stations.readers import bsrn, irradiance_table, sonda, sunshine_table, surfrad
from sdu_core.ground.stations.readers.table_dates import find_wide_columns
from sdu_core.ground.stations.station import NoSunshineError, ReadOptions, StationRecord
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import Document, Notify, WrongKindError
from sdu_core.ground.tables.parser import parse_table

_INMET_HEADER = re.compile(r"data medicao|hora \(?utc|estacao\W+data\W+hora", re.IGNORECASE)


def read_document(
    document: Document, reading: ReadOptions | None = None, notify: Notify = lambda _: None
) -> list[StationRecord]:
    """Read a station file's records with the first reader that recognises it."""
    document.check()
    reading = reading or ReadOptions()
    for read in (bsrn.read, surfrad.read):
        if (records := read(document)) is not None:
            return records
    if (records := irradiance_table.read(document, reading)) is not None:
        return records
    try:
        return sunshine_table.read(document, reading, notify)
    except WrongKindError as error:
        if (records := sonda.read(document)) is not None:
            return records
        if not isinstance(error, sunshine_table.NoSunshineColumnError):
            raise
        if _INMET_HEADER.search(document.text[:4000]):
            raise NoSunshineError(
                f"{document.name} is an INMET export with no sunshine column (INSOLACAO). Automatic stations "
                "do not measure it; for a conventional one, export again with that variable."
            ) from error
        irradiance_table.refuse_global_alone(document)
        raise


def read_catalogue_if_one(document: Document) -> catalogue.Catalogue:
    """Read a table of stations and coordinates with no dates as a catalogue. Any other gives an empty one."""
    try:
        table = parse_table(document, catalogue.NEED, otherwise=catalogue.key_columns)
    except WrongKindError:
        return {}
    dated = table.columns((*headings.DATE, *headings.MONTH)) or find_wide_columns(table.header, bool)
    return {} if dated else catalogue.catalogue_of(table)
