"""Every example in the docs runs, or at least names what exists; shown output is real; every link leads somewhere.

A `python`, `toml` or `sh` block is run. So is a `bash` block, unless one of its commands is `SLOW`.
A `text` block straight after one of them, or after one line that ends in a colon, must be part of what it prints.
Line breaks do not matter there, and `…` stands for anything.
"""

import re
import shlex
import tomllib
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pytest
from typer.main import get_command

from verification import cli
from verification.registry import REGISTRY, Run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\s*(?:[^\n]*:\n\s*)?```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)
SLOW = re.compile(
    r"\b(venv|pip|git|nox|pytest)\b|(benchmarks|docs)/|sdot-verify (report|conform)|--profile full|# slow"
)
SESSIONS = re.findall(r"^@nox\.session.*\n(?:@.*\n)*def (\w+)", (ROOT / "noxfile.py").read_text("utf-8"), re.MULTILINE)
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


class Block(NamedTuple):
    language: str
    code: str
    shown: str

    @property
    def is_run(self):
        return self.language in ("python", "toml", "sh") or (self.language == "bash" and not SLOW.search(self.code))


BLOCKS = {
    f"{page.name}-{i}": Block(*found)
    for page in PAGES
    for i, found in enumerate(BLOCK.findall(page.read_text("utf-8")))
}


def is_part_of(shown, printed):
    pieces = (re.escape(" ".join(piece.split())) for piece in shown.split("…"))
    return re.search(".*".join(pieces), " ".join(printed.split())) is not None


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def unknown_names(command):
    """The scripts, flags, extras and sessions that a command names, and that do not exist."""
    program, *arguments = shlex.split(command.partition(" > ")[0], comments=True) or [""]
    match PurePosixPath(program).name, arguments:
        case "sdot-verify", [name, *options]:
            get_command(cli.app).commands[name].make_context(name, options)  # parses them, or raises
            return []
        case "nox", _:
            named = re.search(r" (?:-s|--sessions?)((?: \w[\w.-]*)+)", command)
            return [name for name in (named[1].split() if named else []) if name.partition("-")[0] not in SESSIONS]
        case "pip", _:
            return [
                name for names in re.findall(r"\[(.*?)\]", command) for name in names.split(",") if name not in EXTRAS
            ]
        case "python" | "python3", [script, *options] if script.endswith(".py"):
            source = (ROOT / script).read_text("utf-8")
            return [option for option in options if option.startswith("--") and option not in source]
        case "python" | "python3" | "py" | "pytest" | "git" | "cd" | "." | "", _:
            return []
    return [program]


def example(name, block):
    """A command's example takes seconds, so outside the README it is a slow test."""
    is_slow = block.language in ("sh", "bash") and not name.startswith("README")
    return pytest.param(name, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("name", [example(name, block) for name, block in BLOCKS.items() if block.is_run])
def test_an_example_runs_and_prints_what_is_shown(name, work_in, run_example):
    block = BLOCKS[name]
    work_in(ROOT / "examples", under="examples")
    printed = run_example(block.language, block.code)
    assert is_part_of(block.shown, printed), f"It prints:\n{printed}"


@pytest.mark.parametrize(
    "name", [name for name, block in BLOCKS.items() if block.language in ("bash", "powershell") and not block.is_run]
)
def test_a_slow_example_names_only_what_exists(name):
    block = BLOCKS[name]
    commands = re.split(r"\n|&&|;", re.sub(r" #.*", "", block.code).replace("\\\n", " ").replace("\\", "/"))
    assert [name for command in commands for name in unknown_names(command)] == []
    assert not block.shown, "output is shown that no test can compare"


def test_the_manuals_new_claim_is_confirmed():
    (block,) = (block for block in BLOCKS.values() if "@claim(" in block.code)
    exec(block.code, {"__name__": "example"})
    assert REGISTRY.pop("regret-below-pull")(Run()).verdict == "confirmed"


def test_a_wrong_example_is_noticed():
    wrong = [
        "nox -s tests tsets",
        '.venv/bin/pip install ".[tables,tabels]"',
        "python examples/log_pot.py --fast",
        "sdot",
    ]
    assert list(map(unknown_names, wrong)) == [["tsets"], ["tabels"], ["--fast"], ["sdot"]]
    with pytest.raises(Exception, match="No such option"):
        unknown_names(".venv/bin/sdot-verify report --porfile full")
    assert BLOCK.findall("```sh\na\n```\n\nIt prints:\n\n```text\nb\n```\n") == [("sh", "a\n", "b\n")]
    assert is_part_of("saves 12.9\nfor … arrival", "It saves 12.9 for each\narrival.")
    assert not is_part_of("saves 12.8", "It saves 12.9")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    assert [file for file, _ in links if not (page.parent / file).exists()] == []
    to_headings = [(page.parent / (file or page.name), anchor) for file, anchor in links if anchor]
    assert [anchor for path, anchor in to_headings if path in PAGES and anchor not in anchors(path)] == []


def test_ci_runs_the_readmes_test_command():
    (line,) = (
        line for line in (ROOT / "README.md").read_text("utf-8").splitlines() if line.endswith("bin/nox -s tests")
    )
    assert line in (ROOT / ".ci/run").read_text().splitlines()
