"""Fills the page's template."""

import calendar
import math
import re
from collections.abc import Sequence
from typing import Any

import jinja2

from sdu_core.base.dates import utc_now
from sdu_core.base.version import __version__
from sdu_core.evaluation.validation import summary
from sdu_core.evaluation.validation.evaluation import Evaluation
from sdu_core.evaluation.validation.pairing import NO_REGION
from sdu_core.evaluation.validation.report import figures
from sdu_core.evaluation.validation.report.panels import Panels
from sdu_core.evaluation.validation.results import ALL


def render(evaluation: Evaluation, files: Sequence[str]) -> str:
    """The report. `files` are the tables that lie beside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "signed": _signed,
        "lookup": _lookup,
        "unbroken": _unbroken,
        "month_name": calendar.month_abbr.__getitem__,
    }
    pairs, tables = evaluation.pairs, evaluation.tables
    reference = "Proxy" if evaluation.proxy else "Station"
    return environment.get_template("report.html").render(
        evaluation=evaluation,
        products=pairs.names,
        step="month" if pairs.monthly else "day",
        extent=summary.extent(pairs),
        reference=reference,
        tables={name: table.to_dict("records") for name, table in tables.items()},
        panels=Panels(pairs, tables, evaluation.stations, reference),
        months=sorted(tables["by_station_month"]["month"].unique().tolist()),
        has_regions=set(tables["by_region"]["region"]) != {NO_REGION},
        colour=figures.colour,
        bias_colour=figures.bias_colour,
        ALL=ALL,
        has_density=len(pairs.of(pairs.names[0])) > figures.DOTS_UP_TO,
        files=files,
        made=f"sdu {__version__} on {utc_now():%Y-%m-%d at %H:%M} UTC",
    )


def _number(value: float, digits: int = 2) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−") if math.isfinite(value) else "–"


def _signed(value: float, digits: int = 2) -> str:
    return summary.signed(value, digits) if math.isfinite(value) else "–"


def _unbroken(text: str) -> str:
    """Keeps a number and its unit on one line."""
    return re.sub(r"(?<=\d) (?=%|h\b)", "\N{NO-BREAK SPACE}", text)


def _lookup(rows: Sequence[dict[str, Any]], *keys: str) -> dict[tuple[Any, ...], dict[str, Any]]:
    return {tuple(row[key] for key in keys): row for row in rows}
