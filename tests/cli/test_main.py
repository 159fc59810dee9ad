import io
import subprocess
import sys
from pathlib import Path

import pytest

from verification import cli
from verification.cli.spelling import spelt
from verification.tools.fit import rate

FIT = ["fit", str(Path(__file__).parents[1] / "data/logs/clean.csv"), "--expect", "-1"]


@pytest.mark.parametrize(
    ("text", "encoding", "plain"),
    [
        ("−0.98 ≤ α ≈ 10¹⁰", "cp1252", "-0.98 <= alpha ~ 10^10"),
        ("10⁻³ and 10³, ½ ± ⅔", "cp1252", "10^-3 and 10³, ½ ± (2/3)"),
        ("E‖δⁿ‖² = 2½ × κ₆/√n", "ascii", "E||delta^n||^2 = 2(1/2) x kappa_6/sqrt n"),
        ("βᵀx − αλΔ, π̂ⁿ⁺¹", "cp1252", "beta^T x - alpha lambda Delta, pi_hat^(n+1)"),
        ("Zürich, Košice, 東", "cp437", "Zürich, Kosice, \\u6771"),
        ("−0.98 ≤ α", "utf-8", "−0.98 ≤ α"),
    ],
)
def test_symbols_keep_their_meaning_in_any_code_page(text, encoding, plain):
    assert spelt(text, encoding) == plain


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_a_slope_keeps_its_sign_through_a_pipe(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe := io.BytesIO(), encoding, write_through=True))
    monkeypatch.setattr(sys, "argv", ["sdot-verify", *FIT])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert "-1.0045" in pipe.getvalue().decode(encoding).replace("\uff0d", "-").replace("−", "-")


@pytest.mark.parametrize("error", [KeyError("x"), EOFError(), RuntimeError("two\nlines"), SystemExit(1), SystemExit(0)])
def test_a_failure_of_ours_is_never_a_verdict(command, monkeypatch, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(rate, "fit_rate", fail)
    code, out, err = command(*FIT, "--json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert f"sdot-verify itself failed ({type(error).__name__}" in err
    monkeypatch.setenv(cli.TRACEBACK_ENV, "1")
    assert "Traceback" in command(*FIT)[2]


def test_errors_of_usage_and_help_are_left_alone(command):
    code, _, err = command("fit", "--no-such-option")
    assert (code, "itself failed" in err) == (2, False)
    assert command("fit", "--help")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("options", "exit_code"), [(["--help"], 0), (FIT, 0), ([*FIT[:-1], "-2", "--json"], 1)])
def test_a_closed_pipe_is_met_with_silence_and_changes_no_verdict(options, exit_code):
    arguments = [sys.executable, "-m", "verification", *options]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", exit_code)
