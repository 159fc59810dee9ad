"""The command. Each subcommand imports what it needs, so that `--help` and `list` answer at once."""

import sys

import typer

from verification.cli import compare, conform, fit, init, problem, report

app = typer.Typer(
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
app.command()(compare.compare)
app.command()(fit.fit)
app.command()(conform.conform)
app.command()(report.render)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a console that lacks δ should not stop a run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except (ValueError, OSError, MemoryError) as error:
        print("Error:", "".join(c if c.isprintable() else " " for c in str(error) or "out of memory"), file=sys.stderr)
        sys.exit(2)
