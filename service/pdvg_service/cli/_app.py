"""The table of commands, and the one place where an exception becomes an exit code."""

import os
import traceback
import warnings
from collections.abc import Callable, Sequence

import click

import pdvg
from pdvg_service.cli import _analyse, _compare, _init, _operate, _scenarios
from pdvg_service.cli._exit import Exit, Failure, explain
from pdvg_service.cli._terminal import complain, tell

_EPILOG = """\b
Start with:
  pdvg example corridor-tactical > scenario.json
  pdvg plan scenario.json --report plan.html

\b
Or from your own files:
  pdvg init mine.yaml --mission my.plan --zones zones.geojson --radars radars.csv
  pdvg evaluate mine.yaml my.plan --report report.html

\b
Exit codes:
  0 done            3 the path is invalid   6 out of time
  1 internal error  4 no route              7 token refused
  2 bad input       5 server unavailable    8 output not written
"""


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "pdvg",
    cls=_Group,
    commands=[
        _init.init,
        _analyse.plan,
        _analyse.evaluate,
        _analyse.budget,
        _analyse.monte_carlo,
        _compare.compare,
        _scenarios.validate,
        _scenarios.example,
        _scenarios.schema,
        _operate.serve,
        _operate.health,
    ],
    epilog=_EPILOG,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(pdvg.__version__, message="%(prog)s %(version)s")
def app() -> None:
    """Plan and evaluate aircraft routes under a limit on the probability of radar detection."""


def run(arguments: Sequence[str], interrupted: Callable[[], bool] = lambda: False) -> int:
    """Runs a command line and returns its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", pdvg.FileWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            with app.make_context("pdvg", list(arguments)) as context:
                return int(app.invoke(context) or Exit.OK)
    except click.exceptions.Exit as done:
        return done.exit_code
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except Exception as error:
        # A library that is interrupted while it loads may raise an error of its own instead.
        if interrupted():
            return Exit.INTERRUPTED
        failure = _as_failure(error)
        complain(failure)
        return failure.code


def _as_failure(error: Exception) -> Failure:
    match error:
        case Failure():
            return error
        case pdvg.PdvgError():
            return explain(error)
        case BrokenPipeError():
            return Failure(Exit.PIPE_CLOSED)
        case click.exceptions.NoArgsIsHelpError():
            tell(*error.format_message().split("\n"))
            return Failure(Exit.BAD_INPUT)
        case click.UsageError():
            command = error.ctx.command_path if error.ctx else "pdvg"
            return Failure(Exit.BAD_INPUT, error.format_message(), f"See `{command} --help`.")
    lines = [f"internal error: {type(error).__name__}: {error}", "PDVG_DEBUG=1 shows where."]
    if os.environ.get("PDVG_DEBUG"):
        lines[1:] = "".join(traceback.format_exception(error)).splitlines()
    return Failure(Exit.INTERNAL_ERROR, *lines)
