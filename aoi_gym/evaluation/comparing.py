"""`evaluate` and `compare`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from aoi_gym.bounds.summary import Bounds
from aoi_gym.errors import InputError
from aoi_gym.evaluation.results import Comparison, Evaluation
from aoi_gym.evaluation.running import Progress, run_policy
from aoi_gym.evaluation.settings import RUNS, Settings
from aoi_gym.evaluation.tails import AgeCounts, checked_deadlines
from aoi_gym.limits import count_jobs
from aoi_gym.policies import Policy, make_policy
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.scenario.system import EnergyMode
from aoi_gym.simulator.simulator import require_room

DEFAULT_POLICIES = ("max-weight", "max-reduction", "price-index")


def compare(
    policies: Iterable[Policy | str] | Mapping[str, Policy | str],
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
    bounds, the gaps and the charge for overspending. `tails=True` adds the distributions of the
    age, and `deadlines` also how often they are passed. `progress` is called with the number of
    slots simulated since its last call.
    """
    loaded = load_scenario(scenario)
    settings = Settings.suited_to(loaded, slots, warmup, runs=runs, seed=seed, energy=energy)
    deadlines = checked_deadlines(deadlines)
    threads = count_jobs(jobs)
    require_room(2 * settings.runs, loaded.num_devices)
    built = {
        name: make_policy(policy, loaded) if isinstance(policy, str) else policy
        for name, policy in _labelled(policies).items()
    }
    for policy in built.values():
        if isinstance(policy, ScenarioPolicy):
            policy.require_own(loaded)  # before any long work
    found = Bounds.of(loaded) if bounds else Bounds()
    results = []
    for name, policy in built.items():
        ages = AgeCounts() if tails or deadlines else None
        totals = run_policy(policy, loaded, settings, threads, deterministic, progress, ages)
        result = Evaluation.of(name, totals, loaded, settings, found)
        if ages:
            result = replace(result, tails=ages.tails(loaded), deadlines=deadlines)
        results.append(result)
    return Comparison(loaded, settings, found, tuple(results))


def evaluate(
    policy: Policy | str,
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
    """Measure anything that has `predict`, or a policy by name. The options are `compare`'s."""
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


def _labelled(
    policies: Iterable[Policy | str] | Mapping[str, Policy | str],
) -> dict[str, Policy | str]:
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        raise InputError("compare takes a list of policies; for a single one, use evaluate")
    labelled: dict[str, Policy | str] = {}
    if isinstance(policies, Mapping):
        labelled.update(policies)
    else:
        for policy in policies:
            name = policy if isinstance(policy, str) else type(policy).__name__
            name = str(getattr(policy, "name", name))
            labelled[f"{name} ({len(labelled) + 1})" if name in labelled else name] = policy
    if not labelled:
        raise InputError("there is no policy to compare")
    return labelled
