"""Every example in the docs runs, and every link leads somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from verification.tools.inputs.problems.problem_file import load_problem

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.name}-{i}")
    for page in PAGES
    for i, (language, code) in enumerate(
        re.findall(r"```(python|toml|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
]


@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_example(language, code, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "reports/full").mkdir(parents=True)
    shutil.copy(ROOT / "tests/data/results-format-1.json", tmp_path / "reports/full/results.json")
    monkeypatch.chdir(tmp_path)
    if language == "python":
        exec(code, {"__name__": "example"})
    elif language == "toml":
        Path("example.toml").write_text(code, "utf-8")
        assert load_problem("example.toml").targets.sum() == pytest.approx(1)
    else:
        for program, *arguments in map(shlex.split, code.splitlines()):
            if program == "python":
                script, _, log = arguments
                Path(log).write_bytes(subprocess.run([sys.executable, script], check=True, capture_output=True).stdout)
            else:
                saved = arguments[-1] if ">" in arguments else None
                exit_code, out, err = command(*(arguments[:-2] if saved else arguments))
                assert exit_code == 0, out + err
                if saved:
                    Path(saved).write_text(out, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (line,) = (
        line for line in (ROOT / "README.md").read_text("utf-8").splitlines() if line.endswith("bin/nox -s tests")
    )
    assert line in (ROOT / ".ci/run").read_text().splitlines()
