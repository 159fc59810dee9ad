"""The truth about a problem, with error bounds. It reads the problem's data, and runs none of its code."""

from verification.core.oracle.rules import Cells, Estimate
from verification.core.oracle.truth import Oracle
