"""The loop behind the tight bound and the optimum: solve a dual, refine the problem, and report."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import BoundError
from aoi_gym.core.notes import Note
from aoi_gym.mdp.column_generation import CoupledProblem, DualSolution, InfeasibleError, solve_dual
from aoi_gym.mdp.process import Limit

Result = TypeVar("Result")


class Search(NamedTuple):
    """The arguments of `solve_dual`."""

    problem: CoupledProblem
    guess: np.ndarray
    scales: np.ndarray
    tolerance: float
    most_work: float = math.inf


class Relaxation(ABC, Generic[Result]):
    """A problem whose limits hold on average, and so can be priced. It is solved once."""

    task = "finding the tight bound"

    def solve(self) -> Result:
        with progress.task(self.task):
            while True:
                search = self.pose()
                try:
                    dual = solve_dual(*search)
                except InfeasibleError as clash:
                    raise self.infeasible(search.problem, clash) from None
                if not self.refine(search.problem, dual):
                    return self.report(search.problem, dual)

    @abstractmethod
    def pose(self) -> Search:
        """The problem at its present caps, and how to search for its prices."""

    def refine(self, problem: CoupledProblem, dual: DualSolution) -> bool:
        """Raise the caps or add detail where this solution calls for it. False if that is all."""
        return False

    @abstractmethod
    def report(self, problem: CoupledProblem, dual: DualSolution) -> Result: ...

    def infeasible(self, problem: CoupledProblem, clash: InfeasibleError) -> BoundError:
        """The error in the user's words."""
        return clash


def limits_of(
    resources: Mapping[str, float], budgets: Iterable[Mapping[str, float]], counts: np.ndarray
) -> list[Limit]:
    """Those on the shared resources, and then on each type's budgets for all its devices."""
    limits = [Limit(name, amount) for name, amount in resources.items()]
    for owner, (own, count) in enumerate(zip(budgets, counts.tolist(), strict=True)):
        limits += [Limit(name, count * own[name], owner) for name in own if own[name] < math.inf]
    return limits


def too_low_note(error: float, reason: str) -> Note:
    by = f"up to {error:.3g}" if math.isfinite(error) else "far"
    text = f"The tight bound is valid, but may be {by} lower than it need be, as {reason}"
    return Note(text, "bound too low")


def unproven_note(error: float, causes: str) -> Note:
    return too_low_note(error, f"the best policies and prices were not proven. {causes}")
