"""Problem files. See docs/problem-files.md. A problem file is data, and never runs code."""

import math
import tomllib
from dataclasses import dataclass, field, fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import sdot
from sdot.arguments import Array, array, finite, store
from sdot.costs import Costs
from sdot.noise import Noise
from sdot.problem import DEFAULT_PENALTY, NATURAL_NOISE
from sdot.self_tuning.threads import one_blas_thread
from verification.core.names import about, normal, unknown
from verification.core.problems import BUILT_IN
from verification.core.problems.as_given import as_given
from verification.core.problems.centring import centred, mean_and_spread, with_intercept
from verification.core.problems.recorded import recorded_problem
from verification.tools.inputs.problems.alternatives import Shares, read_request
from verification.tools.inputs.problems.arrivals import read_arrivals
from verification.tools.inputs.problems.history import History
from verification.tools.inputs.problems.schema import call, numbers, one_of, parse_toml, section, texts
from verification.tools.inputs.tables.text import read_text, within_limit

SCHEDULES = {"sets": sdot.ExplorationSets, "random": sdot.RandomExploration, "none": None}


@dataclass(frozen=True)
class ProblemSpec:
    """A problem, and what else its file told."""

    problem: sdot.Problem
    history: History | None = None
    notes: list[str] = field(default_factory=list)  #: how the file was read, in sentences for the user
    maximise: bool = False  #: whether the file speaks of rewards, which the problem has as costs


Stated = ProblemSpec  # the name in problems that version 0.3.0 pickled


class HistoryProblem(sdot.Problem):
    """A problem that remembers the history that it was fitted to, so that the tools can judge by the rows."""

    stated: ProblemSpec | None = None  # a copy with other contexts or costs is no longer the history's

    @classmethod
    def of(cls, stated: ProblemSpec) -> "HistoryProblem":
        problem = cls(**{part.name: getattr(stated.problem, part.name) for part in fields(sdot.Problem)})
        store(problem, stated=stated)
        return problem

    @property
    def history(self) -> History | None:
        """Its `choices` and `costs` go with `contexts.rows`."""
        return self.stated.history if self.stated else None

    def with_algorithm(self, **changes: Any) -> sdot.Problem:
        if self.stated is None:
            return super().with_algorithm(**changes)
        return self.of(replace(self.stated, problem=self.stated.problem.with_algorithm(**changes)))


Source = sdot.Problem | str | PathLike[str]


def as_stated(source: Source | ProblemSpec) -> ProblemSpec:
    """Whatever the tools take for a problem."""
    if isinstance(source, ProblemSpec):
        return source
    if isinstance(source, HistoryProblem) and source.stated:
        return replace(source.stated, problem=as_given(source.stated.problem))
    return ProblemSpec(as_given(source)) if isinstance(source, sdot.Problem) else load(source)


@one_blas_thread()
def load(source: str | PathLike[str]) -> ProblemSpec:
    """The built-in problem of this name, or the one in this TOML file."""
    if isinstance(source, str) and normal(source) in BUILT_IN:
        return ProblemSpec(BUILT_IN[normal(source)].problem)
    path = Path(source)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("problem", str(source), BUILT_IN)
    with about(f"{source}:"):
        try:
            document = parse_toml(read_text(path, "bytes in a problem file"))
            return call(partial(_stated, path.parent), document)
        except tomllib.TOMLDecodeError as error:
            if path.suffix.lower() in (".csv", ".tsv"):
                raise ValueError("this is a table: `sdot-verify init` writes a problem file for it") from None
            raise ValueError(f"not valid TOML: {error}") from None
        except RecursionError:
            raise ValueError("arrays are nested too deeply") from None


def load_problem(source: str | PathLike[str]) -> sdot.Problem:
    """Read a problem file, or look up a built-in problem.

    Parameters
    ----------
    source : str or path
        The path of a TOML file (see docs/problem-files.md), or the name of a built-in problem.

    Returns
    -------
    sdot.Problem
        For a history, the model fitted to it. That problem keeps the rows, so that `audit` can estimate the gain.

    Raises
    ------
    ValueError
        If the name is unknown, or the file does not state a valid problem. The message says where.

    Examples
    --------
    >>> import verification
    >>> problem = verification.load_problem("square")
    >>> round(float(problem.targets.sum()), 6)
    1.0
    """
    stated = load(source)
    return HistoryProblem.of(stated) if stated.history else stated.problem


def _student(df: Any, scale: Any = None, sd: Any = None) -> Noise:
    if sd is None:
        return sdot.StudentNoise(df, 0.2 if scale is None else scale)
    if scale is not None or finite("df", df) <= 2:
        raise ValueError("give scale, or sd with df above 2: otherwise Student's t has no finite sd")
    return sdot.StudentNoise(df, finite("sd", sd) * math.sqrt(1 - 2 / df))


NOISES: dict[str, Any] = {
    "gaussian": sdot.GaussianNoise,
    "laplace": sdot.LaplaceNoise,
    "student": _student,
    "bernoulli": sdot.BernoulliNoise,
    "poisson": sdot.PoissonNoise,
}


def _algorithm(
    usual: str,
    alpha: Any = 5,
    exploration: Any = 4.5,
    schedule: str = "sets",
    estimator: str | None = None,
    penalty: object = None,
    radius: Any = 10,
) -> sdot.Algorithm:
    rule = SCHEDULES[one_of("schedule", schedule, SCHEDULES)]
    estimator = one_of("estimator", usual if estimator is None else estimator, DEFAULT_PENALTY)
    rho: Any = one_of("penalty", penalty, ["printed"]) if isinstance(penalty, str) else penalty
    return sdot.Algorithm(alpha, rule(exploration) if rule else None, estimator, rho, radius)


def _shares(key: str, sizes: Any, names: Any) -> Shares:
    """`sizes` are the targets or the capacities: a list, a number for each name, or a column of the sites."""
    if isinstance(sizes, dict):
        if names is not None:
            raise ValueError(f"{key} names the alternatives already: leave out `names`")
        names, sizes = list(sizes), list(sizes.values())
    if not isinstance(sizes, str | None):
        sizes = array(key, numbers(key, sizes), None)
        within_limit("alternatives", len(sizes))
    return Shares(names if isinstance(names, str | None) else texts("names", names), sizes)


def _targets(key: str, shares: Shares) -> Array:
    for name, value in ((key, shares.sizes), ("names", shares.names)):
        if isinstance(value, str):
            raise ValueError(f"{name} must be a list. It can name a column only if `sites` is a table")
    if not isinstance(sizes := shares.sizes, np.ndarray):
        raise ValueError("'targets' is missing: give the shares as `targets`, or their sizes as `capacities`")
    if key == "capacities" and sizes.min() <= 0:
        raise ValueError(f"capacities must be positive: found {sizes.min():g}")
    is_rounded = abs(sizes.sum() - 1) <= max(1.001e-3, 5e-5 * len(sizes))  # such as 0.333 three times
    return sizes / math.fsum(sizes) if key == "capacities" or is_rounded else sizes


def _centred(problem: sdot.Problem) -> tuple[sdot.Problem, list[str]]:
    mean, spread = mean_and_spread(problem.contexts)
    if not mean[spread > 0].any():
        return problem, []
    moved = centred(problem)
    if moved.contexts.dimension > problem.contexts.dimension:
        return moved, ["The features were centred, and an intercept was added so that no arrival's costs change."]
    return moved, ["The features were centred, which changes no arrival's costs."]


def _centred_table(table: sdot.Table) -> sdot.Table:
    mean, spread = mean_and_spread(table)
    moved = sdot.Table(table.rows - np.where(spread > 0, mean, 0), table.weights)
    return moved if mean[spread == 0].any() else with_intercept(moved)  # type: ignore[return-value]


def _stated(
    folder: Path,
    contexts: object,
    costs: object,
    targets: object = None,
    capacities: object = None,
    noise: object = None,
    algorithm: object = None,
    names: object = None,
) -> ProblemSpec:
    if targets is not None and capacities is not None:
        raise ValueError("give targets or capacities, but not both")
    key = "targets" if capacities is None else "capacities"
    shares, request = _shares(key, targets if capacities is None else capacities, names), read_request(folder, costs)
    wanted = shares.names if isinstance(shares.names, list) else None
    arrivals = read_arrivals(folder, contexts, replace(request.outcomes, only=wanted))
    with about("[costs]"):
        found = request.meet(arrivals, shares)
    p, labels = _targets(key, found.shares), found.shares.names
    assert not isinstance(labels, str)
    given_noise = section("noise", noise, NOISES, "gaussian") if noise not in (None, {}) else None
    kinds: dict[str, Any] = {"semi-myopic": partial(_algorithm, "glm" if type(found.costs) in NATURAL_NOISE else "rls")}
    settings = section("algorithm", {} if algorithm is None else algorithm, kinds, "semi-myopic")
    law, notes = arrivals.law, [*found.notes, *arrivals.notes]
    if isinstance(found.costs, Costs):
        problem = sdot.Problem(p, law, found.costs, given_noise or found.noise, settings, names=labels)
        problem, remarks = _centred(problem) if arrivals.centre else (problem, [])
        return ProblemSpec(problem, found.history, notes + remarks, request.maximise)
    assert isinstance(law, sdot.Table)
    if given_noise:
        raise ValueError("[noise] does not go with a table of real costs, which are observed as they are")
    if len(p) != found.costs.shape[1]:
        raise ValueError(f"there are {len(p)} {key}, but {found.costs.shape[1]} columns of costs")
    problem = recorded_problem(p, _centred_table(law) if arrivals.centre else law, found.costs, settings, labels)
    return ProblemSpec(problem, None, notes, request.maximise)
