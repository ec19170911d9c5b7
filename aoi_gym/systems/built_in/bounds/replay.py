"""Replayed series. A policy could learn their future, so a fitted chain gives no bound."""

from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.built_in.devices.processes import Process
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.system import system_of

_IGNORED = {
    "link": "the losses of a replayed link, which it takes to be always at its best",
    "harvest": "when a replayed harvest comes and how much a battery holds, as it takes the mean "
    "harvest for a budget",
}


def without_replay(scenario: BuiltInKeys) -> tuple[BuiltInKeys, str]:
    """A scenario that no device is worse off in, and a note on what it ignores."""
    system, groups, ignored = system_of(scenario), list[DeviceGroup](), set[str]()
    for group, kind in zip(scenario.built_in_groups, system.type_of_group, strict=True):
        device, changes = system.types[kind], dict[str, object]()
        if link := device.link.replay:
            changes["link_success"] = Process(values=(link.values.max(),))
            ignored.add("link")
        if device.harvest.replay:
            changes |= {"battery": None, "harvest": None, "energy_budget": device.budget}
            ignored.add("harvest")
        groups.append(group.model_copy(update=changes))
    words = ", and ".join(_IGNORED[each] for each in sorted(ignored))
    note = (
        f"The tight bound is valid, but ignores {words}. Even the best policy may be far above it."
    )
    return scenario.model_copy(update={"devices": tuple(groups)}), note
