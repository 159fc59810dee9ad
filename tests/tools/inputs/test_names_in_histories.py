"""Names in a history's file survive `init`, and the problem file that it writes."""

import numpy as np
import pandas as pd
import pytest

from verification.tools.inputs.problems.problem_file import load
from verification.tools.inputs.problems.starter import starter


@pytest.fixture
def started(tmp_path):
    def read(arms, kinds=("u", "v"), edit=str, **options):
        rng = np.random.default_rng(0)
        columns = {"arm": rng.choice(arms, 300), "kind": rng.choice(kinds, 300)}
        table = pd.DataFrame(columns).assign(x=rng.normal(size=300), cost=rng.normal(size=300))
        table.to_csv(tmp_path / "past.csv", index=False)
        document = starter(tmp_path / "past.csv", "arm", "cost", **options)
        (tmp_path / "past.toml").write_text(edit(document["problem_file"]), "utf-8")
        return document, load(tmp_path / "past.toml")

    return read


@pytest.mark.parametrize("names", [("1.1", "1.10", "2"), ("01", "1"), ("APAC", "EMEA", "NA"), ("A", "B", "None")])
def test_alternatives_and_categories(started, names):
    _, stated = started(names, names)
    assert (stated.problem.names, stated.history.columns[0].levels, stated.history.left_out) == (names, names, 0)


def test_a_word_that_is_taken_for_a_gap_is_named_and_can_be_claimed(started):
    document, _ = started(["east", "west", "null"])
    assert "'null' was taken for a gap" in " ".join(document["warnings"])
    assert "'null' was taken for a gap" in " ".join(started(["a", "b"], ["u", "v", "w", "x", "null"])[1].notes)
    assert "'NA' was taken for a gap" in started(["a", "b"], ["u", "NA"])[0]["left_out"][0]["reason"]
    _, stated = started(["east", "west", "null"], edit=lambda text: text.replace('"west"]', '"west", "null"]'))
    assert (stated.problem.names, stated.history.left_out) == (("east", "west", "null"), 0)


def test_a_group_may_be_north_america(started):
    _, stated = started(["a", "b"], ["NA", "EMEA", "APAC"], group="kind")
    assert len(set(stated.history.group.values)) == 3
