"""A large scenario in miniature. The shared agent fits any count, so it trains on that."""

from aoi_gym.scenario import Scenario

_DEVICES = 768
_CHANNELS = 8  # fewer are shared in another way


def miniature(scenario: Scenario) -> Scenario:
    """The same groups and load with several hundred devices, if `scenario` has more."""
    factor = _DEVICES / scenario.num_devices
    if factor >= 1:
        return scenario
    channels = max(round(scenario.channels * factor), min(scenario.channels, _CHANNELS))
    if channels:
        factor = channels / scenario.channels
    groups = [
        group | {"count": max(round(group["count"] * factor), 1)}
        for group in scenario.to_dict()["devices"]
    ]
    # No group shrinks below one device, so the channels follow what is really left.
    left = sum(group["count"] for group in groups) / scenario.num_devices
    return scenario.replace(channels=max(round(scenario.channels * left), channels), devices=groups)
