"""The exact optimum of a few device models, at their own caps."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from aoi_gym.core import progress
from aoi_gym.core.errors import BoundError, InputError
from aoi_gym.core.fields import ROUNDING, exceeds
from aoi_gym.core.solutions import Optimum
from aoi_gym.mdp.column_generation import CoupledProblem, InfeasibleError, solve_dual
from aoi_gym.mdp.joint import (
    ACCURACY,
    MAX_DEVICES,
    MAX_STATES,
    MAX_STATES_WITHOUT_BUDGETS,
    joint_solver,
    too_large,
    unsettled,
)
from aoi_gym.mdp.listing import TooManyStatesError
from aoi_gym.mdp.multichain import only_across_runs, solver_from_start
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST, DecisionProcess, Limit, Rates, Solver
from aoi_gym.mdp.product import Amounts, DeadEndError, of_part, product
from aoi_gym.systems.tabular.bounds.tight import across_runs_note
from aoi_gym.systems.tabular.group import overload
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.modelling.caps import cap_uses, caps_that_matter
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
    devices, usual = _few_devices(system), model_scales(system).penalty[system.type_of]
    budgets = [(n, *each) for n, device in enumerate(devices) for each in device.budgets.items()]
    limits = [Limit(of_part(name, n), budget) for n, name, budget in budgets]
    scales = np.array([usual[n] / budget for n, _, budget in budgets])
    with progress.task("finding the optimum"):
        joint = _joint(system, devices)
        highest = float(joint.amounts[COST].max())
        problem = CoupledProblem(
            [_solver(joint, horizon, len(devices))], np.ones(1), limits, highest
        )
        try:
            found = solve_dual(problem, 0.2 * scales, scales, ACCURACY / 10)
        except InfeasibleError:
            within = f" in {horizon:,} slots" if horizon else ""
            raise BoundError(f"no policy can meet all the budgets{within}; raise them") from None
    if found.gap > ACCURACY * abs(found.value) + 1e-10 * usual.sum():
        raise unsettled(found.value)
    uses = (
        use
        for n, (device, group) in enumerate(zip(devices, system.group_of, strict=True))
        for use in cap_uses(
            scenario.group_names[group], device.tables.caps, _own(found.rates[0], device, n)
        )
    )
    notes = [f"In the optimum, {words}" for _, words in caps_that_matter(uses)]
    notes += [
        across_runs_note("The optimum", name, scenario.group_names[system.group_of[n]])
        for n, name, budget in budgets
        if only_across_runs(found.rates[0], of_part(name, n), budget)
    ]
    return Optimum(found.value, joint.num_states, found.gap, tuple(dict.fromkeys(notes)))


def _few_devices(system: ModelSystem) -> list[ModelType]:
    if (count := len(system.type_of)) > MAX_DEVICES:
        raise too_large(f"{count:,} devices")
    devices = [system.types[kind] for kind in system.type_of]
    states = [device.process.num_states for device in devices]
    outcomes = math.prod(device.relaxed.transitions.nnz for device in devices)
    most = MAX_STATES if system.budget_names else MAX_STATES_WITHOUT_BUDGETS
    if count > 1 and (math.prod(states) > most or outcomes > _MOST_JOINT_OUTCOMES):
        raise too_large(
            f"{' × '.join(f'{each:,}' for each in states)} states and {outcomes:.2g} outcomes, of "
            f"at most {most:,} and {_MOST_JOINT_OUTCOMES:.0g}; lower the caps"
        )
    return devices


def _solver(joint: DecisionProcess, horizon: int | None, devices: int) -> Solver:
    if horizon:
        try:
            return joint_solver(joint, horizon)
        except TooManyStatesError as limit:
            raise too_large(str(limit)) from None
    return solver_from_start(joint, joint_solver if devices > 1 else PolicyIteration)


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


def _own(rates: Rates, device: ModelType, part: int) -> Rates:
    return {name: rates.get(of_part(name, part), 0.0) for name in device.process.amounts}
