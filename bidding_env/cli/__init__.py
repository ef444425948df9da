"""The `bidding-env` command. Each command imports what it needs when it runs, so help is quick."""

import atexit
import errno
import gc
import os
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import BiddingError
from . import bench, collusion, markets, paper, report, stress, training
from .console import printable
from .help import register

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    training.run,
    markets.solve,
    markets.settle,
    paper.paper,
    stress.stress,
    bench.bench,
    collusion.collusion,
    training.sweep,
    report.report,
):
    register(app, _command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bidding-env {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Train bidders in an oligopoly market, and judge them against its exact equilibria."""


def main() -> None:
    # Last on the path, so that `module:Class` finds a file here and shadows no package.
    sys.path.append(os.getcwd())
    # Numba leaves so many objects that a last search for garbage would slow a short command.
    atexit.register(gc.freeze)
    try:
        app()
    except BiddingError as error:
        sys.exit(printable(f"error: {error}", sys.stderr))
    except OSError as error:
        if error.filename is None and error.errno != errno.ENOSPC:
            raise
        name = error.filename or "the output"
        sys.exit(printable(f"error: cannot use {name}: {error.strerror}", sys.stderr))
