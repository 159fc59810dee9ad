"""The study of exact capacities can fail, and its pass through a table is scored rightly."""

from dataclasses import replace

import numpy as np
import pytest

from verification.core.engine import Compute
from verification.core.findings import Check, Headline
from verification.core.suite.entries import Run
from verification.tools.race import at_random
from verification.tools.self_tuning import capacities, tables

RUN = Run(seed=3, compute=Compute(1))


def verdicts(items):
    return [item.verdict for item in items if isinstance(item, Check)]


def test_a_policy_that_ignores_the_contexts_and_the_capacities_is_refuted(monkeypatch):
    monkeypatch.setattr(capacities, "self_tuning", lambda setting: at_random(replace(setting, capacities=None)))
    monkeypatch.setattr(capacities, "CASES", ([(True, 200)], []))
    monkeypatch.setattr(capacities, "REPLICATES", (1, 1))
    assert verdicts(capacities.on_everyday_problems(RUN)) == ["refuted", "refuted"]


def test_regret_that_grows_as_the_rivals_is_refuted(monkeypatch):
    def like_the_root(run, count, is_known, steps, replicates):
        regret = np.random.default_rng(steps).uniform(1, 2, count) / steps**0.5
        return capacities.PairedRegrets(regret, regret, np.zeros(count))

    monkeypatch.setattr(capacities, "paired_regrets", like_the_root)
    assert verdicts(capacities.on_growth(RUN)) == ["refuted"]


def test_a_loss_on_a_table_is_refuted_and_is_in_the_headline(monkeypatch):
    costs = np.array([0.1, 0.11, 0.12])
    monkeypatch.setattr(capacities, "passes", lambda *_: tables.Passes(6 * costs, costs, 2 * costs, 0.5))
    items = list(capacities.on_real_tables(RUN))
    assert verdicts(items) == ["refuted"]
    (headline,) = (item.text for item in items if isinstance(item, Headline))
    assert "loses to the median setting on: Breast cancer" in headline


def test_a_pass_costs_the_share_of_wrong_classes(monkeypatch):
    """The feature is the class, which the rival soon learns. At random, 2·¼·¾ of the rows go wrong."""
    monkeypatch.setattr(tables, "self_tuning", at_random)
    classes = np.repeat([0, 1], [50, 150])
    found = tables.passes(classes[:, None].astype(float), classes, 4, np.random.default_rng(0))
    assert found.random == 0.375
    assert found.ours.mean() == pytest.approx(0.375, abs=0.05)
    assert found.best.mean() <= found.median.mean() < 0.1
