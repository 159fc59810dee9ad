"""No output takes the place of an input or of another output, and other people's settings stay theirs."""

import copy
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from verification import suite
from verification.core.findings import Check, Finding, Listing, Partition, Plot, Results, Series
from verification.core.suite.entries import conclude
from verification.report import figures, pages
from verification.report.output import read_results, write_report

PLOT = Plot(title="t", caption="c", x_label="x", y_label="y", series=[Series(label="s", x=[1, 2], y=[1, 2])])
CELLS = Partition(title="t", caption="c", extent=(0, 1, 0, 1), true=["01"], learned=["00"], sites=[(0, 0)])


def run(*plots, seed=0):
    check = Check(name="n", verdict="confirmed", summary="s")
    table = Listing(title="t", columns=["a"], rows=[[1.5]])
    parts = {"checks": [check], "tables": [table], "figures": list(plots), "rests_on": ["lemma-4.1"]}
    claim = Finding(id="lemma-4.2", title="t", statement="$x$", evidence="exact", verdict="confirmed", **parts)
    return Results(profile="quick", seed=seed, created="", seconds=1, versions={}, hardware={}, claims=[claim])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_copy_of_a_figure_stays_and_a_figure_out_of_use_goes(tmp_path):
    write_report(run(PLOT), tmp_path)
    for name in ("mine.svg", "lemma-4-2-7.svg"):
        shutil.copy(tmp_path / "figures/lemma-4-2-1.svg", tmp_path / "figures" / name)
    write_report(run(), tmp_path)
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == [
        "README.md",
        "index.html",
        "lemma-4-2-7.svg",
        "mine.svg",
        "results.json",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        "keep.json --junit keep.json",
        "keep.json --out new --junit keep.json",
        "keep.json --out new --junit old/results.json",
        "keep.json --out new --junit old/index.html",
        "keep.json --out new --junit new/../new/Results.json",
        "keep.json --out new --junit new/figures/lemma-4-2-1.svg",
        "keep.json --out new --junit new",
        "old/other.json",
        "odd/README.md",
    ],
)
def test_an_output_never_replaces_an_input_or_another_output(command, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    write_report(run(), Path("old"))
    Path("odd").mkdir()
    for name in ("keep.json", "old/other.json", "odd/README.md"):
        Path(name).write_text(run(seed=1).to_json(), "utf-8")
    before = contents(tmp_path)
    code, _, err = command("render", *arguments.split())
    assert (code, err.count("\n"), contents(tmp_path)) == (2, 1, before)


def test_a_clash_is_refused_before_the_run(command, tmp_path, monkeypatch):
    monkeypatch.setattr(suite, "check", None)
    assert command("report", "--out", tmp_path, "--junit", tmp_path / "results.json")[0] == 2


def test_junit_replaces_earlier_junit(tmp_path):
    for _ in range(2):
        write_report(run(), tmp_path, tmp_path / "junit.xml")
    assert b"<testsuites" in (tmp_path / "junit.xml").read_bytes()


@pytest.mark.parametrize("name", ["results.json", "results.new.json"])
def test_the_results_are_on_disk_before_anything_is_drawn(command, tmp_path, monkeypatch, name):
    if name == "results.new.json":
        write_report(run(), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(pages, "draw", sys.exit)
        with pytest.raises(SystemExit):
            write_report(run(PLOT, seed=1), tmp_path)
    assert command("render", tmp_path / name)[0] == 0
    assert read_results(tmp_path / "results.json") == run(PLOT, seed=1)


def test_a_figure_that_cannot_be_drawn_costs_that_figure_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_partition", lambda *arguments: 1 / 0)
    with pytest.raises(ValueError, match="lemma-4-2-1 could not be drawn"):
        write_report(run(CELLS, PLOT), tmp_path)
    page = (tmp_path / "index.html").read_text("utf-8")
    assert (page.count("<img"), page.count("could not be drawn")) == (1, 1)


def test_numbers_that_json_cannot_hold_cost_one_finding():
    items = [Check(name="n", verdict="confirmed", summary="s", numbers={"x": object()}), {"mutants": 3}]
    for item in items:
        finding = suite._storable(conclude([item], id="a", title="t", statement="", evidence="exact"))
        assert "cannot be stored" in finding.error
        assert suite.record("quick", 0, 0, studies=[finding], **finding.exports).to_json()


def test_figures_ignore_the_users_matplotlibrc():
    ours, theirs = figures.draw(PLOT), {"text.usetex": True, "lines.marker": "x", "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs):
        assert figures.draw(PLOT) == ours
        assert matplotlib.rcParams["text.usetex"]


CALLER = """
import hypothesis
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS
from verification.paper.claims.search import Inequality, for_all
from verification.core.suite.entries import Run

AVAILABLE_PROVIDERS["theirs"] = "no_such_module.Provider"
set_hypothesis_home_dir("home")
with_a_database = hypothesis.settings.get_profile("default")  # where CI is set, the loaded profile has none
hypothesis.settings.register_profile("theirs", with_a_database, backend="theirs", max_examples=1)
hypothesis.settings.load_profile("theirs")
check, _ = for_all(Run(), "n", lambda x: Inequality(x, x + 1), 12, x=hypothesis.strategies.integers(1, 99))
assert check.verdict == "confirmed"
assert hypothesis.settings().backend == "theirs"
hypothesis.settings().database.save(b"key", b"value")
"""


def test_a_search_neither_takes_nor_changes_the_callers_hypothesis_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    subprocess.run([sys.executable, "-c", CALLER], cwd=tmp_path, check=True)
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert [path.name for path in (tmp_path / "home").iterdir() if path.is_dir()] == ["examples"]


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


@pytest.mark.slow
def test_a_damaged_file_is_drawn_or_refused_in_one_line(command, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "draw", lambda figure: b"")
    junk = [None, True, -1, 10**400, float("nan"), "", "x", "\ud800", [], [[]], [None], {}, {"a": {}}]
    whole, rng, codes = json.loads(run(PLOT, CELLS).to_json()), random.Random(1), set()
    for index in range(len(list(places(whole)))):
        document = copy.deepcopy(whole)
        parent, key = list(places(document))[index]
        parent[key] = rng.choice(junk)
        (tmp_path / "in.json").write_text(json.dumps(document))
        code, _, err = command("render", tmp_path / "in.json", "--out", tmp_path / str(index))
        assert code == 0 or (code == 2 and "not a stored run" in err and err.count("\n") == 1), err
        codes.add(code)
    assert codes == {0, 2}
