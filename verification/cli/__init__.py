"""The `sdot-verify` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import os
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NoReturn

import typer
from typer.core import TyperGroup

from verification.cli import compare, conform, fit, init, problem, report, violate
from verification.cli.spelling import Spelling

TRACEBACK_ENV = "SDOT_VERIFY_TRACEBACK"


def _message(error: BaseException) -> str:
    if isinstance(error, ValueError | OSError | MemoryError):
        return str(error) or ("out of memory" if isinstance(error, MemoryError) else type(error).__name__)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    cause = f"{type(error).__name__}: {str(error)[:300]}, at {Path(frame.filename).name}:{frame.lineno}"
    return f"sdot-verify itself failed ({cause}), so there is no verdict. Set {TRACEBACK_ENV}=1 to see the traceback."


def _fail(error: BaseException) -> NoReturn:
    if os.environ.get(TRACEBACK_ENV):
        traceback.print_exception(error)
    print("Error:", "".join(c if c.isprintable() else " " for c in _message(error)), file=sys.stderr)
    sys.exit(2)


class _Commands(TyperGroup):
    """Turns every failure into exit code 2. Python and Click would give 1, which is reserved for a verdict."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (Exception, SystemExit) as error:
            if isinstance(error, typer.Exit) or hasattr(error, "format_message"):  # an answer, or an error of usage
                raise
            _fail(error)


app = typer.Typer(
    cls=_Commands,
    help="Check 'Semidiscrete optimal transport with unknown costs' (Zhu and Ryzhov), and your own use of it.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(report.report)
app.command("list")(report.list_everything)
app.command()(report.check)
app.command()(init.init)
app.command()(problem.audit)
app.command()(problem.rates)
app.command()(violate.violate)
app.command()(compare.compare)
app.command()(fit.fit)
app.command()(conform.conform)
app.command()(report.render)


def main() -> None:
    with redirect_stdout(Spelling(sys.stdout)), redirect_stderr(Spelling(sys.stderr)):
        app()
