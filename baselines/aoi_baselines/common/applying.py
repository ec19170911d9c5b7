"""Which policies apply to a scenario."""

from collections.abc import Iterable
from contextlib import suppress

from aoi_gym.core.errors import NotApplicableError
from aoi_gym.policies.lookup import make_policy
from aoi_gym.scenario import Scenario


def applicable(names: Iterable[str], scenario: Scenario) -> list[str]:
    """Each is built to find out. What takes long in that is remembered."""
    found = []
    for name in names:
        with suppress(NotApplicableError):
            make_policy(name, scenario)
            found.append(name)
    return found


def applicable_baselines(scenario: Scenario) -> list[str]:
    return applicable(scenario.problem.baselines, scenario)
