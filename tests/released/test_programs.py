"""A program written against version 0.1.0 keeps working. `freeze.py` wrote the files, with that version."""

import ast
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from verification import cli, load_problem

SIGNATURES, FLAGS, DOCUMENTS, EXAMPLES = (
    json.loads((Path(__file__).parent / f"stored/{name}.json").read_bytes())
    for name in ("signatures", "flags", "documents", "examples")
)
DEAR_EXAMPLES = {"api-1", "api-2", "api-3", "development-0", "logs-0", "policies-0", "problem-files-0"}
DEAR_COMMANDS = ("check", "rates", "conform", "audit")


def marked(value, name, is_dear):
    return pytest.param(value, id=name, marks=[pytest.mark.slow] if is_dear else [])


def test_public_names_take_the_same_arguments(freeze):
    """A new parameter needs a default, and comes after the old positional ones. An old one keeps its default."""
    today, broken = freeze.signatures(), []
    for name, old in SIGNATURES.items():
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


def test_commands_keep_their_flags(freeze):
    today = freeze.flags()
    assert [(name, flag) for name, flags in FLAGS.items() for flag in flags if flag not in today[name]] == []


@pytest.mark.usefixtures("users_folder")
@pytest.mark.parametrize("line", [marked(line, line, line.startswith(DEAR_COMMANDS)) for line in DOCUMENTS])
def test_commands_keep_their_json_keys(command, freeze, line):
    _, document, err = command(*line.split(), "--json")
    assert set(DOCUMENTS[line]) - freeze.keys(document) == set(), err


@pytest.mark.parametrize("example", [marked(e, e["id"], False) for e in EXAMPLES if e["language"] != "toml"])
def test_an_example_finds_its_imports_and_flags(example):
    if example["language"] == "python":
        imports = [node for node in ast.parse(example["code"]).body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec(compile(ast.Module(imports, []), example["id"], "exec"), {})
        return
    for program, name, *arguments in map(shlex.split, example["code"].splitlines()):
        if program == "sdot-verify":
            get_command(cli.app).commands[name].make_context(name, arguments)  # parses them, or raises


@pytest.mark.usefixtures("users_folder")
@pytest.mark.parametrize("example", [marked(e, e["id"], e["id"] in DEAR_EXAMPLES) for e in EXAMPLES])
def test_an_example_runs_unchanged(command, example):
    language, code = example["language"], example["code"]
    if language == "python":
        exec(code, {"__name__": "example"})
    elif language == "toml":
        Path("example.toml").write_text(code, "utf-8")
        assert list(load_problem("example.toml").names) == ["bus", "train"]
    else:
        for program, *arguments in map(shlex.split, code.splitlines()):
            if program == "python":
                script, _, log = arguments
                Path(log).write_bytes(subprocess.run([sys.executable, script], check=True, capture_output=True).stdout)
            else:
                exit_code, out, err = command(*arguments)
                assert exit_code == 0, out + err


def test_an_audit_has_its_released_keys_without_a_simulation(command, freeze):
    assert set(DOCUMENTS["audit cube"]) - freeze.keys(command("audit", "cube", "--theory-only", "--json")[1]) == set()
