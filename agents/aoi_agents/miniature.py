"""A large scenario in miniature. The shared agent fits any count, so it trains on that."""

from aoi_gym.scenario import Scenario

_DEVICES = 768
_CHANNELS = 8  # fewer are shared in another way, so they are worth up to twice the devices


def miniature(scenario: Scenario) -> Scenario:
    """The same groups and load with several hundred devices, if `scenario` has more.

    Keeping the load takes at least the devices that share one channel, or one server.
    """
    factor = _DEVICES / scenario.num_devices
    if factor >= 1 or (scarcer := scenario.problem.served_at_once) is None:
        return scenario
    if scarcer:
        wanted = min(scarcer, _CHANNELS, int(2 * scarcer * factor))
        factor = max(round(scarcer * factor), wanted, 1) / scarcer
    groups = [
        group | {"count": max(round(group["count"] * factor), 1)}
        for group in scenario.to_dict()["devices"]
    ]
    # No group shrinks below one device, so the channels follow what is really left.
    left = sum(group["count"] for group in groups) / scenario.num_devices
    return scenario.replace(devices=groups, **scenario.problem.shared_keys(max(left, factor)))
