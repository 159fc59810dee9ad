"""Files in, checked data out. Bad input raises a ValueError whose message names the cause."""

from verification.inputs.curves import Logged, read_curves
from verification.inputs.problem_file import Stated, load, load_problem
