import numpy as np
import pandas as pd
import pytest

import verification
from verification import assert_rate

N = np.geomspace(100, 1e5, 13).round()
NOISE = np.random.default_rng(0).gamma(4, 1 / 4, (40, len(N)))


def changed(row, columns, value):
    values = NOISE / N
    values[row, columns] = value
    return values


CASES = {
    "the rate": (NOISE / N, {}, None),
    "slower": (NOISE / N**0.5, {}, "Refuted"),
    "slower, as expected": (NOISE / N**0.5, {"expect": -0.5}, None),
    "slower, in a wide band": (NOISE / N**0.5, {"tolerance": 0.6}, None),
    "faster": (NOISE / N**2, {}, "Refuted"),
    "faster, for a bound": (NOISE / N**2, {"at_most": True}, None),
    "few runs": (NOISE[:3] / N, {}, "Inconclusive.*Too few runs"),
    "a short range": (NOISE / N, {"start": 1e4}, "Inconclusive.*Too short"),
    "NaN": (changed(3, -1, np.nan), {}, r"Inconclusive.*1 run diverged \('3'\)"),
    "infinity": (changed(3, -1, np.inf), {}, "Inconclusive.*diverged"),
    "NaN past the range": (changed(3, -1, np.nan), {"stop": 6e4}, None),
    "a wild run": (changed(3, slice(6), 100), {"at_most": True}, "Inconclusive.*One run drives it"),
    "a wild run, by medians": (changed(3, slice(6), 100), {"median": True}, None),
}


@pytest.mark.parametrize("case", CASES)
def test_it_passes_just_when_fit_confirms(tmp_path, case):
    values, options, says = CASES[case]
    pd.DataFrame(values.T, pd.Index(N, name="n")).to_csv(tmp_path / "log.csv", na_rep="NaN")
    document = verification.fit(tmp_path / "log.csv", **{"expect": -1, **options})
    assert (document["verdict"] == "confirmed") == (says is None)
    if says is None:
        assert_rate(N, values, **options)
    else:
        with pytest.raises(AssertionError, match=says) as failure:
            assert_rate(N, values, **options)
        assert document["summary"] in str(failure.value)


def test_lists_any_order_every_step_from_0_and_masked_gaps_are_taken():
    assert_rate(N[::-1].tolist(), (NOISE / N)[:, ::-1].tolist())
    assert_rate(range(3000), np.random.default_rng(0).gamma(4, 1, (20, 3000)) / np.arange(3000).clip(1))
    assert_rate(N, np.ma.masked_greater(changed(3, -1, 1e9), 1))


@pytest.mark.parametrize(
    ("n", "values", "options", "cause"),
    [
        (N, NOISE.T, {}, r"shape \(runs, 13\), not \(13, 40\)"),
        (N, NOISE[0, 1:], {}, "a row for each run"),
        (N, NOISE[None], {}, "a row for each run"),
        (N, 1.0, {}, "a row for each run"),
        (N, NOISE, {"toward": "down"}, 'toward must be "zero" or "infinity"'),
        (N, NOISE[:0], {}, "no finite values"),
        (N, [NOISE[0], NOISE[1, 1:]], {}, "rows of equal length"),
        (N, NOISE.astype(str), {}, "real numbers"),
        (N, NOISE * 1j, {}, "real numbers"),
        (N, changed(3, 2, -1), {}, "row 3 of values: a value is negative"),
        (N, 0 * NOISE, {}, "every value is 0"),
        (-N, NOISE, {}, "not negative"),
        (N.clip(1000), NOISE, {}, "steps that differ"),
        (N * np.nan, NOISE, {}, "n must be finite"),
        (N, NOISE, {"expect": "steep"}, "the expected slope"),
        (N, NOISE, {"tolerance": 0}, "the tolerance"),
        (N, NOISE, {"stop": None}, "the end of the range"),
        (N, NOISE, {"start": 1e6}, "outside the requested range"),
    ],
)
def test_bad_input_is_no_verdict(n, values, options, cause):
    with pytest.raises(ValueError, match=cause):
        assert_rate(n, values, **options)
