"""Whether what `audit` and `rates` say holds on problems as users have them."""

from dataclasses import dataclass

from sdot import Algorithm, Problem
from verification.answers.tuning import best_in_hindsight
from verification.oracle import Oracle
from verification.problems.everyday import MIX, everyday
from verification.suite.entries import Run

HORIZON = 100_000


@dataclass(frozen=True)
class Case:
    family: str
    problem: Problem  #: at the paper's defaults
    oracle: Oracle


def case(run: Run, index: int) -> Case:
    """Not kept between calls: an oracle's points take tens of megabytes. Its optimum is."""
    family = MIX[index % len(MIX)]
    problem = everyday(run.rng(f"everyday {index}"), family)
    g_star = run.once(("everyday optimum", index), lambda: Oracle(problem).g_star)
    return Case(family, problem, Oracle(problem, g_star=g_star))


def tuned(run: Run, index: int) -> Algorithm:
    """The α and a that are best in hindsight at the horizon. Studies share the search."""

    def search() -> Algorithm:
        found = case(run, index)
        return best_in_hindsight(found.problem, found.oracle, HORIZON, run.seed, f"hindsight {index}", run.compute)

    return run.once(("everyday tuned", index), search)
