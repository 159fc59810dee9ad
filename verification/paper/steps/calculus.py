"""Ask SymPy about integrals, derivatives and limits.

SymPy answers for generic values of the symbols: it takes 1 + Δ·n to grow, though Δ may be 0, and integrates across a
pole. So it is asked only where no special value can change its answer.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import Any

import sympy as sp

from verification.paper.steps.notation import n
from verification.paper.steps.solver import Answer, all_follow, domain

LOG_N = sp.Symbol("log n", positive=True)
NOT_SMOOTH = (sp.Abs, sp.Min, sp.Max, sp.Piecewise, sp.floor, sp.ceiling, sp.Mod)


class _Undecided(Exception):
    """SymPy's answer might not hold for every value of the symbols."""


def _sign(constant: Any) -> int:
    if constant.is_zero or constant.is_extended_positive or constant.is_extended_negative:
        return int(sp.sign(constant))
    raise _Undecided(f"the sign of {constant} is not known")


def _limit(term: Any) -> Any:
    """As log n grows. Which of two exponentials is the larger must not depend on a parameter."""
    for first, second in combinations([power.args[0] for power in term.atoms(sp.exp)], 2):
        if (first / second).free_symbols - {LOG_N} and first.has(LOG_N) and second.has(LOG_N):
            ratio = _limit(first / second)
            if ratio.free_symbols and not ratio.has(sp.oo, -sp.oo):
                raise _Undecided(f"exp({first}) and exp({second}) are of one order")
    try:
        limit = sp.gruntz(term, LOG_N, sp.oo)
    except (NotImplementedError, sp.PoleError) as error:
        raise _Undecided(str(error)) from None
    if limit.has(sp.Limit, sp.AccumBounds):
        raise _Undecided(f"SymPy found no limit of {term}")
    return limit


def _sign_of_sum(term: Any) -> int:
    constant, rest = term.as_independent(LOG_N, as_Add=True)
    if not (constant.is_zero or constant.is_positive or constant.is_negative):
        _require(domain(constant), [])
        if (sign := _eventual_sign(rest)) and _limit(sign * rest).is_infinite:
            return sign
        raise _Undecided(f"the sign of {constant} is not known")
    signs = {part: _eventual_sign(part) for part in (constant, *sp.Add.make_args(rest))}
    gains, losses = (sp.Add(*(side * part for part in signs if signs[part] == side)) for side in (1, -1))
    if gains == 0 or losses == 0:
        return 1 if losses == 0 else -1
    if sign := _sign(1 - _limit(losses / gains)):
        return sign
    raise _Undecided(f"the leading terms of {term} cancel")


@cache
def _eventual_sign(term: Any) -> int:
    """The sign that a term has from some n on, where it is also defined, for every value of its parameters."""
    if not term.has(LOG_N) or term == LOG_N:
        _require(domain(term), [])
        return _sign(term)
    if term.is_Add:
        return _sign_of_sum(term)
    if term.is_Mul and (merged := sp.powsimp(term, combine="exp")).func is not sp.Mul:
        return _eventual_sign(merged)
    if term.is_Mul:
        return int(sp.prod(map(_eventual_sign, merged.args)))
    if term.func is sp.exp:
        _eventual_sign(term.args[0])
        return 1
    if term.func is sp.log and _eventual_sign(term.args[0]) == 1:
        return _eventual_sign(term.args[0] - 1)
    if term.is_Pow and term.exp.is_Rational:
        sign = _eventual_sign(term.base)
        if sign == 1 or (sign == -1 and term.exp.is_Integer):
            return int(sign**term.exp)
    raise _Undecided(f"the growth of {term} is not known")


def _by_sign(*terms: Any) -> Iterator[list[Any]]:
    """The terms once for each sign, and for the 0, that their parameters can take."""
    unsigned = sorted((x for x in sp.Tuple(*terms).free_symbols if not x.is_positive), key=str)
    sizes = [sp.Dummy(x.name, positive=True) for x in unsigned]
    for signs in product(*((1, 0) if x.is_nonnegative else (1, 0, -1) for x in unsigned)):
        values = {x: sign * size for x, sign, size in zip(unsigned, signs, sizes, strict=True)}
        yield [sp.expand_log(term.subs(values)) for term in terms]


def _require(conditions: Sequence[Any], given: Sequence[Any]) -> None:
    holds, detail = all_follow(conditions, given)
    if not holds:
        raise _Undecided(f"it may be undefined: {detail}")


def _evaluate(term: Any, given: Sequence[Any]) -> Any:
    """The term with its integrals, derivatives and limits worked out, if it is defined wherever `given` holds."""
    if isinstance(term, sp.Integral):
        (x, *ends), *others = term.limits
        if others or len(ends) != 2:
            raise _Undecided("an integral needs one variable and both ends")
        t, (low, high) = sp.Dummy(real=True), ends
        _require(domain(*(end for end in ends if end.is_finite is not False)), given)
        inside = ((low <= t) & (t <= high)) | ((high <= t) & (t <= low))
        _evaluate(term.function.subs(x, t), [*given, inside])
        value = term.doit()
    elif isinstance(term, sp.Derivative):
        if term.has(*NOT_SMOOTH):
            raise _Undecided("it may have no derivative")
        _evaluate(term.expr, given)
        value = term.doit()
    elif isinstance(term, sp.Limit):
        function, x, point, _ = term.args
        if point != sp.oo or not all(symbol.is_positive for symbol in function.free_symbols - {x}):
            raise _Undecided("a limit must be at infinity, with positive parameters")
        function = sp.expand_log(function.subs(x, sp.exp(LOG_N)))
        has_parameters = function.free_symbols - {LOG_N}  # without any, leading terms may cancel
        for part in [function] if has_parameters else sp.Add.make_args(function):
            _eventual_sign(part)
        value = _limit(function)
    elif term.has(sp.Integral, sp.Derivative, sp.Limit):
        parts = [_evaluate(part, given) for part in term.args]
        _require(domain(term.func(*parts, evaluate=False).replace(sp.Derivative, _unknown_derivative)), given)
        return term.func(*parts)
    else:
        value = term
    _require(domain(value.replace(sp.Derivative, _unknown_derivative)), given)
    return value


def _unknown_derivative(*arguments: Any) -> Any:
    """What is left of a derivative is that of an arbitrary function, which is taken to have one."""
    return sp.Symbol(str(arguments), real=True)


@cache
def _are_equal(left: Any, right: Any, *given: Any) -> Answer:
    try:
        difference = sp.expand_log(_evaluate(left, given) - _evaluate(right, given))
    except _Undecided as reason:
        return None, str(reason)
    if sp.expand(difference) == 0 or (difference := sp.simplify(difference)) == 0:
        return True, ""
    return False if not given and difference.equals(0) is False else None, f"the two sides differ by {difference}"


def are_equal(left: Any, right: Any, given: Sequence[Any] = ()) -> Answer:
    """Whether both sides are defined, and equal, for all values that meet `given`."""
    return _are_equal(sp.sympify(left), sp.sympify(right), *given)


def is_eventually_less(small: Any, large: Any) -> Answer:
    """Whether small < large from some n on, for all values of the other symbols."""
    try:
        for below, above in _by_sign(*(sp.sympify(side).subs(n, sp.exp(LOG_N)) for side in (small, large))):
            _eventual_sign(below), _eventual_sign(above)  # each must be defined, even where their difference is
            if _eventual_sign(above - below) != 1:
                return False, f"{below} is not below {above} for large n"
    except _Undecided as reason:
        return None, str(reason)
    return True, ""
