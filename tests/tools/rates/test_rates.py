from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sdot
import verification
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.rates import measurement

SQUARE = (Path(__file__).parents[2] / "released/stored/problems/square.toml").read_text()
CASES = Path(__file__).parents[2] / "data/problems"


def verdicts(facts):
    return facts["verdict"], facts["as_predicted"]


def test_rates_on_cube(command, tmp_path):
    code, document, _ = command("rates", "cube", "--steps", 100_000, "--replicates", 384, "--out", tmp_path, "--json")
    series = document["series"]
    assert code == 0
    assert [s["verdict"] for s in series.values()] == ["confirmed"] * 4
    assert [s["paper_rate"] for s in series.values()] == ["visible"] * 3 + ["hidden"]
    assert [s["predicted_slope"] for s in series.values()][:3] == [-1, -1, 0.5]
    assert series["dual_error"]["constant"] == pytest.approx(3.04833, abs=4 * series["dual_error"]["constant_error"])
    assert {path.name for path in tmp_path.iterdir()} == {"results.json", "README.md", "index.html", "figures"}


def test_a_step_below_the_threshold_fails_the_rate_with_its_predicted_slope(command, tmp_path):
    (path := tmp_path / "problem.toml").write_text(SQUARE.replace("alpha = 2", "alpha = 0.3"))
    code, document, _ = command("rates", path, "--steps", 100_000, "--json")
    dual = document["series"]["dual_error"]
    assert (code, dual["paper_rate"], *verdicts(dual)) == (0, "fails", "refuted", "confirmed")
    assert dual["predicted_slope"] == pytest.approx(-0.45)
    assert dual["slope"] == pytest.approx(-0.45, abs=0.05)


def test_the_printed_ridge_is_not_passed_off_as_the_rate():
    series = verification.rates(load_problem("cube").with_algorithm(estimator="ridge"), 10**6, 32)["series"]
    facts = series["coefficient_error"]
    assert (facts["paper_rate"], *verdicts(facts)) == ("hidden", "inconclusive", "confirmed")


def test_a_map_in_metres_is_never_confirmed(command):
    arguments = "rates", CASES / "map-metres.toml", "--steps", 30_000, "--replicates", 32
    code, document, _ = command(*arguments, "--json")
    assert code == 1
    assert "confirmed" not in {verdict for facts in document["series"].values() for verdict in verdicts(facts)}
    out = command(*arguments)[1]
    assert max(map(len, out.splitlines())) <= 80
    assert ("coefficients" in out.split(), " ".join(out.split()).count("see what audit says")) == (True, 1)


def test_the_first_mistakes_do_not_refute_the_square_root():
    facts = verification.rates(CASES / "square-metres.toml", 100_000, 128)["series"]["mistakes"]
    assert "refuted" not in verdicts(facts)
    assert (facts["constant"], facts["predicted_constant"]) == pytest.approx((1.253, 1.253), rel=0.08)


def test_too_small_a_budget_decides_nothing():
    series = verification.rates("cube", steps=1000, replicates=2)["series"]
    assert {verdicts(facts) for facts in series.values()} == {("inconclusive", "inconclusive")}


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("dual_error", lambda y, n: y, ("confirmed", "confirmed")),
        ("dual_error", lambda y, n: 3 * y, ("inconclusive", "refuted")),
        ("dual_error", lambda y, n: y / 3, ("inconclusive", "refuted")),
        ("dual_error", lambda y, n: y * (n / 100) ** 0.4, ("refuted", "refuted")),
        ("dual_error", lambda y, n: y * 100 / n, ("inconclusive", "inconclusive")),
        ("dual_error", lambda y, n: y + 1e3 / n**2, ("confirmed", "confirmed")),
        ("dual_error", lambda y, n: y + 0.1 * (np.arange(len(y)) < 20)[:, None], ("inconclusive", "inconclusive")),
        ("mistakes", lambda y, n: y + 5000, ("confirmed", "confirmed")),
        ("mistakes", lambda y, n: y + n / 50, ("refuted", "refuted")),
    ],
    ids=["right", "thrice", "a-third", "slower", "faster", "start-up", "a-few-stuck", "offset", "linear"],
)
def test_the_rule_on_curves_that_were_tampered_with(name, change, expected, monkeypatch):
    replicate = measurement.replicate

    def tampered(*arguments):
        runs = replicate(*arguments)
        return replace(runs, **{name: change(getattr(runs, name), runs.n)})

    monkeypatch.setattr(measurement, "replicate", tampered)
    problem = load_problem("square").with_algorithm(alpha=4)
    assert verdicts(verification.rates(problem, 100_000, 640)["series"][name]) == expected


def test_noiseless_costs_may_be_learnt_faster_than_the_bound():
    series = verification.rates(replace(load_problem("cube"), noise=sdot.GaussianNoise(0)), 10_000, 32)["series"]
    assert series["coefficient_error"]["slope"] < -1.5
    assert verdicts(series["coefficient_error"]) == ("confirmed", "confirmed")
