"""The entry point: it finds the command, tidies its arguments, and turns an error into one line."""

import importlib
import logging
import os
import re
import sys
from typing import Annotated

import typer

from sdu_app.startup_notice import has_spoken
from sdu_core.base.errors import SduError, explain
from sdu_core.base.proxies import keep_local_traffic_direct
from sdu_core.base.version import __version__

# In the order of --help. A function is named in text, so that a command imports its own module alone.
_COMMANDS = {
    "demo": "sdu_app.cli.diagnostics.demo",
    "run": "sdu_app.cli.pipeline.run",
    "backfill": "sdu_app.cli.pipeline.backfill",
    "tick": "sdu_app.cli.pipeline.tick",
    "serve": "sdu_app.cli.service.serve",
    "status": "sdu_app.cli.diagnostics.status",
    "doctor": "sdu_app.cli.diagnostics.doctor",
    "dashboard": "sdu_app.cli.service.dashboard",
    "point": "sdu_app.cli.products.point",
    "export": "sdu_app.cli.products.export",
    "aggregate": "sdu_app.cli.products.aggregate",
    "bootstrap": "sdu_app.cli.service.bootstrap",
    "calibrate": "sdu_app.cli.evaluation.calibrate",
    "grid": "sdu_app.cli.standalone.grid",
    "homogeneity": "sdu_app.cli.evaluation.homogeneity",
    "merge": "sdu_app.cli.evaluation.merge",
    "series": "sdu_app.cli.standalone.series",
    "settings": "sdu_app.cli.diagnostics.settings",
    "stations": "sdu_app.cli.evaluation.stations",
    "validate": "sdu_app.cli.evaluation.validate",
}
_MANY_VALUED = ("--stations", "--estimates", "--places", "--areas")
_BOXES = ("--bbox", "--crop")
_NUMBERS = re.compile(r"[-−+\d.,;]*\d[-−+\d.,;]*")


class _NoteHandler(logging.Handler):
    """Shows what the core logs, such as a wait for the network. A progress bar may have taken stderr over."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {record.getMessage()}", file=sys.stderr, flush=True)


_NOTE_HANDLER = _NoteHandler(logging.WARNING)


def main(argv: list[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    log = logging.getLogger("sdu")
    log.addHandler(_NOTE_HANDLER)
    try:
        for note in keep_local_traffic_direct():
            log.warning(note)
        build_app(argv[0] if argv else None)(normalise_arguments(argv), prog_name="sdu")
    except Exception as error:
        if os.environ.get("SDU_DEBUG"):
            raise
        has_spoken()
        print(f"error: {explain(error)}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, SduError) else 1)


def build_app(only: str | None = None) -> typer.Typer:
    """Build the command line, with every command or just the one about to run."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in [only] if only in _COMMANDS else _COMMANDS:
        module, _, function = _COMMANDS[name].rpartition(".")
        app.command(name)(getattr(importlib.import_module(module), function))
    return app


def normalise_arguments(argv: list[str]) -> list[str]:
    """Rewrite arguments as people type them into the form that the parser takes."""
    return _spread_values(_join_boxes([_expand_home(argument) for argument in argv]))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sdu {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Daily sunshine duration from GOES visible imagery. Start with `sdu demo`."""


def _expand_home(argument: str) -> str:
    """Expand the tilde of --out=~/day.csv, which a shell leaves alone."""
    flag, mark, path = argument.partition("=~/")
    return f"{flag}={os.path.expanduser('~/' + path)}" if mark and flag.startswith("--") else argument  # noqa: PTH111


def _join_boxes(argv: list[str]) -> list[str]:
    """Join the four edges of `--bbox -60, -34, -59, -33` into one value."""
    joined: list[str] = []
    for argument in argv:
        if joined and joined[-1] in _BOXES and _NUMBERS.fullmatch(argument):
            joined[-1] += f"={argument}"
        elif joined and _lacks_edges(joined[-1]) and _NUMBERS.fullmatch(argument):
            joined[-1] += f" {argument}"
        else:
            joined.append(argument)
    return joined


def _lacks_edges(argument: str) -> bool:
    flag, _, value = argument.partition("=")
    return flag in _BOXES and 0 < len(re.findall(r"[\d.]+", value)) < 4


def _spread_values(argv: list[str]) -> list[str]:
    """Repeat the flag before each value of `--stations a b c`, as a shell glob gives them."""
    spread: list[str] = []
    flag = None
    for argument in argv:
        if argument.startswith("-") and argument != "-":
            name = argument.partition("=")[0]
            flag = name if name in _MANY_VALUED else None
        elif flag and spread[-1] != flag:
            spread.append(flag)
        spread.append(argument)
    return spread
