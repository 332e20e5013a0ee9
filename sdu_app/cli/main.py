"""The entry point: finds the command, and turns errors into one line and an exit code."""

import importlib
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from sdu_app.cli import commands
from sdu_app.cli.arguments import tidy
from sdu_app.startup_notice import has_spoken
from sdu_core.base.errors import SduError, explain
from sdu_core.base.proxies import keep_local_traffic_direct
from sdu_core.base.version import __version__

_ORDER = (
    "demo",
    "run",
    "backfill",
    "tick",
    "serve",
    "status",
    "doctor",
    "dashboard",
    "point",
    "export",
    "aggregate",
)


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


def build_app(only: str | None = None) -> typer.Typer:
    """The command line, with every command or just the one about to run."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [name for name in dict.fromkeys((*_ORDER, *found)) if name in found]
    for name in [only] if only in names else names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


class _Notes(logging.Handler):
    """Shows what the core logs, such as a wait for the network. A progress bar may have taken stderr over."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {record.getMessage()}", file=sys.stderr, flush=True)


_NOTES = _Notes(logging.WARNING)


def main(argv: list[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    log = logging.getLogger("sdu")
    log.addHandler(_NOTES)
    try:
        for note in keep_local_traffic_direct():
            log.warning(note)
        build_app(argv[0] if argv else None)(tidy(argv), prog_name="sdu")
    except Exception as error:
        if os.environ.get("SDU_DEBUG"):
            raise
        has_spoken()
        print(f"error: {explain(error)}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, SduError) else 1)
