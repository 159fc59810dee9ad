"""The truth about a problem, with error bounds. It reads the problem's data, and runs none of its code."""

from verification.oracle.rules import Cells, Estimate
from verification.oracle.truth import Oracle
