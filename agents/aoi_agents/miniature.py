"""A large scenario in miniature. The shared agent fits any count, so it trains on that."""

from aoi_gym.scenario import Scenario

_DEVICES = 768
_CHANNELS = 8  # fewer are shared in another way, so they are worth up to twice the devices


def miniature(scenario: Scenario) -> Scenario:
    """The same groups and load with several hundred devices, if `scenario` has more.

    Keeping the load takes at least the devices that share one channel, or one server.
    """
    factor = _DEVICES / scenario.num_devices
    if factor >= 1 or scenario.interference:  # a function may count on the number of devices
        return scenario
    scarcer = _fewest_served(scenario)
    if scarcer:
        wanted = min(scarcer, _CHANNELS, int(2 * scarcer * factor))
        factor = max(round(scarcer * factor), wanted, 1) / scarcer
    groups = [
        group | {"count": max(round(group["count"] * factor), 1)}
        for group in scenario.to_dict()["devices"]
    ]
    # No group shrinks below one device, so the channels follow what is really left.
    left = sum(group["count"] for group in groups) / scenario.num_devices
    share = max(left, factor)
    if scenario.resources:
        sizes = {name: size * share for name, size in scenario.resources.items()}
        whole = {name: round(size) for name, size in sizes.items() if _is_counted(scenario, name)}
        return scenario.replace(devices=groups, resources=sizes | whole)
    shared = {"channels": scenario.channels, "edge_servers": scenario.edge_servers}
    scaled = {key: round(size * share) for key, size in shared.items() if size}
    return scenario.replace(devices=groups, **scaled)


def _fewest_served(scenario: Scenario) -> int:
    """How many devices the scarcest resource serves at once; 0 if there is none."""
    if not scenario.has_models:
        return min(scenario.channels, scenario.edge_servers or scenario.channels)
    groups, resources = scenario.model_groups, scenario.resources or {}
    served = (
        size / max(g.tables.use(name).max() for g in groups) for name, size in resources.items()
    )
    return max(int(min(served)), 1) if resources else 0


def _is_counted(scenario: Scenario, resource: str) -> bool:
    return not any((group.tables.use(resource) % 1).any() for group in scenario.model_groups)
