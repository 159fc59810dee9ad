"""When Assumption 3.1 can hold at all."""

import numpy as np

from verification.core.findings import Headline, number
from verification.core.findings.measured import in_band
from verification.core.stats import Interval, binomial
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.paper.claims.cases import LOGISTIC
from verification.paper.claims.errata import ANY_SHIFT, as_printed
from verification.paper.claims.setting import margin_checks

COEFFICIENTS = np.array([[1.0, 0, 0], [0, 1, 0], [-1, -1, 1]])
NEAR = 0.3


def _inner_share(run: Run, dimension: int) -> Interval:
    """For the first features of a cube, and the targets at which g* = 0. It is 2 to the minus the dimension of Z."""
    x = run.rng(f"assumption-3.1 {dimension}").uniform(-1, 1, (2**20, dimension))
    distance = np.abs(COEFFICIENTS[:, :dimension] @ x.T).max(0)
    return binomial((distance < NEAR / 2).sum(), int((distance < NEAR).sum()))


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

    shares = {dimension: _inner_share(run, dimension) for dimension in (3, 2)}
    for dimension, share in shares.items():
        what = f"Of the scores within {NEAR} of 0, the share within half of that, which a density makes 1/8,"
        name = f"Three scores of {dimension} features have a density near 0"
        yield in_band(name, what, share, 0.9 / 8, 1.1 / 8, expected=decided(dimension == 3))
    yield Headline(
        text="Assumption 3.1 cannot hold with more alternatives than features: halving a cube around 0 keeps "
        f"{shares[2].value:.0%} of three scores of 2 features, where a density would keep an eighth. With a positive "
        "link it also needs g* shifted, since with g*₁ = 0 the first score of the logistic problem never falls below "
        f"{number(least)}."
    )
