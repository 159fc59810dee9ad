"""The results of checks: `records` defines what `results.json` stores, and `measured` builds it from simulations."""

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
