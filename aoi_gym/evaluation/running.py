"""Running a policy, and adding up what happens after the warm-up."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from aoi_gym.core.engine import require_room
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.evaluation.metering import run_in_env
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.tails import AgeCounts
from aoi_gym.evaluation.totals import AnyTotals, joined, take_totals
from aoi_gym.policies import Policy, PolicyDriver
from aoi_gym.policies.base import is_compiled
from aoi_gym.policies.global_seeds import seeded
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import first_keys
from aoi_gym.systems.built_in.engine.simulator import make_simulator
from aoi_gym.unwrapping.in_environment import PolicyInEnv

Progress = Callable[[int], None]  # told how many more slots have been simulated

_DEVICE_SLOTS_PER_CALL = 2**26  # keeps progress and Ctrl-C prompt
_DEVICE_SLOTS_PER_LOG = 2**17
_PYTHON_SLOTS_PER_CALL = 256


class Runner:
    """Some runs of a policy: in the compiled loop, or with one `predict` per slot for all."""

    def __init__(
        self,
        policy: Policy,
        scenario: Scenario,
        settings: Settings,
        runs: range,
        deterministic: bool = True,
    ) -> None:
        self.simulator = make_simulator(scenario, len(runs), settings.energy, keep_tally=True)
        self.simulator.reset(first_keys(settings.seed + runs.start, len(runs)))
        self._driver = PolicyDriver(policy, self.simulator, settings.seed, deterministic)
        own_kind: Any = self.simulator  # the driver has made sure that the policy is made for it
        self._loop = policy.loop(own_kind) if is_compiled(policy) else self._ask_policy
        self._debts = self.simulator.debts

    def advance(
        self,
        slots: int,
        progress: Progress | None = None,
        read_log: Callable[[Any, int], None] | None = None,
    ) -> None:
        """`read_log` is told whenever the simulator's log holds some further slots."""
        simulator = self.simulator
        budget = _DEVICE_SLOTS_PER_LOG if read_log else _DEVICE_SLOTS_PER_CALL
        most = budget // (simulator.num_runs * simulator.num_devices) + 1
        if read_log:
            simulator.keep_log(min(most, slots))
        while slots:
            done = self._loop(min(slots, most))
            simulator.require_sound()
            slots -= done
            if read_log:
                read_log(simulator, done)
            if progress:
                progress(done * simulator.num_runs)

    def _ask_policy(self, slots: int) -> int:
        return sum(1 for _ in self._driver.play(min(slots, _PYTHON_SLOTS_PER_CALL)))

    def take_totals(self) -> AnyTotals:
        """The sums since the last call."""
        earlier, self._debts = self._debts, self.simulator.debts
        return take_totals(self.simulator, earlier)


@contextmanager
def _passing_on_refusal() -> Iterator[None]:
    """A plain function's first error arrives as the cause of one that says it gives no actions."""
    try:
        yield
    except InputError as error:
        if isinstance(error.__cause__, NotApplicableError):
            raise error.__cause__ from None
        raise


class _Stopped(Exception):
    """Another thread failed, or the user interrupted."""


def run_policy(
    policy: Policy,
    scenario: Scenario,
    settings: Settings,
    jobs: int = 1,
    deterministic: bool = True,
    progress: Progress | None = None,
    ages: AgeCounts | None = None,
) -> AnyTotals:
    """The totals of all runs, which do not depend on the number of threads `jobs`.

    The measured slots are also counted in `ages`.
    """
    require_room(2 * settings.runs, scenario.num_devices)
    stop = threading.Event()

    def report(slots: int) -> None:
        if stop.is_set():
            raise _Stopped
        if progress:
            progress(slots)

    def measure(runs: range) -> AnyTotals:
        runner = Runner(policy, scenario, settings, runs, deterministic)
        runner.advance(settings.warmup, report)
        runner.take_totals()
        runner.advance(settings.slots, report, ages.read_log if ages else None)
        return runner.take_totals()

    if not is_compiled(policy):
        with seeded(policy, settings.seed), _passing_on_refusal():
            if not isinstance(policy, PolicyInEnv):
                return measure(range(settings.runs))
            if ages:
                raise InputError(f"{policy.name} acts in its own environment, which gives no tails")
            return run_in_env(policy, settings, deterministic, report)
    threads = min(jobs, settings.runs)
    if threads == 1:
        return measure(range(settings.runs))
    ends = [settings.runs * thread // threads for thread in range(threads + 1)]
    # The pool lives only for this call, so a later fork finds no threads.
    with ThreadPoolExecutor(threads) as pool:
        try:
            parts = list(pool.map(measure, itertools.starmap(range, itertools.pairwise(ends))))
        finally:
            stop.set()
    return joined(parts)
