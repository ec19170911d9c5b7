"""How much quicker each structured solver is than policy iteration on the same device.

Each side builds its solver and solves at five prices, as a search for the bound's prices would.
"""

import statistics
import time

import aoi_gym
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.systems.built_in.bounds.waiting_device import WaitingDevice
from aoi_gym.systems.built_in.device_mdp.age_sweep import AgeSweep
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.effort import sweep_discretisation
from aoi_gym.systems.built_in.device_mdp.renewal import RenewalSolver
from aoi_gym.systems.built_in.device_mdp.slotted import slotted_process
from aoi_gym.systems.built_in.device_mdp.solvers import GeneralSolver
from aoi_gym.systems.built_in.system import system_of

CAP, ROUNDS = 160, 5


def pairs(preset):
    """The fast path and the general solver, as functions that build them."""
    device, exact = system_of(aoi_gym.load_scenario(preset)).types[-1], Discretisation()
    if preset == "paper-linear":
        return lambda: RenewalSolver(device, CAP), lambda: GeneralSolver(device, CAP, exact)
    if preset == "busy-edge":
        return (
            lambda: WaitingDevice(device, CAP // 4),
            lambda: PolicyIteration(slotted_process(device, exact, CAP // 4, 1, 10**7)),
        )
    swept = sweep_discretisation(device, CAP, 0.1)
    return lambda: AgeSweep(device, CAP, swept), lambda: GeneralSolver(device, CAP, swept)


def seconds(build):
    start, solver = time.process_time(), build()
    for price in (10, 40, 25, 32, 30):
        solver.solve({"channel": price, "server": price / 4, "energy": 1})
    return time.process_time() - start


if __name__ == "__main__":
    for preset in ("paper-linear", "arrivals", "hidden-fading", "harvesting", "busy-edge"):
        fast, general = pairs(preset)
        ratio = statistics.median(seconds(general) / seconds(fast) for _ in range(ROUNDS))
        print(f"{preset}: {type(fast()).__name__} is {ratio:.1f}× as quick", flush=True)
