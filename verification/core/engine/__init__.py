"""Many replicates of the algorithm, compiled, on all cores. It makes the same decisions as `sdot`."""

from verification.core.engine.compute import Compute, ComputeFailure
from verification.core.engine.runs import Runs, checkpoints, replicate, replicate_many
