"""A program written against a release keeps working. `freeze.py` wrote the files, with that release."""

import ast
import json
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from verification import cli

STORED = Path(__file__).parent / "stored"
RELEASES = {"c21f17d": STORED, "039ee68": STORED / "039ee68", "4eb5190": STORED / "4eb5190"}
CHEAP_COMMANDS = ("list", "fit", "audit visits.toml --theory-only")
CHEAP_EXAMPLES = {
    "c21f17d": {"api-0", "problem-files-1"},
    "039ee68": {"api-0", "history-1", "problem-files-0", "problem-files-1", "self-tuning-0"},
    "4eb5190": {"api-0", "problem-files-0", "problem-files-1", "self-tuning-0"},
}


def stored(release, part):
    return json.loads((RELEASES[release] / f"{part}.json").read_bytes())


def case(release, name, value, is_cheap=True):
    return pytest.param(RELEASES[release], value, id=f"{release}-{name}", marks=[] if is_cheap else [pytest.mark.slow])


EXAMPLES = [(release, example) for release in RELEASES for example in stored(release, "examples")]


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_take_the_same_arguments(freeze, release):
    """A new parameter needs a default, and comes after the old positional ones. An old one keeps its default."""
    today, broken = freeze.signatures(), []
    for name, old in stored(release, "signatures").items():
        new = {parameter: (kind, default) for parameter, kind, default in today[name]}
        positional = [parameter for parameter, kind, _ in old if kind.startswith("POSITIONAL")]
        if [parameter for parameter in new if new[parameter][0].startswith("POSITIONAL")][
            : len(positional)
        ] != positional:
            broken.append(f"{name}: the order")
        for parameter, _, default in old:
            is_plain = default is not None and " at 0x" not in default  # a function's address changes
            now = new.pop(parameter, None)
            if now is None or (is_plain and now[1] != default) or (default and now[1] is None):
                broken.append(f"{name}: {parameter}")
        broken += [f"{name}: needs {p}" for p, (kind, default) in new.items() if default is None and "VAR" not in kind]
    assert broken == []


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_flags(freeze, release):
    today, released = freeze.flags(), stored(release, "flags")
    assert [(name, flag) for name, flags in released.items() for flag in flags if flag not in today[name]] == []


@pytest.mark.parametrize("release", ["039ee68", "4eb5190"])
def test_entries_and_problems_keep_their_ids(freeze, release):
    today = freeze.ids()
    assert [name for kind, names in stored(release, "ids").items() for name in names if name not in today[kind]] == []


@pytest.mark.parametrize(
    ("folder", "document"),
    [
        case(release, line, (line, keys), line.startswith(CHEAP_COMMANDS))
        for release in RELEASES
        for line, keys in stored(release, "documents").items()
    ],
)
def test_commands_keep_their_json_keys(command, freeze, work_in, folder, document):
    line, keys = document
    work_in(folder)
    _, printed, err = command(*line.split(), "--json")
    assert set(keys) - freeze.keys(printed) == set(), err


@pytest.mark.parametrize(("folder", "example"), [case(r, e["id"], e) for r, e in EXAMPLES if e["language"] != "toml"])
def test_an_example_finds_its_imports_and_flags(folder, example):
    if example["language"] == "python":
        imports = [node for node in ast.parse(example["code"]).body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec(compile(ast.Module(imports, []), example["id"], "exec"), {})
        return
    for program, name, *arguments in (shlex.split(line.partition(" > ")[0]) for line in example["code"].splitlines()):
        if program == "sdot-verify":
            get_command(cli.app).commands[name].make_context(name, arguments)  # parses them, or raises


@pytest.mark.parametrize(
    ("folder", "example"), [case(r, e["id"], e, e["id"] in CHEAP_EXAMPLES[r]) for r, e in EXAMPLES]
)
def test_an_example_runs_unchanged(run_example, work_in, folder, example):
    work_in(folder)
    run_example(example["language"], example["code"])


def test_an_audit_has_the_first_releases_keys_without_a_simulation(command, freeze):
    printed = command("audit", "cube", "--theory-only", "--json")[1]
    assert set(stored("c21f17d", "documents")["audit cube"]) - freeze.keys(printed) == set()
