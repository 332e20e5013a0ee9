"""`sdu aggregate`: bring the means, sums and anomalies up to date."""

from typing import Annotated

import typer

from sdu_app.cli.options import STORE, Flags, with_settings
from sdu_app.cli.station_options import note
from sdu_core.base.errors import SduError

_KIND = "15day, monthly, seasonal, annual, long-term or anomaly; several with commas. Default: all."
_BASE = "Years of the long-term means, such as 2018-2024. Default: as before, or at first the store's years."


@with_settings(*STORE)
def command(
    flags: Flags,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only what depends on days from this one on.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="And up to this one.")] = None,
    kind: Annotated[list[str] | None, typer.Option(metavar="KINDS", help=_KIND)] = None,
    base: Annotated[str | None, typer.Option(metavar="YEARS", help=_BASE)] = None,
) -> None:
    """Make 15-day, monthly, seasonal, annual and long-term means and sums, and anomalies."""
    from rich.console import Console
    from rich.progress import track

    from sdu_core.products.aggregates.aggregate import folder_of, parse_kinds
    from sdu_core.products.aggregates.builder import Builder
    from sdu_core.products.aggregates.periods import parse_ends
    from sdu_core.products.aggregates.statistics import MIN_YEARS_PERCENT
    from sdu_core.products.aggregates.update import affected, choose_bases, days_to_check
    from sdu_core.products.points import readable_store
    from sdu_core.products.shortfall import why_empty
    from sdu_core.store.gather_settings import load_settings
    from sdu_core.store.held_places import need_map

    settings, kinds = load_settings(flags), parse_kinds(kind)
    need_map(settings, "an aggregate")
    store, product = readable_store(settings), settings.product
    days = days_to_check(store, product, *parse_ends(start, end))
    wanted = affected(store, product, days, choose_bases(store, product, base), kinds)
    builder, console = Builder(store, settings), Console(stderr=True)
    steps = track(wanted, "Aggregates", console=console, transient=True, disable=not console.is_terminal)
    made = {aggregate: header for aggregate in steps if (header := builder.build(aggregate))}
    for error in builder.damaged.values():
        note(f"{error} It counts as missing.")
    written = set(builder.written)
    typer.echo(f"{'kind':<10}{'files':>7}{'written':>9}{'with values':>13}")
    for name in kinds:
        headers = [header for aggregate, header in made.items() if aggregate.kind == name]
        new, filled = sum(h.path in written for h in headers), sum(h.valid_cells > 0 for h in headers)
        typer.echo(f"{name:<10}{len(headers):>7}{new:>9}{filled:>13}")
    typer.echo(f"They are under {folder_of(store, product)}", err=True)
    with_values = {aggregate.kind for aggregate, header in made.items() if header.valid_cells}
    if "long-term" in kinds and "long-term" not in with_values:
        note(f"long-term means need two years or more, and values in {MIN_YEARS_PERCENT} % of them.")
    if not with_values:
        lead = next((item for item in made if item.kind == "monthly"), next(iter(made), None))
        why = f" {why_empty(settings, lead, exporting=False)}" if lead else ""
        raise SduError(f"too few finished days for any value.{why}")
