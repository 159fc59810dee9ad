"""When Assumption 3.1 can hold at all."""

import numpy as np

from verification.core.findings import Check, Headline, number
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.paper.claims.cases import LOGISTIC
from verification.paper.claims.errata import ANY_SHIFT, as_printed
from verification.paper.claims.setting import margin_checks


@study("assumption-3.1", "When Assumption 3.1 can hold", "exact", correction=ANY_SHIFT)
def when_it_can_hold(run: Run) -> Items:
    r"""The scores $Z_k = c_k(X) - g^*_k$ have a joint density that is positive near 0. For costs
    $\chi(\beta_k^\top x)$ this needs $K \le d$. With a positive link it needs a shift of $g^*$ other than $g^*_1 = 0$;
    after that shift its constants exist, and give Lemma 3.1.
    """
    oracle = run.prediction("logistic").oracle
    box = oracle.problem.contexts
    least = oracle.cells().costs(np.array([box.low, box.high]))[:, 0].min()  # type: ignore[attr-defined]
    summary = f"On logistic, with g*₁ = 0, Z₁ = χ(β₁ᵀX) is never below {number(least)}, so Z has no density near 0."
    yield as_printed("with g*₁ = 0 and a positive link", least <= 0, summary, least=least)
    yield from margin_checks(run, LOGISTIC)

    beta = np.array([[1.0, 0], [0, 1], [-1, -1]])
    rank = np.linalg.matrix_rank(beta @ beta.T)  # of Cov(Z), for any X with a regular covariance
    summary = f"With β = {beta.tolist()}, the covariance of the three scores has rank {rank}: Z lies in a plane."
    yield Check(name="K > d leaves Z without a density", verdict=decided(rank < len(beta)), summary=summary)
    yield Headline(
        text=f"Assumption 3.1 cannot hold with more alternatives than features: {len(beta)} scores of 2 features span "
        f"only {rank} dimensions. With a positive link it also needs g* shifted, since with g*₁ = 0 the first score "
        f"of the logistic problem never falls below {number(least)}."
    )
