"""How the price index is made: it tunes its rule, and then tries the simple ones against it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from aoi_baselines.common.fallback import Plan, SimpleRule, with_fallback
from aoi_baselines.common.trials import Trials, remembered
from aoi_gym.bounds.tight import TightBound
from aoi_gym.core import progress
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import Scenario

LEAST_PRICE = 0.1  # of the penalty per unit of a resource, which can be short without a price

Candidates = Mapping[str, Sequence[Any]]  # the values to try, by hyperparameter


class Pricing(ABC):
    """What a kind of system gives to the price index: a rule, and what to try."""

    #: The hyperparameters that tuning starts from, as a named tuple.
    first: Any
    #: Whether the first rule is known to be optimal, so that trials could only mislead.
    is_optimal = False
    #: How a change of a hyperparameter must win: in trials this much longer, and by this margin.
    stretch, standard_errors = 1, 2.0
    #: Whether runs can end in different closed sets of states.
    may_be_multichain = False
    notes: tuple[str, ...] = ()

    def __init__(self, scenario: Scenario, bound: TightBound) -> None:
        self.scenario, self.bound = scenario, bound

    @abstractmethod
    def rule(self, parameters: Any) -> ScenarioPolicy: ...

    def final_rule(self, parameters: Any) -> ScenarioPolicy:
        """As `rule`, once no other will be asked for."""
        return self.rule(parameters)

    @abstractmethod
    def candidates(self) -> Candidates:
        """In the order in which they are tuned."""

    def confirmed(self, tuned: Any, trials: Trials) -> Any:
        """The tuned hyperparameters, less any change that a further trial speaks against."""
        return tuned

    @abstractmethod
    def simple_rules(self) -> Iterable[SimpleRule[ScenarioPolicy]]: ...

    def short_trials(self, independent: bool = False) -> Trials:
        """For greater differences than those of tuning. They are stretched only to settle."""
        trials = Trials(self.scenario, self.bound, independent=independent)
        if trials.are_long_enough:
            return trials
        return Trials(self.scenario, self.bound, self.stretch, independent)


@remembered
def plan(scenario: Scenario, pricing_of: Callable[[Scenario], Pricing]) -> Plan[ScenarioPolicy]:
    pricing = pricing_of(scenario)
    with progress.task("tuning the price index"):
        if pricing.is_optimal:
            return Plan(pricing.final_rule(pricing.first), pricing.first, pricing.notes)
        trials = Trials(scenario, pricing.bound, pricing.stretch)
        best = trials.best(
            pricing.rule, pricing.first, pricing.candidates(), pricing.standard_errors
        )
        best = pricing.confirmed(best, trials)
        return with_fallback(
            Plan(pricing.final_rule(best), best, pricing.notes),
            pricing.short_trials(independent=pricing.may_be_multichain),
            pricing.simple_rules(),
        )
