"""The paper's lower bound, P4."""

from aoi_gym.core.solutions import P4Bound
from aoi_gym.scenario import ScenarioLike, load_scenario


def p4_bound(scenario: ScenarioLike) -> P4Bound:
    """The paper's lower bound. Check `vacuous` and `loose` before quoting a gap to it.

    It ignores losses, samples and the edge's queue, and takes a battery's mean harvest as its
    budget. So it is a bound on the extended model too, but a weak one.
    """
    return load_scenario(scenario).problem.p4_bound()
