"""The wording of a problem's limit theory, for `audit` and `rates`."""

import math
from collections.abc import Iterator, Sequence

from verification.core.findings import Listing, Section, number
from verification.tools.audit.in_the_limit import Theory


def alternative_name(names: Sequence[str], k: int) -> str:
    """An alternative, in a sentence."""
    return f"alternative {names[k]}" if names[k].isdigit() else names[k]


def _when(n: float | None) -> str:
    return f"at n ≈ {float(f'{n:.2g}'):,.0f}" if n and n < 1e12 else "after more steps than any system will see"


def _step_size(theory: Theory) -> Iterator[str]:
    if math.isinf(theory.alpha_threshold):
        yield "The curvature is zero, so no step size gives the 1/n rate."
    elif theory.curvature_doubt > 0.005:
        yield f"The threshold for α rests on a curvature known to within {theory.curvature_doubt:.0%}."
    if theory.best_alpha and theory.best_alpha_for_mistakes:
        yield (
            f"In the limit the best α is {number(theory.best_alpha)} for the weights and "
            f"{number(theory.best_alpha_for_mistakes)} for mistakes; a finite run may need a far larger one."
        )
    if theory.proof_alpha:
        yield f"The paper's proof asks for α above {number(theory.proof_alpha)}."


def _rates(theory: Theory) -> Iterator[str]:
    dual, mistakes, coefficients = (theory.limits[key] for key in ("dual_error", "mistakes", "coefficient_error"))
    if dual and mistakes:
        yield (
            f"The weights' squared error tends to {number(dual, 4)}/n, and the count of wrong unforced choices to "
            f"{number(mistakes)}·√n."
        )
    elif math.isfinite(theory.alpha_threshold):
        yield (
            f"The log-log slope of the weights' squared error tends to {number(theory.slopes['dual_error'])}, and that "
            f"of the count of mistakes to {number(theory.slopes['mistakes'])}, up to logarithms. "
            "The paper's are −1 and 0.5."
        )
    if coefficients:
        horizon = theory.bias_horizon
        fate = "never matters" if horizon and horizon <= 10 else f"stops mattering {_when(horizon)}"
        yield f"The coefficients' squared error tends to {number(coefficients)}/n. The penalty's bias {fate}."


def _transients(theory: Theory) -> Iterator[str]:
    name, when = alternative_name(theory.names, theory.refill.alternative), _when(theory.refill.horizon)
    if theory.refill.horizon > 1000 and theory.refill.out_of_reach:
        yield f"The cell of {name} starts empty, and by a rough estimate fills {when}. A larger α is quicker."
    elif theory.refill.horizon > 1000:
        yield f"An early step can empty the cell of {name}, which by a rough estimate would return {when}."
    if table := theory.table:
        yield (
            f"The table has {table.rows:,} rows, {table.distinct_rows:,} of them distinct. Rows that weigh "
            f"{table.tied_mass:.3%} tie at the optimum, and no fixed rule can split them. The curvature and the limits "
            "describe the table's coarse shape, and stop applying "
            f"{_when(table.horizon) if table.horizon else 'at a large enough n'}."
        )


def limits_in_words(theory: Theory) -> list[str]:
    return [*_step_size(theory), *_rates(theory), *_transients(theory)]


def assumptions_and_limits(theory: Theory, is_fitted: bool = False) -> list[Section]:
    """A table of the assumptions that apply, and then the limits."""
    rows = [[key, found.status, found.reason] for key, found in theory.statuses.items()]
    table = Listing(title="", columns=["Assumption", "Status", "Reason"], rows=rows)
    whose = ", for the fitted model" if is_fitted else ""
    return [
        Section(title=f"The paper's assumptions{whose}", tables=[table]),
        Section(title=f"In the limit{whose}", paragraphs=limits_in_words(theory)),
    ]
