"""The price index for device models.

At the bound's prices y, let Q be a device's Q-values, and i the idle action of a state. An action
a is ranked by its advantage Q(i) − Q(a), and is wanted while it would gain with the resources free:

    Q(i) − Q(a) + Σ y_r (u_r(a) − u_r(i)) > 0.

A budget's price rises with its debt. That changes the advantage by the Q-values of its use.

In the bound, a device that has prepared for a resource always gets it. In a run, too many prepare
at once and spend their budgets waiting, so the number of devices that act may be limited.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from aoi_baselines.common.fallback import SimpleRule
from aoi_baselines.common.pricing import LEAST_PRICE, Candidates, Pricing
from aoi_baselines.common.trials import Trials, debts_settle
from aoi_baselines.tabular.aloha import Aloha
from aoi_baselines.tabular.limited_index import LimitedIndex
from aoi_baselines.tabular.myopic import Myopic
from aoi_baselines.tabular.uniform import ModelRandomPolicy
from aoi_baselines.tabular.whittle import ModelWhittle
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.core import progress
from aoi_gym.core.errors import AoIError
from aoi_gym.evaluation.energy import debt_prices
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import with_cost
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.tabular.index import Offers, require_nothing_hidden
from aoi_gym.scenario import Scenario
from aoi_gym.systems.tabular.bounds.tight import ModelBound
from aoi_gym.systems.tabular.scales import model_scales
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.system import ModelType, model_system_of

_TIE = 1e-12  # of the Q-values, which leave out the gain of each state's own recurrent class
_TIE_BREAKING = 1 - 1e-5
_LASTING = 1e9  # slots of a budget: an action that uses so much more has changed the class
# Finding Whittle's index in full would take longer than all the tuning.
_WHITTLE_EFFORT = 0.01
_MOST_OUTCOMES_FOR_WHITTLE = 100_000  # of one model


class Hyperparameters(NamedTuple):
    """What the bound cannot tell, because in it nobody ever finds a resource taken."""

    planning: float = 1.0  # the resources' prices that devices plan with, as a share of the bound's
    reserve: float = 0.0  # the share of its resources' price that an action must gain
    fee: float = 1.0  # the share of that price which counts when actions are ranked
    debt_feedback: float = 0.5  # the share of a budget's price that is gone when the debt is zero
    debt_target: float = 0.55  # where a debt has the bound's price, as a share of its limit
    most_active: int | None = None  # the devices that may do other than idle in one slot


_FOR_RESOURCES = {"planning": (0.25, 0.5, 1.0, 1.4, 2.0, 4.0), "reserve": (0.0, 0.4)}
_FOR_UNLIKE_NEEDS = {"fee": (0.5, 0.8, 1.0, 1.25)}
_FOR_BUDGETS = {"debt_feedback": (0.15, 0.5, 1.5)}


class _Advantages(NamedTuple):
    """By pair, over the state's idle action."""

    priced: np.ndarray  # with all prices paid
    rent: np.ndarray  # what it pays more for the resources, in this slot
    uses: dict[str, np.ndarray]  # by budget: what it uses more in the long run


class _Planner:
    """Solves each type of device at any multiple of the resources' prices, once."""

    def __init__(self, scenario: Scenario, bound: ModelBound) -> None:
        self.system, self.bound = model_system_of(scenario), bound
        self._solvers = [PolicyIteration(device.process) for device in self.system.types]
        self._found: dict[float, list[_Advantages]] = {}

    def advantages(self, planning: float) -> list[_Advantages]:
        if planning not in self._found:
            self._found[planning] = [self._solve(n, planning) for n in range(len(self._solvers))]
        return self._found[planning]

    def budget_prices(self, kind: int) -> dict[str, float]:
        return dict(self.bound.groups[self.system.first_groups[kind]].budget_prices)

    def _solve(self, kind: int, planning: float) -> _Advantages:
        """At a budget's price, recurrent classes that use more and less of it can tie. A policy
        that has both gives the use no finite Q-values, so a slightly lower price picks one."""
        device, solver = self.system.types[kind], self._solvers[kind]
        rents = {name: planning * price for name, price in self.bound.resource_prices.items()}
        for factor in (1.0, _TIE_BREAKING):
            own = {n: factor * p + rents.get(n, 0.0) for n, p in self.budget_prices(kind).items()}
            solver.solve(prices := rents | own)
            uses = {n: _over_idling(device, solver.q_values({n: 1.0})) for n in device.budgets}
            if all(abs(uses[n]).max() < _LASTING * device.budgets[n] for n in uses):
                break
        progress.step()
        priced = -_over_idling(device, solver.q_values(with_cost(prices)))
        return _Advantages(priced, _over_idling(device, device.process.weighted(rents)), uses)


def _over_idling(device: ModelType, values: np.ndarray) -> np.ndarray:
    """From the pairs of `device.process` to all, with differences that are only rounding as 0."""
    by_pair = np.zeros(len(device.can_fit))
    by_pair[device.can_fit] = values
    idle = by_pair[device.idle_pairs][device.tables.process.state]
    return np.where(abs(by_pair - idle) > _TIE * abs(idle), by_pair - idle, 0.0)


class _Rule(LimitedIndex):
    name = "price-index"

    def __init__(self, scenario: Scenario, planner: _Planner, terms: Hyperparameters) -> None:
        super().__init__(scenario)
        self.most_active = terms.most_active
        self.offers = [
            self._of_type(kind, planner, terms) for kind in range(len(self.system.types))
        ]
        self.settled_debts = np.zeros(len(self.system.budgets))
        has_price = debt_prices(self.spec, planner.bound) > 0
        self.settled_debts[has_price] = terms.debt_target * self.system.debt_limits[has_price]

    def _of_type(self, kind: int, planner: _Planner, terms: Hyperparameters) -> Offers:
        device, own = self.system.types[kind], planner.advantages(terms.planning)[kind]
        gains, per_debt = own.priced + (1 - terms.reserve) * own.rent, {}
        for name, price in planner.budget_prices(kind).items():
            least = LEAST_PRICE * model_scales(self.system).penalty[kind] / device.budgets[name]
            rise = terms.debt_feedback * max(price, least * (len(self.system.type_of) > 1))
            gains = gains + terms.debt_feedback * price * own.uses[name]
            per_debt[name] = rise / (terms.debt_target * device.debt_limits[name]) * own.uses[name]
        return Offers(gains, per_debt, (terms.fee - terms.reserve) * own.rent)

    def _offers(self) -> Iterable[Offers]:
        return self.offers


class ModelPricing(Pricing):
    first = Hyperparameters()
    stretch = 4  # the gains to be told apart are often under 0.5 %
    may_be_multichain = True

    def __init__(self, scenario: Scenario) -> None:
        require_nothing_hidden(scenario.problem.spec, f"the policy {_Rule.name!r}")
        super().__init__(scenario, tight_bound(scenario))
        self._planner = _Planner(scenario, cast(ModelBound, self.bound))
        self._system = system = self._planner.system
        is_shared = system.resources and scenario.num_devices > 1
        self.is_optimal = not (is_shared or system.budget_names or scenario.has_collisions)

    def rule(self, parameters: Hyperparameters) -> _Rule:
        return _Rule(self.scenario, self._planner, parameters)

    def candidates(self) -> Candidates:
        system, devices = self._system, self.scenario.num_devices
        candidates: dict[str, Any] = {}
        if any(self._planner.bound.resource_prices.values()):
            candidates |= _FOR_RESOURCES
            amounts = {amount for each in system.types for amount in np.unique(each.resource_uses)}
            if len(system.resources) > 1 or len(amounts - {0}) > 1:
                candidates |= _FOR_UNLIKE_NEEDS
        if system.budget_names and debts_settle(self.scenario):
            candidates |= _FOR_BUDGETS
        # Last, as a limit can hide a fault that another hyperparameter would cure.
        can_prepare = system.resources and auctioneer_of(system).has_free_options
        if can_prepare or system.interference:
            limit = self.short_trials().best_limit(self.rule(self.first).limited_to, devices)
            candidates["most_active"] = [n for n in (limit, math.ceil(1.1 * limit)) if n < devices]
        return candidates

    def confirmed(self, tuned: Hyperparameters, trials: Trials) -> Hyperparameters:
        """Tuning starts from settled debts, but a user's run from none. Under `most_active` the
        devices may then never spend enough for their debts, and so their prices, to rise."""
        if tuned.most_active is None or not self._system.budget_names:
            return tuned
        undoing = {name: [value] for name, value in self.first._asdict().items()}
        return trials.best(self.rule, tuned, undoing, self.standard_errors, fresh=True)

    def simple_rules(self) -> Iterator[SimpleRule[ScenarioPolicy]]:
        makers: list[Any] = [Myopic]
        outcomes = max(device.tables.process.transitions.nnz for device in self._system.types)
        if outcomes <= _MOST_OUTCOMES_FOR_WHITTLE:
            makers.append(partial(ModelWhittle, effort=_WHITTLE_EFFORT))
        makers.append(ModelRandomPolicy)
        if not self._system.interference:  # else tuning it would take longer than all the rest
            makers.append(Aloha)
        for make in makers:
            with suppress(AoIError):
                rule = make(self.scenario)
                yield SimpleRule(rule, rule.name)
