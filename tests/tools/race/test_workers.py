"""A policy that hangs, crashes or shares our names, through both commands and both functions."""

import bz2
import gzip
import itertools
import lzma
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import zipfile
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import verification
from verification.conformance import Reference
from verification.tools.conformance import checks
from verification.tools.conformance.candidate import Candidate
from verification.tools.race import Named, workers

needs_fork = pytest.mark.skipif(workers.START_METHOD != "fork", reason="only a fork inherits a factory")
POLICY = """
class Policy:
    def __init__(self, setting):
        {factory}
    def select(self, x):
        {select}
        return 0
    def observe(self, x, k, w):
        {observe}
{module}
"""
#: The last holds the interpreter's lock and ignores signals.
HANGS = {"module": "while True: pass", "factory": "time.sleep(1e6)", "observe": "sum(itertools.count())"}


def source(**parts):
    return "import itertools, time\n" + POLICY.format_map(dict.fromkeys([*HANGS, "select"], "pass") | parts)


class Doing:
    def __init__(self, action):
        self.action = action

    def select(self, x):
        self.action()
        return 0

    def observe(self, x, k, w):
        pass


def judged(factory, test=checks.interface, time_limit=30):
    with closing(Candidate(factory, time_limit=time_limit)) as candidate:
        return checks.judge(test, candidate)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert multiprocessing.active_children() == []


@pytest.mark.parametrize(
    ("where", "says"), [("module", "The import"), ("factory", "The factory"), ("observe", "Observe at step 1")]
)
def test_a_hang_fails_in_both_commands(where, says, command):
    Path("mine.py").write_text(source(**{where: HANGS[where]}))
    code, document, _ = command("conform", "mine:Policy", "--time-limit", 0.2, "--json")
    assert (code, {check["verdict"] for check in document["checks"]}) == (1, {"refuted"})
    assert f"{says} did not return within the time limit of 0.2 s" in document["checks"][0]["summary"]
    code, document, _ = command(
        "compare", "cube", "mine:Policy", "random", "--steps", 50, "--time-limit", 0.2, "--json"
    )
    mine, random = document["policies"]
    assert (code, mine["wrong"], random["failure"]) == (1, None, None)
    assert says in mine["failure"]


@needs_fork
def test_a_closure_that_hangs_in_native_code_fails_in_the_functions():
    def factory(setting, cannot_be_pickled=threading.Lock()):  # noqa: B008
        return Doing(lambda: sum(itertools.count()))

    assert "Select at step 1 did not" in verification.conform(factory, time_limit=0.2)["checks"][-1]["summary"]
    assert "time limit" in verification.compare("cube", [factory], time_limit=0.2)["policies"][0]["failure"]
    with pytest.raises(pytest.fail.Exception, match="time limit"):
        verification.parametrize_with_checks([factory], time_limit=0.2).args[1][0].values[0]()
    with ThreadPoolExecutor(2) as executor:
        check = checks.judge(checks.mistake_rate, Candidate(factory, executor=executor, time_limit=0.2))
    assert "time limit" in check.summary


@needs_fork
def test_the_limit_is_on_one_call_and_not_on_the_run():
    assert judged(lambda setting: Doing(lambda: time.sleep(0.003)), time_limit=1).verdict == "confirmed"


def test_by_default_a_closure_runs_in_this_process():
    seen = []
    verification.conform(lambda setting: seen.append(setting.dimension))
    assert set(seen) == {3}


@needs_fork
def test_a_crash_is_the_policys_but_a_killed_worker_is_no_verdict(command):
    assert "ended its process (exit code 3)" in judged(lambda setting: Doing(lambda: os._exit(3))).summary
    Path("mine.py").write_text(source(select=f"import os; os.kill(os.getpid(), {signal.SIGKILL:d})"))
    for arguments in (["conform"], ["compare", "cube"]):
        code, out, err = command(*arguments, "mine:Policy", "--json")
        assert (code, out) == (2, "")
        assert "says nothing of the policy" in err


def test_what_a_policy_logs_is_not_lost_when_its_worker_ends():
    log = "import atexit; log = open('log', 'w'); atexit.register(log.write, '!')"
    Path("mine.py").write_text(source(module=log, observe="log.write('.')"))
    judged(Named("mine:Policy"))
    assert Path("log").read_text() == "." * 600 + "!"


LOGS = {
    "bz2.open('log', 'wb')": bz2.decompress,
    "gzip.open('log', 'wb')": gzip.decompress,
    "lzma.open('log', 'wb')": lzma.decompress,
    "gzip.GzipFile(fileobj=open('log', 'wb'))": gzip.decompress,
    "io.BufferedWriter(bz2.open('log', 'wb'))": bz2.decompress,
    "zipfile.ZipFile('log', 'w').open('member', 'w')": lambda content: zipfile.Path("log", "member").read_bytes(),
}


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("opening", LOGS)
def test_a_compressed_log_is_whole_when_its_worker_ends(opening, as_text):
    log, dot = (f"io.TextIOWrapper({opening})", "'.'") if as_text else (opening, "b'.'")
    module = f"import bz2, gzip, io, lzma, zipfile; log = {log}"
    Path("mine.py").write_text(source(module=module, observe=f"log.write({dot})"))
    judged(Named("mine:Policy"))
    assert LOGS[opening](Path("log").read_bytes()) == b"." * 600


def test_the_log_of_a_policy_that_raises_is_whole():
    module = "import atexit, bz2; log = bz2.open('log', 'wt'); atexit.register(time.sleep, 0.1)"
    Path("mine.py").write_text(source(module=module, observe="log.write('last words'); 1 / 0"))
    assert "ZeroDivisionError" in judged(Named("mine:Policy")).summary
    assert bz2.decompress(Path("log").read_bytes()) == b"last words"


@pytest.mark.slow
@needs_fork
def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    def wait_as_on_windows(handles, timeout):
        if len(handles) > 63:
            raise ValueError("need at most 63 handles")
        return multiprocessing.connection.wait(handles, timeout)

    monkeypatch.setattr(workers, "wait", wait_as_on_windows)
    with closing(workers.Workers(lambda item: (item, os.getpid()), jobs=64, time_limit=30)) as many:
        items, processes = zip(*many.map(range(64)), strict=True)
    assert (items, len(set(processes))) == (tuple(range(64)), 64)


def test_a_broken_executor_is_no_verdict():
    class Broken(Executor):
        def submit(self, *arguments):
            raise BrokenExecutor

    with pytest.raises(OSError, match="says nothing of the policy"):
        checks.judge(checks.mistake_rate, Candidate(Reference, executor=Broken()))


@needs_fork
def test_a_hung_worker_ends_when_its_caller_is_killed():
    def alive(pid):
        stat = Path(f"/proc/{pid}/stat")
        return stat.exists() and stat.read_text().split()[2] != "Z"

    def hang():
        Path("part").write_text(str(os.getpid()))
        Path("part").rename("pid")
        time.sleep(30)

    caller = multiprocessing.get_context("fork").Process(target=judged, args=[lambda setting: Doing(hang)])
    caller.start()
    while caller.is_alive() and not Path("pid").exists():
        time.sleep(0.02)
    caller.kill()
    caller.join()
    pid, deadline = Path("pid").read_text(), time.monotonic() + 10
    while alive(pid) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not alive(pid)


USES_OURS = "import sdot, numpy\nfrom verification.conformance import Reference as Policy\nsdot.SemiMyopic, numpy.eye"
JUNK = "raise SystemExit('not meant to be imported')"
FOLDERS = {
    "beside": (
        "mine",
        {"mine.py": USES_OURS, "verification/__init__.py": JUNK, "sdot/__init__.py": "", "rich.py": JUNK},
    ),
    "plain folders": ("mine", {"mine.py": USES_OURS, "verification/notes.txt": "", "numpy/notes.txt": ""}),
    "inside": ("verification.report", {"verification/__init__.py": "", "verification/report.py": USES_OURS}),
    "as a file": ("verification.py", {"verification.py": source()}),
    "their own sdot": (
        "mine",
        {
            "mine.py": "def Policy(setting):\n    import sdot.policy\n    return sdot.policy.SemiMyopic(setting)",
            "sdot/__init__.py": "",
            "sdot/policy.py": "from sdot.costs import Policy as SemiMyopic",
            "sdot/costs.py": source(),
        },
    ),
    "from deep in a plain folder": (
        "code_of_mine.deep.mine",
        {"code_of_mine/deep/mine.py": "from json import Policy", "json.py": source()},
    ),
    "a library's": (
        "mine",
        {
            "mine.py": "import wave, helper\nPolicy = helper.Policy",
            "struct.py": JUNK,
            "chunk.py": JUNK,
            "helper.py": source(),
        },
    ),
}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(("module", "files"), FOLDERS.values(), ids=FOLDERS)
def test_a_users_names_may_be_the_same_as_ours(module, files):
    write(files)
    path = sys.path.copy()
    assert judged(Named(f"{module}:Policy")).verdict == "confirmed"
    assert sys.path == path


def test_a_library_installed_inside_the_folder_imports_as_ever(monkeypatch):
    library = "import builtins, json\njson.dumps\nassert type(builtins.__import__) is type(len)"
    write({"mine.py": source(module="import library"), "json.py": JUNK, "env/site-packages/library.py": library})
    monkeypatch.setattr(sys, "path", [*sys.path, str(Path("env/site-packages").resolve())])
    assert judged(Named("mine:Policy")).verdict == "confirmed"


def test_where_there_is_no_fork_a_named_policy_still_runs_apart(monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    write(FOLDERS["beside"][1])
    assert judged(Named("mine:Policy")).verdict == "confirmed"


def test_the_process_keeps_prints_off_its_json_and_exits_after_a_hang():
    chatter = "import os; print('chatter'); os.write(1, b'native')"
    write({"mine.py": source(module=chatter, select=HANGS["observe"]), "sdot/__init__.py": JUNK, "typer.py": JUNK})
    arguments = [sys.executable, "-m", "verification", "conform", "mine:Policy", "--time-limit", "0.5", "--json"]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout[0], done.stderr) == (1, "{", "chatter\nnative")
