"""Measuring a model in the user's own environment, from beneath its wrappers."""

import itertools
from collections.abc import Callable

from aoi_gym.core.engine import BaseSimulator
from aoi_gym.core.errors import InputError
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.totals import AnyTotals, joined, of_runs, take_totals
from aoi_gym.unwrapping.in_environment import PolicyInEnv
from aoi_gym.wrappers.stacks import ask_cores

_STEPS_PER_LOOK = 256


class Meter:
    """Counts slots rather than steps, of which a wrapper may make several into one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.begun, self.slots = False, 0
        self.totals: AnyTotals | None = None

    def begin(self, simulator: BaseSimulator) -> None:
        measuring = simulator.for_measuring(self._settings.energy)
        self._former = {name: getattr(simulator.world, name) for name in measuring}
        self.begun, self._debts = True, simulator.debts
        simulator.world = simulator.world._replace(**measuring)

    def count(self, simulator: BaseSimulator) -> None:
        if not self.begun:
            return
        self.slots += 1
        if self.slots == self._settings.warmup:
            take_totals(simulator, self._debts)
            self._debts = simulator.debts
        elif self.slots == self._settings.warmup + self._settings.slots:
            self.totals = take_totals(simulator, self._debts)

    def end(self, simulator: BaseSimulator) -> None:
        if self.begun:
            simulator.world = simulator.world._replace(**self._former)


def run_in_env(
    policy: PolicyInEnv, settings: Settings, deterministic: bool, progress: Callable[[int], None]
) -> AnyTotals:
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
    return of_runs(joined(parts), 0, settings.runs)
