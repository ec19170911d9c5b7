"""A solver refuses a key that it does not know, as it would solve another system in silence.

Each solver lists its own keys. No list follows from the scenario's classes, so a new key is refused
until a solver models it, or has a reason why its result holds without it.
"""

from collections.abc import Collection

from aoi_gym.core.errors import AoIError, BoundError
from aoi_gym.systems.built_in.keys import BuiltInKeys

# They describe the file, a unit or a policy, and change no device.
_HARMLESS = ("version", "name", "description", "slot_ms", "V")
PAPER_KEYS = (
    *("channels", "devices", "count", "penalty", "local_delay", "transmit_delay", "edge_delay"),
    *("local_energy", "transmit_energy", "energy_budget"),
)


def require_modelled(
    scenario: BuiltInKeys,
    solver: str,
    models: Collection[str],
    ignores: Collection[str] = (),
    error: type[AoIError] = BoundError,
) -> None:
    """Any other key of the scenario or of a group must have its default value."""
    known = {*_HARMLESS, *models, *ignores}
    parts = [("the scenario", scenario), *zip(scenario.group_names, scenario.devices, strict=True)]
    for owner, part in parts:
        for key, field in type(part).model_fields.items():
            if key not in known and getattr(part, key) != field.default:
                raise error(
                    f"{solver} does not model the key {key}, which {owner} sets; leave it out, "
                    "or write the device as a DeviceModel"
                )
