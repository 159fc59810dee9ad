import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sdot.policy import DualAscent
from verification import suite
from verification.registry import Run
from verification.suite import entries


def test_list(command):
    _, listed, _ = command("list", "--json")
    registered = [{"id": id, "title": entry.fields["title"]} for id, entry in entries().items()]
    assert listed["claims"] + listed["studies"] == registered


@pytest.mark.parametrize("argument", ["--help", "list"])
def test_help_and_list_import_nothing_heavy(argument):
    script = f"import sys, verification.cli as c; c.app(['{argument}'], standalone_mode=False); print(*sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "hypothesis"} & set(shown.splitlines()[-1].split())


def test_check(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, document, _ = command("check", "Lemma-5.7", "lemma-9.2", "--json")
    assert (code, document["format"]) == (0, 1)
    assert [(c["id"], c["verdict"], c["evidence"], c.get("as_printed")) for c in document["claims"]] == [
        ("lemma-5.7", "confirmed", "statistical", "refuted"),
        ("lemma-9.2", "confirmed", "exact", None),
    ]
    assert not list(tmp_path.iterdir())


def test_a_green_check_prints_a_line_for_each_claim(command):
    code, out, _ = command("check", "lemma-9.1", "lemma-9.2", "--jobs", 2)
    *lines, blank, total = out.splitlines()
    assert (code, blank, sorted(line.split()[0] for line in lines)) == (0, "", ["lemma-9.1", "lemma-9.2"])
    assert all("confirmed" in line and "least slack" in line for line in lines)
    assert total.startswith("2 of 2 confirmed")
    assert "Evidence" in command("check", "lemma-9.2", "--verbose")[1]


def test_processes_give_the_numbers_of_one(command):
    found = [command("check", "lemma-9.2", "lemma-9.1", "--jobs", jobs, "--json")[1]["claims"] for jobs in (1, 2)]
    alone, dealt = ([(claim["id"], claim["checks"]) for claim in claims] for claims in found)
    assert alone == dealt


def test_a_failure_has_its_counterexample_its_source_and_its_command(command, monkeypatch, tmp_path):
    monkeypatch.setattr(Run, "under_test", lambda self, name, value: value / 2 if name == "ceiling" else value)
    code, out, _ = command("check", "lemma-9.2", "lemma-9.1", "--seed", 3, "--junit", tmp_path / "junit.xml")
    assert code == 1
    assert re.search(r"refuted\. Fails, with slack .* at \w+ = ", out)
    file, line = re.search(r"Source: (.*):(\d+)", out).groups()
    assert "lemma-9.2" in "".join(Path(file).read_text("utf-8").splitlines()[int(line) - 1 :][:2])
    assert "Repeat: sdot-verify check lemma-9.2 --profile quick --seed 3\n" in out
    assert out.endswith("Not confirmed: lemma-9.2.\n")
    cases = ElementTree.parse(tmp_path / "junit.xml").iter("testcase")
    assert {case.get("name"): len(case) for case in cases} == {"lemma-9.2": 1, "lemma-9.1": 0}


def test_a_wrong_sdot_is_blamed_and_the_theorem_gets_no_verdict(command, monkeypatch):
    monkeypatch.setattr(DualAscent, "step_size", lambda self: -self.alpha / (self.n + 1))
    code, out, err = command("check", "theorem-3.1")
    assert code == 2
    assert "sdot and the engine disagree at step 1: the weight of alternative" in err
    assert "says nothing about the paper" in out
    assert "refuted" not in out


def test_junit_never_replaces_a_users_file(command, tmp_path):
    (path := tmp_path / "mine.xml").write_text("<mine/>")
    assert command("check", "lemma-9.2", "--junit", path)[:2] == (2, "")
    assert path.read_text() == "<mine/>"


def test_a_long_study_says_how_far_it_is(command, monkeypatch):
    monkeypatch.setattr(suite, "PROGRESS_SECONDS", 0)
    assert re.search(r"lemma-9.1: running for \d+ s, checks done: 1", command("check", "lemma-9.1")[2])


def test_the_suite_runs_on_one_blas_thread_and_restores_the_callers_setting(command, monkeypatch):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    seen = set()
    monkeypatch.setattr(Run, "under_test", lambda self, name, value: seen.update(seen or threads()) or value)
    with threadpool_limits(2):
        before = threads()
        command("check", "lemma-9.2")
        assert (seen, threads()) == ({1}, before)
        seen.clear()
        suite.check(["lemma-9.2"])
        assert (seen, threads()) == ({1}, before)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check lema-4.2", "did you mean 'lemma-4.2'"),
        ("check --profile fast", "unknown profile"),
        ("check theorem-3.2 --problem cube", "`sdot-verify rates PROBLEM`"),
        ("check greedy-trap --problem cube", "`sdot-verify violate PROBLEM`"),
        ("audit cub", "did you mean 'cube'"),
        ("audit absent.toml", "no such file"),
        ("audit cube --horizon 5", "horizon must be"),
        ("audit cube --horizon 100000000000", "past the limit"),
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
