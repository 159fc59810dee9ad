"""How far the proofs' constants are from the sharp ones."""

from dataclasses import replace
from typing import Any

from verification.core.findings import Check, Headline, Listing
from verification.core.oracle import Oracle
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.assumptions import constants
from verification.core.theory.constants import jacobian_norm
from verification.paper.claims.concavity import largest_cut


@study("slack", "The proofs' constants beside the sharp ones", "exact")
def slack(run: Run) -> Items:
    r"""The proofs' constants are valid but loose, so a check against them alone would pass almost any bug.
    The sharp ones come from $H = \partial p/\partial g$ and $J = \partial p/\partial b$ at the optimum.
    """
    even = Oracle(replace(run.prediction("cube").problem, targets=[1 / 3] * 3))  # type: ignore[arg-type]
    rows: list[list[Any]] = []
    for name, oracle, section in (("cube, equal targets", even, 5), ("logistic", run.prediction("logistic").oracle, 8)):
        kappa, flattest = constants(oracle), oracle.curvature.value[0]
        assert kappa is not None
        lower = {
            f"Lemma {section}.1": (kappa.concavity / 2, flattest / 2),
            f"Lemma {section}.2": (kappa.concavity / 2, flattest),
        }
        if section == 5:
            lower = {"Lemma 4.1": (kappa.concavity, flattest / 2), "Lemma 4.2": (kappa.concavity, flattest)} | lower
        upper = {
            f"Lemma {section}.3": (kappa.share_shift, jacobian_norm(oracle)[0]),
            f"Lemma {section}.4, at b = β": (kappa.disagreement, largest_cut(oracle)[0]),
            "Theorem 3.1, ᾱ": (kappa.alpha_bar, 1 / (2 * flattest)),
        }
        rows += [[result, name, proof, sharp, sharp / proof] for result, (proof, sharp) in lower.items()]
        rows += [[result, name, proof, sharp, proof / sharp] for result, (proof, sharp) in upper.items()]
    least, most = min(row[-1] for row in rows), max(row[-1] for row in rows)
    summary = f"They are {least:,.0f} to {most:,.0f} times weaker than the sharp ones."
    yield Check(name="No proof's constant beats the sharp one", verdict=decided(least >= 1), summary=summary)
    note = "The polytope values are exact. Those for the logistic link are within 1%."
    yield Listing(
        title="Slack",
        columns=["Result", "Problem", "Proof's constant", "Sharp constant", "Slack"],
        rows=rows,
        note=note,
    )
    yield Headline(
        text=f"On two problems, the proofs' constants are {least:,.0f} to {most:,.0f} times weaker than the sharp "
        "ones, so they are no guide to a step size or a sample size."
    )
