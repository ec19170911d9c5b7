"""The baselines that have one name for every kind of system."""

from typing import Any

from aoi_baselines.common.pricing import plan
from aoi_baselines.kinds import rules_for
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies.built_in.delegation import DelegatingIndex
from aoi_gym.policies.delegation import DelegatingPolicy
from aoi_gym.scenario import ScenarioLike, load_scenario

_NOT_SOLVABLE = "solves each device alone, which this kind of system does not allow"


class PriceIndex(DelegatingIndex):
    """Devices trade resources and budgets at the tight bound's prices, with no tuning.

    Making one takes some seconds, in which it tunes a few hyperparameters, its `terms`, on random
    numbers of its own. `notes` says if it has fallen back to a simpler rule, or if its trials
    could not tell whether one does better.

    On built-in devices, a subclass may override `weights`, as that of an `IndexPolicy` does.
    """

    name = "price-index"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        if (pricing := rules_for(self.scenario).pricing) is None:
            raise self._refusal(_NOT_SOLVABLE)
        # Surroundings that Python sets are unknown, so it plans for the scenario's own processes.
        known = self.scenario
        if known.surroundings:
            known = known.model_copy(update={"surroundings": None})
        rule, self.terms, notes = plan(known, pricing)
        self.notes = (*notes, *getattr(rule, "notes", ()))
        self._follow(rule)


class Whittle(DelegatingIndex):
    """A resource, such as the channels, goes to the devices that would pay the most for it.

    The index is Whittle's (1988), which Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano (2018),
    Hsu (2018), and Tripathi and Modiano (2019) gave in closed form for some of these systems.

    Making one tests indexability. A state that turns back to acting passes if it gains less than
    2 % of the price by that. A device that is too large to solve, or whose index is infinite or
    does not exist, raises `NotApplicableError`. With many states, an index may be found between two
    prices. `notes` says if one in ten may then be off by over 2 %, or if a cap or a grid makes it
    inexact.

    On built-in devices, a subclass may override `weights`, as that of an `IndexPolicy` does.
    """

    name = "whittle"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        if (whittle := rules_for(self.scenario).whittle) is None:
            raise self._refusal(_NOT_SOLVABLE)
        self._solved = whittle(self.scenario)
        self.notes: tuple[str, ...] = self._solved.notes
        self._follow(self._solved)

    def index(self, *state: Any, **named: Any) -> Any:
        """The most that a device would pay for a unit of the resource, in units of penalty.

        It is negative where acting is not allowed, or is not worth doing even for nothing.

        - For device models, `index(state, group=0)` gives a number.
        - For built-in devices, `index(ages, group=0, link=None, sample_age=0, harvest=None,
          debt=0.0)` gives an array, for an idle device. The link and the harvest are at their means
          unless given. It is computed up to four times a device's usual age, and at least to 48,
          and beyond that it grows as h f(h).
        """
        return self._solved.index(*state, **named)


class RandomPolicy(DelegatingPolicy):
    """Every device picks evenly among the actions allowed to it."""

    name = "random"
    always_limited = True

    def __init__(self, scenario: ScenarioLike, seed: int = 0) -> None:
        super().__init__(scenario)
        # Without collisions, it stands for a scheduler that gives out the resources at random.
        self.decentralized = self.spec.can_collide
        self._follow(rules_for(self.scenario).random(self.scenario, seed=seed))


def suited_policies(scenario: ScenarioLike) -> list[str]:
    """The names that `aoi-gym compare` runs when it is given none."""
    loaded = load_scenario(scenario)
    return rules_for(loaded).suited(loaded)
