"""Measuring a model in the user's own environment, from beneath its wrappers."""

import itertools
from collections.abc import Callable

from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError
from aoi_gym.core.names import Totals
from aoi_gym.evaluation.counting import ValueCounts
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.totals import Tally, joined, of_runs
from aoi_gym.unwrapping.in_environment import PolicyInEnv
from aoi_gym.wrappers.stacks import ask_cores

_STEPS_PER_LOOK = _SLOTS_PER_LOG = 256


class Meter:
    """Counts slots rather than steps, of which a wrapper may make several into one."""

    def __init__(self, settings: Settings, counts_values: bool) -> None:
        self._settings, self._counts_values = settings, counts_values
        self.begun, self.slots = False, 0
        self.totals: Totals | None = None
        self.counts: list[ValueCounts] = []  # by run, since some runs may be one too many

    def begin(self, simulator: Engine) -> None:
        simulator.admit_as(self._settings.energy)
        self.begun, self._tally = True, Tally(simulator)
        if self._counts_values:
            self.counts = [ValueCounts() for _ in range(simulator.num_runs)]
            simulator.keep_log(_SLOTS_PER_LOG)

    def count(self, simulator: Engine) -> None:
        if not self.begun:
            return
        self.slots += 1
        measured, wanted = self.slots - self._settings.warmup, self._settings.slots
        if measured == 0:
            self._tally.take(simulator)
        elif measured == wanted:
            self.totals = self._tally.take(simulator)
        if 0 < measured <= wanted and (measured == wanted or measured % _SLOTS_PER_LOG == 0):
            for run, counts in enumerate(self.counts):
                counts.read_log(simulator, (measured - 1) % _SLOTS_PER_LOG + 1, run)

    def end(self, simulator: Engine) -> None:
        if self.begun:
            simulator.keep_totals(False)
            simulator.admit_as(simulator.energy)


def run_in_env(
    policy: PolicyInEnv,
    settings: Settings,
    deterministic: bool,
    progress: Callable[[int], None],
    counts: ValueCounts | None,
) -> Totals:
    """The totals of all runs, made as many at a time as the environment holds."""
    parts = []
    with policy.frozen():
        for first in range(0, settings.runs, policy.runs_at_once):
            wanted = min(policy.runs_at_once, settings.runs - first)
            ask_cores(policy.env, "swap_meter", Meter(settings, counts is not None))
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
            if counts:
                counts.add([own for meter in meters for own in meter.counts][:wanted])
    return of_runs(joined(parts), 0, settings.runs)
