"""The ``pigou`` command.

Each command lives in a module of its own, and imports what it computes with only when it runs, so
that ``--help`` is quick.
"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pigou.cli.calibrate import calibrate, counters
from pigou.cli.campaign import campaign
from pigou.cli.check import check
from pigou.cli.compare import compare
from pigou.cli.console import reporting, say
from pigou.cli.fetch import fetch
from pigou.cli.init import init
from pigou.cli.paper import paper
from pigou.cli.risk import risk
from pigou.cli.run import run
from pigou.cli.solve import solve
from pigou.cli.sweep import sweep
from pigou.cli.verify import verify
from pigou.formulation.errors import InputError, PigouError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(solve)
app.command()(verify)
app.command()(compare)
app.command()(risk)
app.command()(sweep)
app.command()(paper)
app.command()(calibrate)
app.command()(counters)
app.add_typer(campaign, name="campaign")
app.command()(init)
app.command()(check)
app.command()(fetch)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pigou {version('pigou')}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.py",
            exists=True,
            dir_okay=False,
            help="Run this Python file first, so that the variants it defines have their names.",
        ),
    ] = None,
) -> None:
    """Optimal road tolls: find them, verify them, and reach them from traffic counts."""
    import runpy

    for path in plugin or []:
        runpy.run_path(str(path), run_name=f"pigou_plugin_{path.stem}")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0 when done, 1 when the answer is no, and 2 on bad input."""
    try:
        with reporting():
            app(arguments, prog_name="pigou")
    except PigouError as error:
        say(f"Error: {error}", style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"Error: {where}{error.strerror or error}", style="red")
        sys.exit(2)
    except MemoryError:
        say("Error: the machine ran out of memory.", style="red")
        sys.exit(1)
