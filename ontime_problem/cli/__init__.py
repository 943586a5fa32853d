"""The `ontime` command. Each command imports what it needs only when it runs."""

import gc
import sys

import typer

from .. import __version__
from ..common.errors import OUT_OF_MEMORY, InputError
from . import data, lab, listings, plan, teaching

app = typer.Typer(
    help="Bus timetabling for on-time performance, as one problem for any optimisation library.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    teaching.demo, teaching.watch, teaching.check, teaching.examples,
    plan.optimize, plan.score, data.inspect, data.convert, data.record, data.fetch,
    listings.solvers, listings.suite, listings.verify, lab.compare, lab.sweep, lab.tune, lab.report,
):  # fmt: skip
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        print(f"ontime-problem {__version__}")
        raise typer.Exit


def main() -> None:
    """Run a command. Bad input ends with one message and exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # ids may be in any script
    gc.set_threshold(100_000)  # a network is millions of small objects, and few are garbage
    try:
        app(prog_name="ontime")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        print(
            f"Error: {error.strerror or error}{where}. Earlier outputs are whole.", file=sys.stderr
        )
        sys.exit(2)
