import subprocess
import sys

import pytest


def test_list(command):
    _, listed, _ = command("list", "--json")
    assert len(listed["claims"]) == 35
    assert {"violations", "histories"} <= {study["id"] for study in listed["studies"]}


def test_help_imports_nothing_heavy():
    script = "import sys, verification.cli as c; c.app(['--help'], standalone_mode=False); print(*sys.modules)"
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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check lema-4.2", "did you mean 'lemma-4.2'"),
        ("check --profile fast", "unknown profile"),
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
