import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from verification import cli, load_problem

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def command(monkeypatch, capsys):
    """Run sdot-verify in this process. Returns the exit code, standard output (parsed, with --json) and error."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdot-verify", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if "--json" in arguments and out else out, err

    return run


@pytest.fixture
def work_in(tmp_path, monkeypatch):
    """Make the current folder a copy of one with the files that examples name, and with a stored report."""

    def enter(folder, under=""):
        shutil.copytree(folder, tmp_path / under, dirs_exist_ok=True)
        (tmp_path / "reports/full").mkdir(parents=True)
        shutil.copy(Path(__file__).parent / "data/results-format-1.json", tmp_path / "reports/full/results.json")
        monkeypatch.chdir(tmp_path)

    return enter


@pytest.fixture
def run_example(command, capsys):
    """Run a block of the manual. Returns what it printed."""

    def run_command(line):
        program, *arguments = shlex.split(line, comments=True)
        saved = arguments[-1] if ">" in arguments else None
        arguments = arguments[:-2] if saved else arguments
        if Path(program).name == "sdot-verify":
            exit_code, out, err = command(*arguments)
            out = out if isinstance(out, str) else json.dumps(out)
        else:
            module = [] if Path(program).name in ("python", "python3") else ["-m", program]
            done = subprocess.run([sys.executable, *module, *arguments], check=False, capture_output=True, text=True)
            exit_code, out, err = done.returncode, done.stdout, done.stderr
        assert exit_code == 0, f"{line}\n{out}{err}"
        if saved:
            Path(saved).write_text(out, "utf-8")
        return "" if saved else out

    def run(language, code):
        if language == "python":
            exec(code, namespace := {"__name__": "example"})
            for name in re.findall(r"^def (test_\w+)\(\):", code, re.MULTILINE):
                namespace[name]()
            return capsys.readouterr().out
        if language == "toml":
            Path("example.toml").write_text(code, "utf-8")
            assert load_problem("example.toml").targets.sum() == pytest.approx(1)
            return ""
        lines = re.split(r"\n| && ", code.replace("\\\n", " "))
        return "".join(run_command(line) for line in lines if shlex.split(line, comments=True))

    return run
