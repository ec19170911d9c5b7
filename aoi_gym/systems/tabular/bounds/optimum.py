"""The exact optimum of a few device models, at their own caps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from aoi_gym.core.errors import BoundError, InputError
from aoi_gym.core.fields import ROUNDING, exceeds
from aoi_gym.core.solutions import Optimum
from aoi_gym.mdp.joint import Joint, require_few_devices
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.multichain import only_across_runs, solver_from_start
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Rates, Solver
from aoi_gym.mdp.product import Amounts, DeadEndError, of_part, product, rates_of_part
from aoi_gym.systems.tabular.bounds.tight import across_runs_note
from aoi_gym.systems.tabular.group import overload
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.modelling.caps import CapUse, cap_uses, caps_that_matter
from aoi_gym.systems.tabular.scales import model_scales
from aoi_gym.systems.tabular.system import ModelSystem, ModelType, model_system_of

_MOST_JOINT_OUTCOMES = 5e7
_COLLIDED = "(collided)"


def model_optimum(scenario: TabularKeys, horizon: int | None) -> Optimum:
    system = model_system_of(scenario)
    if system.interference:
        raise BoundError(
            "there is no exact optimum under interference; use the tight bound instead"
        )
    for device in system.types:
        if device.tables.hidden:
            raise BoundError(
                f"{device.tables.name} has a hidden field, and so no finite exact optimum, as a "
                "policy keeps a belief about it; use the tight bound instead"
            )
    require_few_devices(scenario.num_devices)
    return _ModelJoint(system, scenario.group_names, horizon).solve()


class _ModelJoint(Joint):
    def __init__(self, system: ModelSystem, group_names: list[str], horizon: int | None) -> None:
        self.system, self.devices = system, [system.types[kind] for kind in system.type_of]
        super().__init__([device.budgets for device in self.devices], horizon)
        self.names = [group_names[group] for group in system.group_of]
        usual = model_scales(system).penalty[system.type_of]
        self.scales = np.array([usual[n] / budget for n, _, budget in self.budgets])
        self.guess, self.negligible = 0.2 * self.scales, 1e-10 * usual.sum()

    def process(self) -> DecisionProcess:
        states = [device.process.num_states for device in self.devices]
        outcomes = math.prod(device.relaxed.transitions.nnz for device in self.devices)
        most = self.most_states
        if len(states) > 1 and (math.prod(states) > most or outcomes > _MOST_JOINT_OUTCOMES):
            raise TooManyStatesError(
                f"{' × '.join(f'{each:,}' for each in states)} states and {outcomes:.2g} outcomes, "
                f"of at most {most:,} and {_MOST_JOINT_OUTCOMES:.0g}; lower the caps"
            )
        return _joint(self.system, self.devices)

    def long_run_solver(self, process: DecisionProcess) -> Solver:
        is_alone = len(self.devices) == 1
        return solver_from_start(process, PolicyIteration if is_alone else super().long_run_solver)

    def notes(self, rates: Rates) -> Iterator[str]:
        uses: list[CapUse] = []
        for n, device in enumerate(self.devices):
            own = rates_of_part(rates, n, device.process.amounts)
            uses += cap_uses(self.names[n], device.tables.caps, own)
        for _, words in caps_that_matter(uses):
            yield f"In the optimum, {words}"
        for n, name, budget in self.budgets:
            if only_across_runs(rates, of_part(name, n), budget):
                yield across_runs_note("The optimum", name, self.names[n])


def _fallback(resource: str) -> str:
    return f"(fallback) {resource}"


def _joint(system: ModelSystem, devices: list[ModelType]) -> DecisionProcess:
    parts, own = [], dict[str, None]()
    for device in devices:
        process = device.with_collisions(free=False)
        amounts, fallbacks = process.amounts, process.first_pairs[process.state]
        held = {_fallback(name): amounts[name][fallbacks] for name in device.resources}
        collided = {_COLLIDED: 1.0 * (process.action >= len(device.tables.actions))}
        parts.append(replace(process, amounts={**amounts, **held, **collided}))
        own |= dict.fromkeys(name for name in amounts if name[0] == "(" or name in device.budgets)
    is_allowed = _collides_as_it_must if system.collides else _keeps_the_limits
    try:
        return product(parts, partial(is_allowed, system.resources), list(own))
    except DeadEndError as error:
        pairs = [
            (d.tables, d.tables.process.first_pairs[s])
            for d, s in zip(devices, error.states, strict=True)
        ]
        for name, capacity in system.resources.items():
            uses = [tables.use(name)[pair] for tables, pair in pairs]
            if exceeds(sum(uses), capacity):
                words = overload(name, sum(uses), capacity, *pairs[int(np.argmax(uses))])
                raise InputError(f"it can happen that {words}") from None
        raise


def _keeps_the_limits(resources: Mapping[str, float], amounts: Amounts) -> np.ndarray:
    allowed = np.ones(amounts(COST).shape[1], bool)
    for name, capacity in resources.items():
        for each in (name, _fallback(name)):
            allowed &= amounts(each).sum(axis=0) <= capacity * (1 + ROUNDING)
    return allowed


def _collides_as_it_must(resources: Mapping[str, float], amounts: Amounts) -> np.ndarray:
    must = np.zeros(amounts(COST).shape, bool)
    for name, capacity in resources.items():
        must |= (amounts(name) > 0) & (amounts(name).sum(axis=0) > capacity * (1 + ROUNDING))
    return (must == (amounts(_COLLIDED) > 0)).all(axis=0)
