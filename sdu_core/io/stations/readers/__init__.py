"""One reader per form. Each knows its files by their content, and returns None for any other."""

import re

from sdu_core.io.stations import catalogue
from sdu_core.io.stations.readers import bsrn, irradiance_table, sonda, sunshine_table, surfrad
from sdu_core.io.stations.record import StationRecord
from sdu_core.io.tables import headings
from sdu_core.io.tables.files import Document, WrongKindError
from sdu_core.io.tables.layout import parse_table

_INMET_HEADER = re.compile(r"data medicao|hora \(?utc|estacao\W+data\W+hora", re.IGNORECASE)


class NoSunshineError(WrongKindError):
    """A sound export of a station that does not measure sunshine, as a shell glob may bring along."""


def read_document(document: Document, date_order: str | None = None) -> list[StationRecord]:
    document.check()
    for read in (bsrn.read, surfrad.read):
        if (records := read(document)) is not None:
            return records
    if (records := irradiance_table.read(document, date_order)) is not None:
        return records
    try:
        return sunshine_table.read(document, date_order)
    except WrongKindError as error:
        if (records := sonda.read(document)) is not None:
            return records
        if _INMET_HEADER.search(document.text[:4000]):
            raise NoSunshineError(
                f"{document.name} is an INMET export with no sunshine column (INSOLACAO). Automatic stations "
                "do not measure it; for a conventional one, export again with that variable."
            ) from error
        raise


def read_catalogue_if_one(document: Document) -> catalogue.Catalogue:
    """A table of stations and coordinates that has no column of dates."""
    try:
        table = parse_table(document, catalogue.NEED)
    except WrongKindError:
        return {}
    return catalogue.catalogue_of(table) if table.find(headings.DATE) is None else {}
