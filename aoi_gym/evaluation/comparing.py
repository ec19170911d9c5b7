"""`evaluate` and `compare`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import count_jobs
from aoi_gym.core.runs import require_room
from aoi_gym.core.spec import EnergyMode
from aoi_gym.evaluation.counting import ValueCounts
from aoi_gym.evaluation.results import Comparison, Evaluation
from aoi_gym.evaluation.running import Progress, run_policy
from aoi_gym.evaluation.settings import RUNS, Settings
from aoi_gym.evaluation.tails import checked_deadlines
from aoi_gym.policies import Policy
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.lookup import repeatable_policy
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.unwrapping import as_trained
from aoi_gym.unwrapping.replayed import name_of

PolicyLike = Policy | Callable[..., Any] | str

DEFAULT_POLICIES = ("max-weight", "max-reduction", "price-index")


def compare(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike],
    scenario: ScenarioLike,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    runs: int = RUNS,
    seed: int = 0,
    energy: EnergyMode = "mask",
    jobs: int | None = None,
    deterministic: bool = True,
    bounds: bool = True,
    progress: Progress | None = None,
    tails: bool = False,
    deadlines: Iterable[float] = (),
) -> Comparison:
    """Evaluate policies, or their names, on the same random numbers. A mapping labels them.

    Each of `runs` independent runs discards `warmup` slots and measures the next `slots`; by
    default enough for debts to settle. Run i is the first episode of an environment seeded
    `seed + i`, so results are independent only if their seeds are `runs` apart. Compiled policies
    use `jobs` threads (all cores by default), which changes no result. `bounds=False` skips the
    bounds, the gaps and the charge for unearned energy. `tails=True` adds the distributions of the
    age, or of a model's fields, and `deadlines` also how often they are passed. `progress` is
    called with the number of slots simulated since its last call.
    """
    loaded = load_scenario(scenario)
    settings = Settings.suited_to(loaded, slots, warmup, runs=runs, seed=seed, energy=energy)
    deadlines = checked_deadlines(deadlines)
    threads = count_jobs(jobs)
    require_room(2 * settings.runs, loaded.num_devices)
    built = {name: ready_policy(policy, loaded) for name, policy in labelled(policies).items()}
    found = Bounds.of(loaded) if bounds else Bounds()
    results = []
    for name, policy in built.items():
        counts = ValueCounts() if tails or deadlines else None
        totals = run_policy(policy, loaded, settings, threads, deterministic, progress, counts)
        result = Evaluation.of(name, totals, loaded, settings, found, policy)
        if counts:
            result = replace(result, tails=counts.tails(loaded.problem.spec), deadlines=deadlines)
        results.append(result)
    return Comparison(loaded, settings, found, tuple(results), deterministic)


def evaluate(
    policy: PolicyLike,
    scenario: ScenarioLike,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    runs: int = RUNS,
    seed: int = 0,
    energy: EnergyMode = "mask",
    jobs: int | None = None,
    deterministic: bool = True,
    bounds: bool = True,
    progress: Progress | None = None,
    tails: bool = False,
    deadlines: Iterable[float] = (),
) -> Evaluation:
    """Measure anything with `predict`, a function or a policy's name, with `compare`'s options.

    A policy that draws from generators of its own should have a method `begin_runs(seed)`, which is
    called first. The global generators of Python, NumPy and torch are seeded, and then left as they
    were found. torch's are seeded only if it is already imported, and a GPU that is not yet in use
    is left with the CPU's seed.

    Threads share those generators, so evaluations of Python policies wait for each other, and give
    what they give one by one. Use processes to run them side by side. Compiled policies run in any
    number of threads. A policy or a training may itself wait for such threads.
    """
    return compare(
        [policy],
        scenario,
        slots=slots,
        warmup=warmup,
        runs=runs,
        seed=seed,
        energy=energy,
        jobs=jobs,
        deterministic=deterministic,
        bounds=bounds,
        progress=progress,
        tails=tails,
        deadlines=deadlines,
    ).policies[0]


def ready_policy(policy: PolicyLike, scenario: Scenario) -> Policy:
    """The policy to run on this scenario's plain observations, or an error before any long work."""
    built = repeatable_policy(policy, scenario) if isinstance(policy, str) else policy
    ready = as_trained(built, scenario)
    if isinstance(ready, ScenarioPolicy):
        ready.require_own(scenario)
    return ready


def labelled(
    policies: Iterable[PolicyLike] | Mapping[str, PolicyLike],
) -> dict[str, PolicyLike]:
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise InputError("compare takes a list of policies; for a single one, use evaluate")
    found: dict[str, PolicyLike] = {}
    if isinstance(policies, Mapping):
        found.update(policies)
    else:
        for policy in policies:
            name = policy if isinstance(policy, str) else name_of(policy)
            found[f"{name} ({len(found) + 1})" if name in found else name] = policy
    if not found:
        raise InputError("there is no policy to compare")
    return found
