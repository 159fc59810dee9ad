"""Run mutmut on Algorithm 1, the proofs' constants and the statistics: `nox -s mutation`. See docs/method.md.

Usage: python benchmarks/mutation.py FOLDER [arguments of `mutmut run`].
A second run in one folder tries only the survivors and the functions that changed. Empty it after adding a function,
which mutmut would take to have no tests, or after weakening a test.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
GOAL = 0.95
ALGORITHM_1 = ["arguments", "contexts", "costs", "estimators", "exploration", "noise", "policy", "problem", "simulate"]
PARTS = {
    "Algorithm 1": [ROOT / f"sdot/{name}.py" for name in ALGORITHM_1],
    "The proofs' constants": [ROOT / "verification/core/theory/constants.py"],
    "Statistics": sorted(ROOT.glob("verification/core/stats/*.py")),
}
TESTS = [
    *(f"tests/sdot/test_{name}.py" for name in ("arguments", "edges", "estimators", "models", "policy", "refusals")),
    "tests/core/theory/test_constants.py",
    "tests/core/stats",
]
#: Tests that take long, which would be run again for each mutant.
LEFT_OUT = "not (OnlinePolicy or stays_equal or departs or covers or scaling_costs or relabelling or added_to)"
SETTINGS = {
    "source_paths": ["sdot", "verification"],
    "only_mutate": [path.relative_to(ROOT).as_posix() for paths in PARTS.values() for path in paths],
    "pytest_add_cli_args_test_selection": TESTS,
    "pytest_add_cli_args": ["-k", LEFT_OUT, "--tb=no", "--assert=plain", "-p", "no:cacheprovider"],
    "use_git_change_detection": False,
    "timeout_constant": 5,  # which mutmut multiplies by 15, so that a busy machine kills no mutant
}
#: Checks that only SelfTuning uses.
NOT_THE_PAPERS = re.compile(r"^def (mask|counts|is_empty|indices|small|vector|check_costs)\(.*:$", re.MULTILINE)
PROPERTY = re.compile(r"^    @property\n(    def (\w+)\(.*\n(?:\n*        .*\n)+)", re.MULTILINE)


def prepared(source: str) -> str:
    """mutmut skips decorated functions, and the proofs' constants are all properties. Caches would hide a mutant."""
    source = PROPERTY.sub(r"\1\n    \2 = property(\2)\n", source)
    source = NOT_THE_PAPERS.sub(r"\g<0>  # pragma: no mutate block", source)
    return re.sub(r"^@(lru_)?cache\b.*\n", "", source, flags=re.MULTILINE)


def stage(folder: Path) -> None:
    for name in ("sdot", "verification", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    for name in SETTINGS["only_mutate"]:
        (folder / name).write_text(prepared((ROOT / name).read_text("utf-8")), "utf-8")
    settings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in SETTINGS.items())
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    (folder / "pyproject.toml").write_text(f"{project}\n[tool.mutmut]\n{settings}", "utf-8")


def forget_survivors(folder: Path) -> None:
    """mutmut keeps a verdict until the function changes, so a new test would never meet them."""
    for path in folder.glob("mutants/**/*.py.meta"):
        record = json.loads(path.read_text())
        record["exit_code_by_key"] = {
            name: 1 if code == 1 else None for name, code in record["exit_code_by_key"].items()
        }
        path.write_text(json.dumps(record))


def changed_lines(name: str, path: Path) -> str:
    """A mutant as its function and its new text, which unlike its number outlasts an edit elsewhere in the function."""
    from mutmut.mutation.diff_apply import get_diff_for_mutant

    lines = get_diff_for_mutant(name, path=path).splitlines()[2:]
    function = re.sub(r"^.*\.x[_ǁ]|__mutmut_\d+$", "", name).replace("ǁ", ".")
    return f"{function}: " + " ".join(line[1:].strip() for line in lines if line.startswith("+"))


def report(equivalent: set[str]) -> bool:
    """Print the survivors and the rates. A mutant that was not run, or that no test reaches, has survived."""
    from mutmut.stats import status_by_exit_code

    counts, unused = {part: Counter[str]() for part in PARTS}, set(equivalent)
    for part, paths in PARTS.items():
        for path in (path.relative_to(ROOT) for path in paths):
            for name, code in json.loads(Path(f"mutants/{path}.meta").read_text())["exit_code_by_key"].items():
                if status_by_exit_code[code] in ("killed", "timeout", "segfault"):
                    counts[part]["killed"] += 1
                    continue
                text = changed_lines(name, path)
                counts[part]["equivalent" if text in equivalent else "survived"] += 1
                unused.discard(text)
                if text not in equivalent:
                    print(f"{status_by_exit_code[code]}: {text}")
    for text in sorted(unused):
        print(f"listed as equivalent, but killed or gone: {text}")
    counts["All"] = sum(counts.values(), Counter())
    print("\n| Code | Mutants | Equivalent | Killed | Survived | Killed, of the rest |\n|---|---|---|---|---|---|")
    for part, n in counts.items():
        rate = n["killed"] / (n["killed"] + n["survived"])
        print(f"| {part} | {n.total():,} | {n['equivalent']} | {n['killed']:,} | {n['survived']} | {rate:.1%} |")
    return rate >= GOAL


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    groups = tomllib.loads((ROOT / "benchmarks/equivalent_mutants.toml").read_text("utf-8"))["equivalent"]
    stage(folder)
    forget_survivors(folder)
    os.chdir(folder)
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": ""}
    subprocess.run([sys.executable, "-m", "mutmut", "run", *sys.argv[2:]], env=environment, check=True)
    sys.exit(0 if report({text for group in groups for text in group["mutants"]}) else 1)
