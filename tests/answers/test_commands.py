import json
import subprocess
import sys

import numpy as np
import pytest

import sdot
import verification
from verification.problems import BUILT_IN

N = np.geomspace(100, 1e5, 13).round()


def changed(tmp_path, name, old, new):
    (path := tmp_path / "problem.toml").write_text(BUILT_IN[name].read_text().replace(old, new))
    return path


def logged(tmp_path, mean, n=N, runs=40, keep=lambda run, n: True):
    values = mean * np.random.default_rng(0).gamma(4, 1 / 4, (runs, len(n)))
    lines = [f"{run},{x},{values[run, i]}" for run in range(runs) for i, x in enumerate(n) if keep(run, x)]
    (path := tmp_path / "curves.csv").write_text("\n".join(["run,n,value", *lines]))
    return path


def test_list_imports_nothing_heavy():
    script = "import sys, verification.cli as c; c.app(['list', '--json'], standalone_mode=False); print(*sys.modules)"
    listing, modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert len(json.loads(listing)["claims"]) == 35
    assert not {"numpy", "hypothesis"} & set(modules.split())


def test_check(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, document, _ = command("check", "Lemma-5.7", "lemma-9.2", "--json")
    assert (code, document["format"]) == (0, 1)
    assert [(c["id"], c["verdict"], c["evidence"], c.get("as_printed")) for c in document["claims"]] == [
        ("lemma-5.7", "confirmed", "statistical", "refuted"),
        ("lemma-9.2", "confirmed", "exact", None),
    ]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check lema-4.2", "did you mean 'lemma-4.2'"),
        ("check --profile fast", "unknown profile"),
        ("audit cub", "did you mean 'cube'"),
        ("audit absent.toml", "no such file"),
        ("rates cube --steps 0", "steps must be"),
        ("rates cube --steps 100000000000", "past the limit"),
        ("rates cube --replicates 1", "replicates must be"),
        ("fit absent.csv --expect -1", "no such file"),
        ("fit absent.csv --expect nan", "finite"),
        ("conform absent:policy", "cannot load"),
        ("conform math", "MODULE:FACTORY"),
        ("render pyproject.toml", "not a stored run"),
    ],
)
def test_bad_input_exits_2_with_one_line(command, arguments, cause):
    code, out, err = command(*arguments.split(), "--json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_audit(command):
    code, facts, _ = command("audit", "cube", "--json")
    assert code == 0
    assert facts["g_star"] == pytest.approx([0.2291273847, -0.0265029467, -0.2026244381])
    assert (facts["alpha_threshold"], facts["kappa6"]) == pytest.approx((0.9477171, 0.0284704), abs=1e-7)
    assert facts["exploration"][3] == {"n": 10**6, "forced": 24_232, "largest_share_shift": pytest.approx(0.024232 / 6)}
    assert facts["steps_for_99"] == pytest.approx((50 * 1.93) ** 2, rel=0.05)
    assert facts == verification.audit("cube")


def test_an_audit_that_finds_a_broken_assumption_has_done_its_job(command, tmp_path):
    path = changed(tmp_path, "cube", "targets", 'names = ["[red]a[/red]", "\\u001b[2J", "c"]\ntargets')
    path.write_text(path.read_text().replace('"gaussian"', '"laplace"'))
    code, out, _ = command("audit", path)
    assert code == 0
    assert "not sub-Gaussian" in out
    assert "[red]a[/red]" in out
    assert "\x1b" not in out


def test_the_audit_of_a_table_says_what_its_ties_do():
    rows = [[0, 1], [1, 0], [0.5, 0.5], [0.5, 0.5]]
    facts = verification.audit(sdot.Problem([0.5, 0.5], sdot.Table(rows), sdot.Linear(np.eye(2))))
    assert (facts["table"]["distinct_rows"], facts["table"]["tied_mass"], facts["steps_for_99"]) == (3, 0.5, None)
    assert facts["assumptions"]["3.1"]["status"] == "fails"


def test_fifty_alternatives_in_fifty_dimensions():
    problem = sdot.Problem(np.full(50, 0.02), sdot.Box([-1] * 50, [1] * 50), sdot.Linear(np.eye(50)))
    facts = verification.audit(problem)
    assert np.abs(facts["g_star"]).max() < 0.003
    assert np.mean(facts["curvature"]) == pytest.approx(25 / 49, rel=0.03)  # H = (K·I − 11ᵀ) / (2(K − 1))
    assert facts["assumptions"]["3.1"]["status"] == "holds"
    series = verification.rates(problem, steps=1000, replicates=2)["series"]
    assert {facts["verdict"] for facts in series.values()} == {"inconclusive"}


def test_rates_on_cube(command, tmp_path):
    code, document, _ = command("rates", "cube", "--steps", 100_000, "--replicates", 384, "--out", tmp_path, "--json")
    series = document["series"]
    assert code == 0
    assert [(s["verdict"], s["paper_rate"]) for s in series.values()] == [("confirmed", "visible")] * 3 + [
        ("confirmed", "hidden")
    ]
    assert [s["predicted_slope"] for s in series.values()][:3] == [-1, -1, 0.5]
    assert series["dual_error"]["constant"] == pytest.approx(3.04833, abs=4 * series["dual_error"]["constant_error"])
    assert {path.name for path in tmp_path.iterdir()} == {"results.json", "README.md", "index.html", "figures"}


def test_a_step_below_the_threshold_fails_the_rate_with_its_predicted_slope(command, tmp_path):
    code, document, _ = command(
        "rates", changed(tmp_path, "square", "alpha = 2", "alpha = 0.3"), "--steps", 100_000, "--json"
    )
    dual = document["series"]["dual_error"]
    assert (code, dual["verdict"], dual["paper_rate"], dual["as_predicted"]) == (0, "refuted", "fails", "confirmed")
    assert dual["predicted_slope"] == pytest.approx(-0.45)
    assert dual["slope"] == pytest.approx(-0.45, abs=0.05)


def test_the_printed_ridge_is_not_passed_off_as_the_rate():
    series = verification.rates(verification.load_problem("cube").with_algorithm(estimator="ridge"), 10**6, 32)[
        "series"
    ]
    assert (series["coefficient_error"]["paper_rate"], series["coefficient_error"]["as_predicted"]) == (
        "hidden",
        "confirmed",
    )


@pytest.mark.parametrize(
    ("slope", "options", "verdict"),
    [
        (-1, [], "confirmed"),
        (-0.5, [], "refuted"),
        (-2, [], "refuted"),
        (-2, ["--at-most"], "confirmed"),
        (-0.5, ["--tolerance", 0.6], "confirmed"),
    ],
)
def test_fit(command, tmp_path, slope, options, verdict):
    code, document, _ = command("fit", logged(tmp_path, N**slope), "--expect", -1, *options, "--json")
    assert (code, document["verdict"], document["warnings"]) == (verdict != "confirmed", verdict, [])
    assert document["low"] - 0.02 < slope < document["high"] + 0.02


@pytest.mark.parametrize(
    ("curves", "verdict", "says"),
    [
        ({"mean": 1 / N, "runs": 3}, "inconclusive", "Too few runs"),
        ({"mean": 1 / N, "runs": 1}, "inconclusive", "Too few runs"),
        ({"mean": 1 / N[:5], "n": N[:5]}, "inconclusive", "Too short"),
        ({"mean": 1 / (1 + N / 3000) ** 2}, "inconclusive", "Curvature"),
        ({"mean": (N > 100) / N}, "confirmed", "where the mean is zero"),
        ({"mean": 1 / N, "keep": lambda run, n: n < 1e4 or run % 2}, "confirmed", "20 runs lack"),
        ({"mean": 1 / N, "keep": lambda run, n: n < 1e5 or run == 0}, "confirmed", "too few of the runs reach"),
        ({"mean": 1 / np.arange(0.01, 1000), "n": np.arange(1000)}, "confirmed", "n = 0"),
    ],
)
def test_fit_says_what_it_doubts_and_what_it_left_out(tmp_path, curves, verdict, says):
    document = verification.fit(logged(tmp_path, **curves), -1)
    assert document["verdict"] == verdict
    assert says in " ".join([document["summary"], *document["warnings"]])


@pytest.mark.parametrize("name", ["fit.svg", "fit.png"])
def test_a_figure_replaces_only_a_figure_of_ours(command, tmp_path, name):
    arguments = "fit", logged(tmp_path, 1 / N), "--expect", -1, "--figure", tmp_path / name
    assert [command(*arguments)[0], command(*arguments)[0]] == [0, 0]
    (tmp_path / name).write_text("mine")
    assert (command(*arguments)[0], (tmp_path / name).read_text()) == (2, "mine")
