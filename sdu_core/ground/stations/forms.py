"""Which of the known forms a station file has."""

import re
from collections.abc import Callable

from sdu_core.ground.stations import catalogue
from sdu_core.ground.stations.readers import bsrn, irradiance_table, sonda, surfrad
from sdu_core.ground.stations.reading import Reading
from sdu_core.ground.stations.record import NoSunshineError, StationRecord
from sdu_core.ground.stations.sunshine import read as sunshine_table
from sdu_core.ground.stations.sunshine.spread import find_spread
from sdu_core.ground.tables import headings
from sdu_core.ground.tables.files import Document, WrongKindError
from sdu_core.ground.tables.layout import parse_table

_INMET_HEADER = re.compile(r"data medicao|hora \(?utc|estacao\W+data\W+hora", re.IGNORECASE)


def read_document(
    document: Document, reading: Reading | None = None, notify: Callable[[str], None] = lambda _: None
) -> list[StationRecord]:
    document.check()
    reading = reading or Reading()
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
        if "has no sunshine column" not in str(error):
            raise
        if _INMET_HEADER.search(document.text[:4000]):
            raise NoSunshineError(
                f"{document.name} is an INMET export with no sunshine column (INSOLACAO). Automatic stations "
                "do not measure it; for a conventional one, export again with that variable."
            ) from error
        irradiance_table.refuse_global_alone(document)
        raise


def read_catalogue_if_one(document: Document) -> catalogue.Catalogue:
    """A table of stations and coordinates that has no column of dates."""
    try:
        table = parse_table(document, catalogue.NEED, otherwise=catalogue.keys)
    except WrongKindError:
        return {}
    dated = table.columns((*headings.DATE, *headings.MONTH)) or find_spread(table.header, bool)
    return {} if dated else catalogue.catalogue_of(table)
