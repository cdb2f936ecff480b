"""The table of commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from stablehinf import __version__
from stablehinf_cli.commands import files, fit, questions, serve, sweep
from stablehinf_cli.groups import flattened
from stablehinf_cli.terminal import emit

app = typer.Typer(
    help="Stable H-infinity controllers for plants with time delays, with the delays kept exact.\n\n"
    "Start with 'fit' for a logged test, or 'init' for a model. Then 'design', and 'export'.",
    epilog="Exit status: 0 done; 1 the answer is no; 2 bad input; 3 no server, or an internal fault.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Plain help, which loads nothing heavy.
)

COMMANDS: tuple[Callable[..., None], ...] = (
    fit.fit,
    files.init,
    questions.design,
    questions.verify,
    files.report,
    files.export,
    sweep.sweep,
    questions.analyze,
    questions.roots,
    questions.strategies,
    serve.serve,
    serve.version,
)
"""As the help lists them: first those that lead from a log or a model to a running controller."""
MINUS_FIRST = {"ignore_unknown_options": True, "help_option_names": ["--help"]}
"""The argument of `roots` may start with a minus, as -s+exp(-h*s) does, so it can have no short option."""

for command in COMMANDS:
    app.command(context_settings=MINUS_FIRST if command is questions.roots else None)(flattened(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        emit(f"stablehinf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass
