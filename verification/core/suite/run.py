"""One run of the suite: what every claim and study is given."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from sdot import Problem
from verification.core.engine import Compute, Runs, checkpoints, replicate
from verification.core.engine.draws import seed_sequence
from verification.core.problems import BUILT_IN
from verification.core.theory import Prediction

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """The settings of one run of the suite, and the simulations that its claims share.

    Parameters
    ----------
    profile : {"quick", "full"}
        The budget.
    seed : int
        The same seed gives the same numbers.
    compute : Compute
        Where simulations run.
    problem : sdot.Problem, optional
        A user's own problem, for the claims that take one.
    """

    profile: str = "quick"
    seed: int = 0
    compute: Compute = field(default_factory=Compute)
    problem: Problem | None = None
    _done: dict[Hashable, Any] = field(default_factory=dict)

    def budget(self, quick: T, full: T) -> T:
        """Choose by the profile.

        Parameters
        ----------
        quick, full : any
            The value for each profile.

        Returns
        -------
        any
        """
        return quick if self.profile == "quick" else full

    def rng(self, name: str) -> np.random.Generator:
        """A random stream that depends on the seed and the name alone.

        Parameters
        ----------
        name : str
            Different names give independent streams.

        Returns
        -------
        numpy.random.Generator
        """
        return np.random.default_rng(seed_sequence(self.seed, name))

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute a value the first time that any claim of this run asks for it.

        Parameters
        ----------
        key : hashable
            Identifies the value.
        compute : callable
            Called without arguments.

        Returns
        -------
        any
        """
        if key not in self._done:
            self._done[key] = compute()
        return self._done[key]

    def under_test(self, name: str, value: T) -> T:
        """Mark a quantity that the study `mutants` may falsify.

        Parameters
        ----------
        name : str
            The `target` of a flaw.
        value : any
            A constant, a setting or a law that a claim is about.

        Returns
        -------
        any
            The value, which is unchanged in any other run.
        """
        return value

    def wants(self, sharp: bool) -> bool:
        """Whether to make the checks of one kind. Only the study `mutants` leaves a kind out.

        Parameters
        ----------
        sharp : bool
            True for the checks of a sharp form, and false for those of the paper's statement.

        Returns
        -------
        bool
        """
        return True

    def as_run(self, problem: Problem) -> Problem:
        """The problem to simulate: a mutant may have changed its algorithm or its noise.

        Parameters
        ----------
        problem : sdot.Problem
            The problem for which predictions and bounds are made.

        Returns
        -------
        sdot.Problem
        """
        algorithm, noise = self.under_test("algorithm", problem.algorithm), self.under_test("noise", problem.noise)
        is_unchanged = algorithm is problem.algorithm and noise is problem.noise
        return problem if is_unchanged else replace(problem, algorithm=algorithm, noise=noise)

    def prediction(self, name: str, **changes: Any) -> Prediction:
        """The limit theory for a built-in problem.

        Parameters
        ----------
        name : str
            The problem's name.
        **changes : any
            Settings of its `Algorithm` to replace.

        Returns
        -------
        Prediction
        """
        base = self.once(name, lambda: Prediction(BUILT_IN[name].problem))
        return self.once(
            (name, *changes.items()), lambda: Prediction(base.problem.with_algorithm(**changes), base.oracle)
        )

    def simulate(self, study: str, problem: Problem, g_star: Any, steps: int, replicates: int) -> Runs:
        """Run Algorithm 1 in the engine, which must first agree with `sdot`.

        Parameters
        ----------
        study : str
            Names the random streams. Claims that give the same name and sizes share the runs.
        problem : sdot.Problem
            What to simulate.
        g_star : array_like, shape (K,)
            Its optimal weights.
        steps, replicates : int
            The length of a run, and the number of runs.

        Returns
        -------
        Runs
            Each measure, with shape (replicates, checkpoints).
        """
        n = checkpoints(steps)
        return self.once(
            (study, steps, replicates),
            lambda: replicate(self.as_run(problem), g_star, n, replicates, self.seed, study, self.compute),
        )

    def simulate_built_in(self, name: str, steps: int, replicates: int, **changes: Any) -> tuple[Prediction, Runs]:
        """`prediction` and `simulate` together.

        Parameters
        ----------
        name : str
            A built-in problem's name.
        steps, replicates : int
            The length of a run, and the number of runs.
        **changes : any
            Settings of its `Algorithm` to replace.

        Returns
        -------
        tuple of Prediction and Runs
        """
        prediction = self.prediction(name, **changes)
        study = f"{name} {sorted(changes.items())}"
        return prediction, self.simulate(study, prediction.problem, prediction.oracle.g_star, steps, replicates)
