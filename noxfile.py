"""Every session installs what it needs. Arguments after `--` go to the session's command."""

import os
import tarfile
import tempfile
from collections.abc import Sequence
from pathlib import Path

import nox

nox.options.sessions = ["lint", "typecheck", "tests"]
nox.options.reuse_venv = "yes"
PROJECT = nox.project.load_toml("pyproject.toml")["project"]
#: Two test processes on two cores leave none for a threaded BLAS.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def pytest(session: nox.Session, *pins: str, arguments: Sequence[str] = ()) -> None:
    session.install("-e", ".[test]", *pins)
    environment = ONE_THREAD | {"PYTHONUTF8": "1"}  # the tests write their own files in the default encoding
    in_parallel = "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"
    session.run("pytest", *in_parallel, *arguments, *session.posargs, env=environment)


def verify(session: nox.Session, *arguments: str) -> None:
    session.install("-e", ".[airports]")
    session.run("sdot-verify", *arguments, *session.posargs)


def check_registered(session: nox.Session, function: str, *studies: str) -> None:
    """Check the claims whose ids this function of `verification.suite` returns, and some studies."""
    session.install("-e", ".[airports]")
    script = f"from verification import suite; print(*suite.{function}())"
    ids = session.run("python", "-c", script, silent=True, stderr=None, log=False) or ""
    session.run("sdot-verify", "check", *ids.split(), *studies, *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests."""
    pytest(session)


@nox.session
def slow(session: nox.Session) -> None:
    """Run the tests that `tests` leaves out."""
    pytest(session, arguments=["-m", "slow"])


@nox.session(python=["3.11", "3.12", "3.13"])
def pythons(session: nox.Session) -> None:
    """Run the tests on every supported Python."""
    pytest(session)


@nox.session(python="3.11")
def lowest(session: nox.Session) -> None:
    """Run the tests on the lowest versions that pyproject.toml allows."""
    declared = PROJECT["dependencies"] + [
        r for name in ("airports", "cluster", "tables", "test") for r in PROJECT["optional-dependencies"][name]
    ]
    pytest(session, *(requirement.replace(">=", "==") for requirement in declared if ">=" in requirement))


@nox.session
def lint(session: nox.Session) -> None:
    """Check style, formatting and the direction of imports."""
    session.install("ruff~=0.17.0", "import-linter>=2")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", "--no-cache")


@nox.session
def typecheck(session: nox.Session) -> None:
    """Check the source's types."""
    session.install("-e", ".", "mypy~=2.5")
    session.run("mypy")


@nox.session
def report(session: nox.Session) -> None:
    """Write the quick report, or the full one with `-- --profile full`."""
    verify(session, "report")


@nox.session
def lemmas(session: nox.Session) -> None:
    """Check the lemmas, the gradient and the exploration sets."""
    check_registered(session, "lemma_ids")


@nox.session
def proofs(session: nox.Session) -> None:
    """Check the proofs, equation by equation."""
    verify(session, "check", "steps")


@nox.session
def rates(session: nox.Session) -> None:
    """Fit the theorems' rates, and show what hides or breaks them."""
    check_registered(session, "rate_ids", "engine", "ridge-bias", "forced-periods", "step-size")


@nox.session
def violations(session: nox.Session) -> None:
    """Break each assumption, and compare the outcome with its prediction."""
    verify(session, "check", "violations")


@nox.session
def faults(session: nox.Session) -> None:
    """Show which check catches which seeded fault."""
    verify(session, "check", "faults", "--profile", "full")


@nox.session
def mutation(session: nox.Session) -> None:
    """Run mutmut on Algorithm 1, the proofs' constants and the statistics. It takes too long for CI."""
    session.install("-e", ".[test]", "mutmut~=3.8.1")  # whose records the script reads
    with tempfile.TemporaryDirectory() as folder:
        session.run("python", "benchmarks/mutation.py", folder, *session.posargs, env=ONE_THREAD)


@nox.session
def experiments(session: nox.Session) -> None:
    """Repeat Section 6, and run on real data."""
    verify(session, "check", "synthetic", "partition", "real-data")


@nox.session
def stability(session: nox.Session) -> None:
    """Require every verdict of the quick report to be as expected on 20 seeds in a row."""
    session.install("-e", ".[airports]")
    first = int(session.posargs[0]) if session.posargs else 2001
    for seed in range(first, first + 20):
        session.run("sdot-verify", "report", "--seed", str(seed), "--out", f"reports/seed-{seed}", silent=True)


@nox.session
def bench(session: nox.Session) -> None:
    """Measure speed and memory, side by side with other implementations."""
    session.install("-e", ".[bench]")
    session.run("python", "benchmarks/speed.py", env=ONE_THREAD)
    session.run("python", "benchmarks/self_tuning.py", env=ONE_THREAD)


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "git"])
def package(session: nox.Session, source: str) -> None:
    """Install a wheel, or the last commit by its git URL, outside the checkout, and run the main job there."""
    root = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        requirement = f"git+{root.as_uri()}"
        if source == "wheel":
            session.install("build")
            session.run("python", "-m", "build", "--outdir", folder, silent=True)
            requirement = str(next(Path(folder).glob("*.whl")))
        with session.chdir(folder):
            session.run("python", "-m", "venv", "clean")
            name, ending = ("Scripts", ".exe") if os.name == "nt" else ("bin", "")
            scripts = Path(folder, "clean", name)
            session.run(scripts / f"python{ending}", "-m", "pip", "install", "--quiet", requirement, external=True)
            session.run(scripts / f"sdot-verify{ending}", "report", *session.posargs, external=True)


@nox.session(reuse_venv=False)
def sdist(session: nox.Session) -> None:
    """Run the tests from an unpacked source distribution."""
    session.install("build")
    with tempfile.TemporaryDirectory() as folder:
        session.run("python", "-m", "build", "--sdist", "--outdir", folder, silent=True)
        with tarfile.open(path := next(Path(folder).glob("*.tar.gz"))) as archive:
            archive.extractall(folder, filter="data")
        with session.chdir(Path(folder, path.name.removesuffix(".tar.gz"))):
            pytest(session)
