"""Slopes and intervals from replicated curves. Knows nothing about transport."""

from verification.core.stats.intervals import Interval, binomial, mean
from verification.core.stats.slopes import Curve, fit_slope, summarise
