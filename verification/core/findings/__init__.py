"""What a check found: the `records` that `results.json` stores, and how to make them from what was `measured`."""

from verification.core.findings.records import (
    FORMAT,
    SIGNATURE,
    Check,
    Evidence,
    Finding,
    Headline,
    Listing,
    Partition,
    Plot,
    Results,
    Section,
    Series,
    number,
    plain,
)
