"""Which baselines the readers of a result on built-in devices will expect."""

from aoi_baselines.built_in.kadota import why_not_randomized
from aoi_baselines.common.applying import applicable
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.system import system_of


def suited_to_built_in(scenario: Scenario) -> list[str]:
    system, usual = system_of(scenario), list(scenario.problem.usual_policies)
    if system.is_base_model:
        return usual
    is_like_paper = any(device.local or device.can_owe for device in system.types)
    names = usual if is_like_paper else ["price-index", "max-age"]
    names += applicable(["whittle"], scenario)
    if not any(device.local for device in system.types):
        names.append("kadota-max-weight")
    return names if why_not_randomized(system) else [*names, "randomized"]
