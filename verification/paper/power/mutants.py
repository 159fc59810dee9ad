"""The claims' power: wrong algorithms and false constants, and which claims refute them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sdot import Problem
from verification import paper
from verification.core.engine import Runs
from verification.core.findings import Check, Headline, Listing
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.discovery import entries_in
from verification.core.suite.entries import Entry, Items, Run, study


@dataclass(frozen=True)
class Mutant:
    id: str
    wrong: str  #: what is wrong with it
    breaks: str  #: the ids of the claims that must refute it
    changes: dict[str, Callable[[Any], Any]] = field(default_factory=dict)  #: by the names of `Run.under_test`
    knows_costs: bool = False
    profile: str = "quick"  #: the budget that those claims get
    in_quick: bool = False  #: whether the quick report tries it


@dataclass(frozen=True, kw_only=True)
class MutatedRun(Run):
    """Nothing is patched and nothing is shared, so a mutant reaches only the claims that are given this run."""

    mutant: Mutant

    def under_test(self, name: str, value: Any) -> Any:
        return self.mutant.changes[name](value) if name in self.mutant.changes else value

    def simulate(self, study: str, problem: Problem, g_star: Any, steps: int, replicates: int) -> Runs:
        runs = super().simulate(study, problem, g_star, steps, replicates)
        if not self.mutant.knows_costs:
            return runs
        # Choices by the true costs move the weights just as the algorithm for known costs does.
        told = super().simulate(f"{study} told", problem.with_algorithm(estimator="known"), g_star, steps, replicates)
        with_forced = told.mistakes + runs.mistakes_with_forced - runs.mistakes
        return replace(runs, dual_error=told.dual_error, mistakes=told.mistakes, mistakes_with_forced=with_forced)


def _times(factor: float) -> Callable[[Any], Any]:
    return lambda value: value * factor


ALGORITHMS = [
    Mutant(
        id="true-costs",
        wrong="It chooses by the true costs, not by its estimates",
        breaks="theorem-3.2 theorem-3.3 corollary-3.1",
        knows_costs=True,
    ),
    Mutant(
        id="no-exploration",
        wrong="No period is forced",
        breaks="exploration-sets lemma-5.8 lemma-8.8",
        changes={"algorithm": lambda algorithm: replace(algorithm, exploration=None)},
    ),
    Mutant(
        id="small-step",
        wrong="The dual step is 100 times too small",
        breaks="theorem-3.1 theorem-3.2 theorem-3.3 corollary-3.1 lemma-4.4 lemma-5.9 lemma-8.9 "
        "proposition-5.2 proposition-8.2",
        changes={"algorithm": lambda algorithm: replace(algorithm, alpha=algorithm.alpha / 100)},
    ),
    Mutant(
        id="large-step",
        wrong="The dual step is twice too large",
        breaks="lemma-4.3",
        changes={"algorithm": lambda algorithm: replace(algorithm, alpha=2 * algorithm.alpha)},
        in_quick=True,
    ),
    Mutant(
        id="heavy-penalty",
        wrong="The penalty is 10¹², so the estimates hardly leave 0",
        breaks="proposition-5.1 proposition-8.1",
        changes={"algorithm": lambda algorithm: replace(algorithm, penalty=1e12)},
    ),
    Mutant(
        id="more-noise",
        wrong="The noise is 5% too large",
        breaks="theorem-3.2 lemma-5.7",
        changes={"noise": lambda noise: replace(noise, sd=1.05 * noise.sd)},
        profile="full",
    ),
]
CONSTANTS = [
    Mutant(
        id="gradient",
        wrong="The gradient is said to be 1% larger",
        breaks="proposition-2.1",
        changes={"gradient": _times(1.01)},
    ),
    Mutant(id="density", wrong="κ′₂ is twice as large", breaks="lemma-3.1", changes={"least density": _times(2)}),
    Mutant(
        id="curvature",
        wrong="The curvature λ is 10% larger",
        breaks="lemma-4.1 lemma-4.2 lemma-5.1 lemma-5.2 lemma-8.1 lemma-8.2",
        changes={"curvature": _times(1.1)},
    ),
    Mutant(
        id="share-shift",
        wrong="The sharp D is 10% smaller",
        breaks="lemma-5.3 lemma-8.3",
        changes={"share shift": _times(0.9)},
    ),
    Mutant(
        id="cut",
        wrong="The sharp C₀ is 10% smaller",
        breaks="lemma-5.4 lemma-8.4",
        changes={"largest cut": _times(0.9)},
    ),
    Mutant(
        id="information",
        wrong="The sharp C₁ is 10% smaller",
        breaks="lemma-5.5 lemma-8.5",
        changes={"boundary moment": _times(0.9)},
    ),
    Mutant(
        id="spread",
        wrong="The design's spread is 10% smaller",
        breaks="lemma-5.6 lemma-8.6",
        changes={"design spread": _times(0.9)},
    ),
    Mutant(
        id="variance",
        wrong="The noise's variance, and with it κ₅, is 10% smaller",
        breaks="lemma-5.7 lemma-8.7",
        changes={"noise variance": _times(0.9)},
    ),
    Mutant(
        id="integral",
        wrong="The integral's bound has 1/7 for 1/8",
        breaks="lemma-9.1",
        changes={"integral": _times(8 / 7)},
        in_quick=True,
    ),
    Mutant(
        id="ceiling",
        wrong="The recursion's ceiling is a quarter as high",
        breaks="lemma-9.2",
        changes={"ceiling": _times(1 / 4)},
        in_quick=True,
    ),
]


def refutations(mutant: Mutant, claims: dict[str, Entry], run: Run) -> dict[str, str]:
    """For each of these claims that refutes the mutant, the first check to do so. An erratum does not count."""
    mutated = MutatedRun(mutant.profile, run.seed, replace(run.compute, store=None), mutant=mutant)
    found = {}
    for id, claim in claims.items():
        for item in claim.function(mutated):
            if isinstance(item, Check) and item.verdict is Verdict.REFUTED and not item.as_printed:
                found[id] = item.name
                break
    return found


@study("mutants", "Wrong algorithms and false constants against the claims", "statistical")
def mutants(run: Run) -> Items:
    r"""A check that cannot fail shows nothing. A mutant is the algorithm with one thing wrong, or a statement with a
    false constant, and each is tried on the claims that it breaks. The quick profile tries only a few.
    """
    claims = {id: entry for id, entry in entries_in(paper).items() if entry.is_claim}
    tried = [mutant for mutant in ALGORITHMS + CONSTANTS if mutant.in_quick or run.profile == "full"]
    found = {m.id: refutations(m, {id: claims[id] for id in m.breaks.split()}, run) for m in tried}
    pairs = [(mutant, id) for mutant in tried for id in mutant.breaks.split()]
    survivors = [f"{mutant.id} on {id}" for mutant, id in pairs if id not in found[mutant.id]]
    failed = [id for id in claims if any(id in checks for checks in found.values())]

    caught = f"{len(pairs) - len(survivors)} of {len(pairs)}"
    text = (
        f"{len(tried)} wrong algorithms and false constants were tried on the claims that they break, and {caught} "
        f"of those trials ended in a refutation. So {len(failed)} of the {len(claims)} claims were seen to fail."
    )
    yield Headline(text=text + run.budget(" The full profile tries them all.", ""))
    summary = f"{caught} pairs of a mutant and a claim are refuted. Survivors: {', '.join(survivors) or 'none'}."
    yield Check(name="No mutant survives a claim that it breaks", verdict=decided(not survivors), summary=summary)
    if run.profile == "full":
        spared = [id for id in claims if id not in failed]
        summary = f"{len(failed)} of {len(claims)} do. Those that do not: {', '.join(spared) or 'none'}."
        yield Check(name="Every claim refutes a mutant", verdict=decided(not spared), summary=summary)

    def cell(mutant: Mutant, id: str) -> str:
        if id not in mutant.breaks.split():
            return "·"
        return "refuted" if id in found[mutant.id] else "survived"

    # Each false constant belongs to its own claims, so they share a column.
    algorithms, constants = ([mutant for mutant in kind if mutant in tried] for kind in (ALGORITHMS, CONSTANTS))
    rows = []
    for id in claims:
        if any(id == target for _, target in pairs):
            own = [f"{mutant.id}: {cell(mutant, id)}" for mutant in constants if id in mutant.breaks.split()]
            rows.append([id, *(cell(mutant, id) for mutant in algorithms), ", ".join(own) or "·"])
    yield Listing(
        title="Claims and mutants",
        columns=["Claim", *(mutant.id for mutant in algorithms), "A false constant"],
        rows=rows,
        note="A dot is a pair that was not tried.",
    )
    yield Listing(
        title="What caught each mutant",
        columns=["Mutant", "What is wrong", "The first checks to refute it"],
        rows=[[m.id, m.wrong, "; ".join(dict.fromkeys(found[m.id].values())) or "none"] for m in tried],
    )
    yield {"mutants": [{"id": id, "refutes": list(checks)} for id, checks in found.items()]}
