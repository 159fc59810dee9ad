"""Section 9: two lemmas of real analysis, in exact rational arithmetic where they can be tight."""

import math
from fractions import Fraction
from itertools import accumulate

from hypothesis import strategies as st

from verification.core.suite.entries import Items, Run, claim
from verification.core.theory.constants import recursion_ceiling
from verification.paper.claims.search import Inequality, for_all

QUARTERS = st.integers(0, 40).map(lambda i: Fraction(i, 4))
TENTHS = st.integers(0, 99).map(lambda i: i / 10)


@claim("lemma-9.1", "An integral over a shifted margin", "exact")
def shifted_margin(run: Run) -> Items:
    r"""Let $0 \le h \le \rho_1$ and $\int_0^\rho h \ge \rho\rho_2$ for $\rho \le \kappa$. If
    $\min\{\delta,\kappa\} \ge 4c\max\{1,\rho_1/\rho_2\}$, then $\int_0^\kappa \min_{|t|\le c}
    (\delta-z-t) 1\{0 < z+t \le \delta\} h(z)dz \ge \rho_2\min\{\delta^2,\kappa^2\}/8$.
    It is tight for a constant $h$ and $\delta = \kappa = 4c$.
    """

    def integral(heights: tuple[int, ...], longer: Fraction, shorter: Fraction, spare: Fraction) -> Inequality:
        """h is a step function on unit intervals, and κ is their number."""
        kappa = Fraction(len(heights))
        delta, least = (
            kappa * (1 + longer) / (1 + shorter),
            min(Fraction(s, i + 1) for i, s in enumerate(accumulate(heights))),
        )
        c = min(delta, kappa) / (4 * max(heights) / least * (1 + spare))
        # The minimum over t is δ − c − z for c < z ≤ δ − c, and 0 elsewhere.
        ends = [min(max(Fraction(i), c), delta - c) for i in range(len(heights) + 1)]
        area = sum(h * (b - a) * (delta - c - (a + b) / 2) for h, a, b in zip(heights, ends, ends[1:], strict=False))
        return Inequality(run.under_test("integral", least * min(delta, kappa) ** 2 / 8), Fraction(area))

    fixed = st.integers(1, 9).map(lambda height: (height,) * 6)
    heights = fixed | st.tuples(st.integers(1, 9), *[st.integers(0, 9)] * 5)
    rest = dict.fromkeys(["longer", "shorter", "spare"], QUARTERS)
    yield from for_all(run, "On step functions", integral, run.budget(200, 1000), heights=heights, **rest)


@claim("lemma-9.2", "A recursion that stays bounded", "exact")
def bounded_recursion(run: Run) -> Items:
    r"""If $0 \le a_{n+1} \le (1 - C_1/n)a_n + C_2/n + C_3\sqrt{a_n}/n$ for $n \ge C_0$, then
    $a_n \le \max\{a_{C_0}, (C_1^{-2}+C_1^{-1})(C_3^2+2C_1C_2)\}$ for all those $n$.
    """

    def supremum(c0: int, c1: float, c2: float, c3: float, start: float, damping: list[float]) -> Inequality:
        """Each term is the largest allowed, but for the first few, which `damping` lowers."""
        a, largest = start, 0.0
        for step in range(300):
            a += (c2 + c3 * math.sqrt(a) - c1 * a) / (c0 + step)
            if a < 0:  # no sequence can go on from here
                break
            a *= damping[step] if step < len(damping) else 1
            largest = max(largest, a)
        ceiling = run.under_test("ceiling", recursion_ceiling(c1, c2, c3))
        return Inequality(largest, max(start, ceiling))

    strategies = {"c1": TENTHS.map(lambda c: c + 0.1), "c2": TENTHS, "c3": TENTHS, "start": TENTHS}
    damping = st.lists(st.sampled_from([1.0, 0.5, 0.0]), max_size=4)
    yield from for_all(
        run,
        "On the fastest-growing sequences",
        supremum,
        run.budget(200, 1000),
        c0=st.integers(1, 20),
        damping=damping,
        **strategies,
    )
