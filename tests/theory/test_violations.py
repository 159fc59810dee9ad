"""The atlas. Each case breaks one assumption, beside a control that keeps it, and must behave as predicted."""

import pytest

from verification.suite import entries


@pytest.mark.parametrize("id", entries()["violations"].cases)
def test_violation(id, assert_confirmed):
    assert_confirmed(id)
