"""The claims' power: for each, the mildest flaw that refutes the paper's statement, and our sharper form of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from sdot import Problem
from verification import paper
from verification.core.engine import Runs
from verification.core.findings import Check, Headline, Listing, number
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.discovery import entries_in
from verification.core.suite.entries import Entry, Items, Run, study
from verification.core.theory import Prediction
from verification.paper.power import flaws

MAX_TRIES = 5  # a flaw that survives is doubled, and tried again


@dataclass(frozen=True)
class Mutant:
    """One quantity, scaled by slightly more than the smallest factor that the check can detect."""

    flaw: flaws.Flaw
    factor: float  # 1 for a flaw without a size
    breaks: str  # the ids of the claims that must refute it
    sharp: bool = False  # if true, our sharp form must refute it; otherwise the paper's own statement
    profile: str = "quick"  # the budget that those claims get
    in_quick: bool = False  # whether the quick report tries it

    def __str__(self) -> str:
        return self.flaw.description.format(number(self.factor, 5))


MUTANTS = [
    Mutant(flaws.GRADIENT, 1.0001, "proposition-2.1"),
    Mutant(flaws.RARE_EXPLORATION, 1.001, "exploration-sets"),
    Mutant(flaws.DENSITY, 1.7, "lemma-3.1"),
    Mutant(flaws.SMALL_STEP, 5, "theorem-3.2 theorem-3.3 corollary-3.1"),
    Mutant(flaws.SMALL_STEP, 6, "theorem-3.1 proposition-5.2"),
    Mutant(flaws.SMALL_STEP, 10, "proposition-8.2"),
    Mutant(flaws.HEAVY_PENALTY, 700, "proposition-5.1"),
    Mutant(flaws.SMALL_BALL, 2.6, "proposition-8.1"),
    Mutant(flaws.TIGHTER, 17, "lemma-4.1"),
    Mutant(flaws.TIGHTER, 33, "lemma-4.2 lemma-5.1"),
    Mutant(flaws.TIGHTER, 66, "lemma-5.2"),
    Mutant(flaws.TIGHTER, 37, "lemma-5.3", profile="full"),
    Mutant(flaws.TIGHTER, 7, "lemma-5.4"),
    Mutant(flaws.TIGHTER, 20, "lemma-5.5"),
    Mutant(flaws.TIGHTER, 280, "lemma-8.1"),
    Mutant(flaws.TIGHTER, 540, "lemma-8.2"),
    Mutant(flaws.TIGHTER, 200, "lemma-8.3", profile="full"),
    Mutant(flaws.TIGHTER, 42, "lemma-8.4"),
    Mutant(flaws.TIGHTER, 140, "lemma-8.5"),
    Mutant(flaws.LARGE_STEP, 1.8, "lemma-4.3", in_quick=True),
    Mutant(flaws.SMALL_STEP, 8, "lemma-4.4"),
    Mutant(flaws.SMALL_STEP, 15, "lemma-5.9"),
    Mutant(flaws.SMALL_STEP, 25, "lemma-8.9"),
    Mutant(flaws.EXPONENT, 200, "lemma-5.6 lemma-8.6"),
    Mutant(flaws.VARIANCE, 3, "lemma-5.7 lemma-8.7"),
    Mutant(flaws.RARE_EXPLORATION, 1.15, "lemma-5.8 lemma-8.8"),
    Mutant(flaws.NO_EXPLORATION, 1, "exploration-sets lemma-5.8"),
    Mutant(flaws.INTEGRAL, 1.001, "lemma-9.1", in_quick=True),
    Mutant(flaws.CEILING, 1.5, "lemma-9.2", in_quick=True),
    Mutant(flaws.CURVATURE, 1.05, "lemma-4.1 lemma-4.2 lemma-5.1 lemma-5.2 lemma-8.1 lemma-8.2", sharp=True),
    Mutant(flaws.LOW_CURVATURE, 1.05, "proposition-2.1 lemma-4.2 lemma-8.2", sharp=True),
    Mutant(flaws.SHARE_SHIFT, 1.05, "lemma-5.3 lemma-8.3", sharp=True),
    Mutant(flaws.CUT, 1.05, "lemma-5.4 lemma-8.4", sharp=True),
    Mutant(flaws.INFORMATION, 1.05, "lemma-5.5 lemma-8.5", sharp=True),
    Mutant(flaws.SMALL_STEP, 1.05, "lemma-4.4 lemma-5.9 lemma-8.9", sharp=True),
    Mutant(flaws.SPREAD, 1.05, "lemma-5.6 lemma-8.6", sharp=True),
    Mutant(flaws.VARIANCE, 1.08, "lemma-5.7 lemma-8.7", sharp=True),
    Mutant(flaws.LARGE_STEP, 1.35, "theorem-3.1 proposition-5.2", sharp=True),
    Mutant(flaws.MORE_NOISE, 1.13, "proposition-5.1", sharp=True),
    Mutant(flaws.LEVEL, 1.25, "proposition-8.1 proposition-8.2", sharp=True),
    Mutant(flaws.TRUE_COSTS, 1, "theorem-3.2 theorem-3.3 corollary-3.1", sharp=True),
    Mutant(flaws.MORE_NOISE, 1.05, "theorem-3.2", sharp=True, profile="full"),
]


@dataclass(frozen=True, kw_only=True)
class MutatedRun(Run):
    """Nothing is patched and no simulation is shared, so a mutant reaches only the claims that are given this run."""

    mutant: Mutant
    theory: Run = field(default_factory=Run)  # an unmutated run keeps the predictions, which no flaw changes

    def under_test(self, name: str, value: Any) -> Any:
        if name == "shrinks":  # any counterexample will do
            return 0
        flaw = self.mutant.flaw
        return flaw.change(value, self.mutant.factor) if name == flaw.target else value

    def wants(self, sharp: bool) -> bool:
        return sharp == self.mutant.sharp

    def prediction(self, name: str, **changes: Any) -> Prediction:
        return self.theory.prediction(name, **changes)

    def simulate(self, study: str, problem: Problem, g_star: Any, steps: int, replicates: int) -> Runs:
        runs = super().simulate(study, problem, g_star, steps, replicates)
        if not self.under_test("knows costs", False):
            return runs
        # Choices by the true costs move the weights just as the algorithm for known costs does.
        told = super().simulate(f"{study} told", problem.with_algorithm(estimator="known"), g_star, steps, replicates)
        with_forced = told.mistakes + runs.mistakes_with_forced - runs.mistakes
        return replace(runs, dual_error=told.dual_error, mistakes=told.mistakes, mistakes_with_forced=with_forced)


@dataclass(frozen=True)
class Refutation:
    claim: str
    mutant: Mutant  # its factor is the one that was refuted
    check: str


def refutations(mutant: Mutant, claims: dict[str, Entry], run: Run) -> Iterator[Refutation]:
    """For each claim that refutes the mutant, the first check of its kind to do so. An erratum does not count."""
    left = mutant.breaks.split()
    for _ in range(MAX_TRIES if mutant.factor > 1 else 1):
        mutated = MutatedRun(mutant.profile, run.seed, replace(run.compute, store=None), mutant=mutant, theory=run)
        for id in list(left):
            checks = (item for item in claims[id].function(mutated) if isinstance(item, Check))
            counted = (check for check in checks if check.sharp == mutant.sharp and not check.as_printed)
            if failed := next((check for check in counted if check.verdict is Verdict.REFUTED), None):
                left.remove(id)
                yield Refutation(id, mutant, failed.name)
        mutant = replace(mutant, factor=2 * mutant.factor - 1)


def _headline(found: list[Refutation], claims: int) -> str:
    stated = {r.claim for r in found if not r.mutant.sharp}
    mild = {r.claim for r in found if not r.mutant.sharp and 1 < r.mutant.factor <= 2}
    sharper = {r.claim for r in found if r.mutant.sharp}
    text = (
        f"With a wrong algorithm or an overstated bound, the check of the paper's own statement was seen to fail for "
        f"{len(stated)} of the {claims} claims. A flaw of a factor of 2 or less was enough for {len(mild)} of them."
    )
    return text + bool(sharper) * f" For {len(sharper)} claims our sharper form was seen to fail too."


def mutants_for(claims: Iterable[str]) -> list[Mutant]:
    """A claim without a mutant of its own, such as a new one, must refute its bound tightened a thousandfold."""
    aimed_at = {id for mutant in MUTANTS if not mutant.sharp for id in mutant.breaks.split()}
    return MUTANTS + [Mutant(flaws.TIGHTER, 1000, id) for id in claims if id not in aimed_at]


@study("mutants", "Wrong algorithms and false constants against the claims", "statistical")
def mutants(run: Run) -> Items:
    r"""A check that cannot fail shows nothing. A mutant is the algorithm with one thing wrong, or a statement with a
    false constant. Each claim faces the mildest one that its check of the paper's statement detects, and again for
    its sharp form, which is ours. The quick profile tries only a few.
    """
    claims = {id: entry for id, entry in entries_in(paper).items() if entry.is_claim}
    tried = [mutant for mutant in mutants_for(claims) if mutant.in_quick or run.profile == "full"]
    found, survivors = list[Refutation](), list[str]()
    for mutant in tried:
        found += (caught := list(refutations(mutant, claims, run)))
        survivors += [f"{mutant.flaw.id} on {id}" for id in mutant.breaks.split() if all(r.claim != id for r in caught)]

    yield Headline(text=_headline(found, len(claims)) + run.budget(" The full profile tries every claim.", ""))
    summary = f"{len(found)} pairs of a mutant and a claim are refuted. Survivors: {', '.join(survivors) or 'none'}."
    yield Check(name="No mutant survives a claim that it breaks", verdict=decided(not survivors), summary=summary)
    if run.profile == "full":
        spared = [id for id in claims if not any(r.claim == id and not r.mutant.sharp for r in found)]
        summary = f"{len(claims) - len(spared)} of {len(claims)} do. Those that do not: {', '.join(spared) or 'none'}."
        name = "Every claim refutes a mutant by the paper's own statement"
        yield Check(name=name, verdict=decided(not spared), summary=summary)

    def cell(id: str, sharp: bool) -> str:
        return "; ".join(str(r.mutant) for r in found if (r.claim, r.mutant.sharp) == (id, sharp)) or "·"

    yield Listing(
        title="The mildest flaws that were seen to refute each claim",
        columns=["Claim", "The paper's statement", "Our sharper form"],
        rows=[[id, cell(id, False), cell(id, True)] for id in claims if any(r.claim == id for r in found)],
        note="A dot means none. A rate or a tail is refuted over the range of n that was run, whatever its limit.",
    )
    yield Listing(
        title="What caught each mutant",
        columns=["Mutant", "What is wrong", "Claim", "The first check to refute it"],
        rows=[[r.mutant.flaw.id, str(r.mutant), r.claim, r.check] for r in found],
    )
    yield {"mutants": [_exported(id, found) for id in dict.fromkeys(mutant.flaw.id for mutant in tried)]}


def _exported(flaw: str, found: list[Refutation]) -> dict[str, Any]:
    own = [r for r in found if r.mutant.flaw.id == flaw]
    return {"id": flaw, "refutes": list(dict.fromkeys(r.claim for r in own))}
