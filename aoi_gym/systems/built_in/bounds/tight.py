"""The tight bound of built-in devices: which relaxation applies, and what must be said of it."""

import copy
from dataclasses import replace

from aoi_gym.core.caching import per_scenario
from aoi_gym.core.solutions import TightBound
from aoi_gym.systems.built_in.bounds.base_model import base_model_bound
from aoi_gym.systems.built_in.bounds.caveats import (
    require_finite_mean,
    require_known_surroundings,
    sampling_notes,
    variance_notes,
)
from aoi_gym.systems.built_in.bounds.replay import without_replay
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.modelled_keys import PAPER_KEYS, require_modelled
from aoi_gym.systems.built_in.system import system_of

_MODELLED = (
    *PAPER_KEYS,
    *("link_success", "sample_interval", "sample_lifetime", "battery", "harvest", "edge_servers"),
)
_IGNORED = ("debt_limit",)  # it can only forbid jobs


@per_scenario
def built_in_bound(scenario: BuiltInKeys) -> TightBound:
    system = system_of(scenario)
    require_known_surroundings(system)
    require_modelled(scenario, "the tight bound", _MODELLED, _IGNORED)
    if system.replays:
        relaxed, note = without_replay(scenario)
        bound = built_in_bound(relaxed)
        return replace(bound, notes=(note, *bound.notes), coarse=True)
    require_finite_mean(scenario)
    bound = base_model_bound(system) if system.is_base_model else _extended_bound(scenario)
    return replace(bound, notes=(*bound.notes, *sampling_notes(system), *variance_notes(scenario)))


def _extended_bound(scenario: BuiltInKeys) -> TightBound:
    # These load SciPy's solvers, which the paper's model does without.
    from aoi_gym.systems.built_in.bounds.extended import solve_extended
    from aoi_gym.systems.built_in.bounds.queueing import with_least_wait

    relaxation = solve_extended(scenario)
    if relaxation.refusal:
        raise copy.copy(relaxation.refusal)  # the one that is remembered keeps no traceback
    return with_least_wait(system_of(scenario), relaxation.bound)
