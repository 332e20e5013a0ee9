"""A whole validation: from stations and products to tables and plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sdu_core.evaluation.validation import summary
from sdu_core.evaluation.validation.estimates import Notify
from sdu_core.evaluation.validation.pairing import Pairs
from sdu_core.evaluation.validation.results import Tables, tabulate
from sdu_core.ground.stations import Station


@dataclass
class Notes:
    """Passes each note on once, and keeps it for the report."""

    forward: Notify
    kept: list[str] = field(default_factory=list)

    def __call__(self, text: str) -> None:
        if text not in self.kept:
            self.kept.append(text)
            self.forward(text)


@dataclass(frozen=True)
class Evaluation:
    pairs: Pairs
    stations: Sequence[Station]  # every one that was read, paired or not
    tables: Tables
    proxy: bool
    cautions: list[str]
    findings: list[str]
    notes: Sequence[str]


def evaluate(
    pairs: Pairs, stations: Sequence[Station], notes: Sequence[str] = (), *, proxy: bool = False
) -> Evaluation:
    """With `proxy`, the stations' values stand in for sunshine that was not measured."""
    tables = tabulate(pairs, stations)
    cautions, findings = summary.cautions(pairs, proxy=proxy), summary.findings(pairs, tables, proxy=proxy)
    return Evaluation(pairs, stations, tables, proxy, list(cautions), list(findings), notes)
