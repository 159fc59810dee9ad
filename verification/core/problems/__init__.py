"""The built-in problems, and ways to make others."""

from verification.core.problems.built_in import BUILT_IN
