"""Slopes and intervals from replicated curves. Knows nothing about transport."""

from verification.stats.intervals import Interval, binomial, mean
from verification.stats.slopes import Curve, fit_slope, summarise
