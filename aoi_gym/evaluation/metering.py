"""Measuring a model in the user's own environment, from beneath its wrappers."""

import itertools
from collections.abc import Callable

from aoi_gym.errors import InputError
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.totals import Totals
from aoi_gym.jit.records import aligned_zeros
from aoi_gym.simulator import Simulator
from aoi_gym.simulator.kernels import state
from aoi_gym.simulator.packing import pack_admission
from aoi_gym.unwrapping.in_environment import PolicyInEnv
from aoi_gym.wrappers.stacks import ask_cores

_STEPS_PER_LOOK = 256


class Meter:
    """Counts slots rather than steps, of which a wrapper may make several into one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.begun, self.slots = False, 0
        self.totals: Totals | None = None

    def begin(self, simulator: Simulator) -> None:
        world = simulator.world
        self.begun, self._former = True, (world.tally, world.admission)
        self._debts = simulator.debts
        simulator.world = world._replace(
            tally=aligned_zeros(world.devices.shape, state.Tally.dtype),
            admission=pack_admission(simulator.system, self._settings.energy),
        )

    def count(self, simulator: Simulator) -> None:
        if not self.begun:
            return
        self.slots += 1
        if self.slots == self._settings.warmup:
            Totals.take(simulator, self._debts)
            self._debts = simulator.debts
        elif self.slots == self._settings.warmup + self._settings.slots:
            self.totals = Totals.take(simulator, self._debts)

    def end(self, simulator: Simulator) -> None:
        if self.begun:
            tally, admission = self._former
            simulator.world = simulator.world._replace(tally=tally, admission=admission)


def run_in_env(
    policy: PolicyInEnv, settings: Settings, deterministic: bool, progress: Callable[[int], None]
) -> Totals:
    """The totals of all runs, made as many at a time as the environment holds."""
    parts = []
    with policy.frozen():
        for first in range(0, settings.runs, policy.runs_at_once):
            wanted = min(policy.runs_at_once, settings.runs - first)
            ask_cores(policy.env, "swap_meter", Meter(settings))
            try:
                steps = policy.play(settings.seed + first, deterministic)
                done, length = 0, settings.warmup + settings.slots
                while done < length:
                    sum(1 for _ in itertools.islice(steps, _STEPS_PER_LOOK))
                    before, done = done, min(length, *ask_cores(policy.env, "metered_slots"))
                    if done == before:
                        raise InputError(
                            "this environment's resets and steps do not reach the simulator"
                        )
                    progress((done - before) * wanted)
            finally:
                meters = ask_cores(policy.env, "swap_meter", None)
            parts += [meter.totals for meter in meters]
    return Totals.joined(parts).of_runs(0, settings.runs)
