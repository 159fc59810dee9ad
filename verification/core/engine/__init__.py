"""Many replicates of the algorithm, compiled, on all cores. It makes the same decisions as `sdot`."""

from verification.core.engine.compute import Compute, ComputeFailure
from verification.core.engine.draws import arrivals
from verification.core.engine.measures import Runs
from verification.core.engine.runs import checkpoints, replicate, replicate_many
