"""The best policy of one device of a model, as a table."""

from aoi_gym.core.errors import whole_number
from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.scenario import ScenarioLike, load_scenario


def best_policy(scenario: ScenarioLike, group: int = 0) -> PolicyTable:
    """What one device of a group does in each state, at the tight bound's prices.

    For a device alone, that is its optimal policy. To meet a budget or its share of a resource
    exactly, it picks at random between the actions that are tied.

    `share` is the time that it spends in each state if it does not. `bias` is the bound's
    certificate v: with y = `bound.prices(group)` and the group's `gain` g, every state s and action
    a have

        cost(s, a) + y · uses(s, a) + Σ P(s′ | s, a) v(s′) − v(s) ≥ g.

    If a run can end up for ever in one of several parts of the states, each part has such a
    certificate, and g is the least mean of their gains that can be reached from `start`.
    """
    loaded = load_scenario(scenario)
    return loaded.problem.best_policy(whole_number("group", group, 0, len(loaded.devices) - 1))
