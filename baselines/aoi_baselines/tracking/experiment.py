"""The paper's tracking experiment: profile on some videos, and compare policies on the others."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from aoi_baselines.built_in.paper_policies import MaxReduction, MaxWeight, default_v
from aoi_baselines.tracking.content_policies import CIB, NCC
from aoi_gym.core.errors import InputError, whole_number
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.notes import (
    declared_notes,
    notes_from_policy,
    notes_on_energy,
    notes_on_settling,
)
from aoi_gym.policies import Policy, make_policy
from aoi_gym.policies.lookup import policy_target
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.tracking.cache import PathCache
from aoi_gym.tracking.dataset import PROFILE_SHARE, Dataset
from aoi_gym.tracking.playback import CLIP_FRAMES
from aoi_gym.tracking.profile import profile_tracker
from aoi_gym.tracking.records import tracking_header
from aoi_gym.tracking.scoring import Score, score_policy
from aoi_gym.tracking.thresholds import PRESET, group_thresholds

POLICIES = ("max-weight", "ncc", "cib", "price-index")
SETTINGS = Settings(slots=10_000, warmup=2_000, runs=10)
# The paper profiles 540 videos. A few give too few windows unless these overlap.
PROFILE_STRIDE = 15

_WITH_V: dict[str, Callable[[Scenario, float], Policy]] = {
    "max-weight": MaxWeight,
    "max-reduction": MaxReduction,
    "ncc": NCC,
    "cib": CIB,
}

Progress = Callable[[float], None]


def run_experiment(
    dataset: Dataset,
    scenario: ScenarioLike = PRESET,
    *,
    policies: Sequence[str] = POLICIES,
    channels: Sequence[int] = (),
    v_values: Sequence[float] = (),
    settings: Settings = SETTINGS,
    profile_share: float | None = PROFILE_SHARE,
    split_seed: int = 0,
    stride: int = PROFILE_STRIDE,
    clip_frames: int = CLIP_FRAMES,
    cache: PathCache | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Compare policies on common random numbers, and return the whole record.

    The penalties are fitted on `profile_share` of the videos, which are then not played. With
    None, the scenario's own are kept and every video is played. Each policy that has a V runs
    at all of `v_values`, and stands in the comparison with its best one that keeps the budget.
    `channels` and `v_values` default to the scenario's. `progress` hears the share that is done.
    """
    loaded = load_scenario(scenario)
    thresholds = group_thresholds(loaded)
    names = list(dict.fromkeys(policies))
    counts = list(dict.fromkeys(channels)) or [loaded.channels]
    clip_frames = whole_number("the frames of a clip", clip_frames, 2)
    _check_choices(loaded, names, counts, v_values)
    cache = cache or PathCache()
    played, profile = dataset, None
    if profile_share is not None:
        profiled, played = dataset.split(profile_share, split_seed)
        profile = profile_tracker(profiled, thresholds, stride=stride, cache=cache)
        loaded = profile.apply_to(loaded)

    systems = [loaded.replace(channels=count) for count in counts]
    entrants = [{name: _variants(name, system, v_values) for name in names} for system in systems]
    total = settings.total_slots * sum(len(each) for named in entrants for each in named.values())
    done = 0

    def advance(slots: int) -> None:
        nonlocal done
        done += slots
        if progress:
            progress(done / total)

    comparisons, notes = [], list(dataset.notes)
    for system, named in zip(systems, entrants, strict=True):
        scores = {
            name: {
                v: score_policy(policy, system, played, settings, cache, clip_frames, advance)
                for v, policy in variants.items()
            }
            for name, variants in named.items()
        }
        comparisons.append({"channels": system.channels, **compared(scores)})
        notes += _notes(comparisons[-1], named, system, settings)
    split = {"share": profile_share, "split_seed": split_seed}
    return {
        **tracking_header("tracking-comparison"),
        "comparisons": comparisons,
        "settings": asdict(settings) | {"clip_frames": clip_frames},
        "videos": played.describe(),
        "profile": profile.to_dict() | split if profile else None,
        "notes": notes,
        "scenario": loaded.to_record(),
    }


def _notes(
    comparison: dict[str, Any],
    entrants: dict[str, dict[float | None, Policy]],
    scenario: Scenario,
    settings: Settings,
) -> list[str]:
    """Those of `compare`'s notes that need no penalty or bound."""
    notes = []
    for row in comparison["policies"]:
        policy = entrants[row["name"]][row["V"]]
        notes += [*notes_from_policy(row["name"], declared_notes(policy)), *notes_on_energy(row)]
    notes += notes_on_settling(scenario, settings.warmup)
    return [f"M = {scenario.channels:,}: {note.text}" for note in notes]


def _check_choices(
    scenario: Scenario, names: list[str], counts: list[int], v_values: Sequence[float]
) -> None:
    """Fail before the profile, which takes minutes."""
    if not names:
        raise InputError("there is no policy to compare")
    for name in names:
        if name not in _WITH_V:
            try:
                policy_target(name)
            except InputError as error:
                raise InputError(f"{error}; on video there are also ncc and cib") from None
    for count in counts:
        scenario.replace(channels=count)
    for v in v_values:
        MaxWeight(scenario, v)


def _variants(
    name: str, scenario: Scenario, v_values: Sequence[float]
) -> dict[float | None, Policy]:
    if name not in _WITH_V:
        return {None: make_policy(name, scenario)}
    return {v: _WITH_V[name](scenario, v) for v in v_values or [default_v(scenario)]}


def compared(scores: dict[str, dict[float | None, Score]]) -> dict[str, Any]:
    """Each policy at its best V, their ranking, and the gain of each over every other."""

    def merit(score: Score) -> tuple[bool, float]:
        return score.feasible, score.success(0).mean()

    policies, best = [], {}
    for name, by_v in scores.items():
        v, best[name] = max(by_v.items(), key=lambda entry: merit(entry[1]))
        records = {each: {"V": each, **score.to_dict()} for each, score in by_v.items()}
        shown = ("V", "success", "ci95", "energy_use", "mean_energy_use", "feasible")
        tried = [{key: record[key] for key in shown} for record in records.values()]
        policies.append({"name": name, **records[v], "tried": tried})
    ranking = sorted(best, key=lambda name: merit(best[name]), reverse=True)
    return {
        "policies": policies,
        "ranking": [name for name in ranking if best[name].feasible],
        "gains": [
            {"name": one, "over": other, **best[one].gain_over(best[other])}
            for one, other in itertools.permutations(best, 2)
        ],
    }
