"""Running a policy, and adding up what happens after the warm-up."""

import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.names import Totals
from aoi_gym.core.runs import require_room
from aoi_gym.evaluation.counting import ValueCounts
from aoi_gym.evaluation.metering import run_in_env
from aoi_gym.evaluation.settings import Settings
from aoi_gym.evaluation.totals import Tally, joined
from aoi_gym.policies import Policy, PolicyDriver
from aoi_gym.policies.base import is_compiled
from aoi_gym.policies.global_seeds import seeded
from aoi_gym.scenario import Scenario
from aoi_gym.simulator import first_keys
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
        self.simulator = scenario.problem.engine(len(runs), settings.energy)
        self.simulator.reset(first_keys(settings.seed + runs.start, len(runs)))
        self._tally = Tally(self.simulator)
        self._driver = PolicyDriver(policy, self.simulator, settings.seed, deterministic)
        self._loop = policy.loop(self.simulator) if is_compiled(policy) else self._ask_policy

    def advance(
        self,
        slots: int,
        progress: Progress | None = None,
        read_log: Callable[[Engine, int], None] | None = None,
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

    def take_totals(self) -> Totals:
        """The sums since the last call."""
        return self._tally.take(self.simulator)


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
    counts: ValueCounts | None = None,
) -> Totals:
    """The totals of all runs, which do not depend on the number of threads `jobs`.

    The measured slots are also counted in `counts`.
    """
    require_room(2 * settings.runs, scenario.num_devices)
    stop, adding = threading.Event(), threading.Lock()

    def report(slots: int) -> None:
        if stop.is_set():
            raise _Stopped
        if progress:
            progress(slots)

    def measure(runs: range) -> Totals:
        runner = Runner(policy, scenario, settings, runs, deterministic)
        runner.advance(settings.warmup, report)
        runner.take_totals()
        own = ValueCounts()
        runner.advance(settings.slots, report, own.read_log if counts else None)
        if counts:
            with adding:
                counts.add([own])
        return runner.take_totals()

    if not is_compiled(policy):
        with seeded(policy, settings.seed), _passing_on_refusal():
            if not isinstance(policy, PolicyInEnv):
                return measure(range(settings.runs))
            return run_in_env(policy, settings, deterministic, report, counts)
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
