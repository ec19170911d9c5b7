"""Every name that a release's `__all__` offered is at its path, with its methods and arguments."""

import functools
import importlib
import inspect
from pathlib import Path

import pytest

import aoi_baselines
from aoi_gym.simulator import Simulator

# A line has a path, and then the names of its arguments in their order.
LINES = Path(__file__).with_name("samples").joinpath("released-names.txt").read_text().splitlines()
EXTRAS = {"aoi_agents": "sb3_contrib", "aoi_gym.multiagent": "pettingzoo"}
DELEGATING = (
    Simulator,
    aoi_baselines.PriceIndex,
    aoi_baselines.Whittle,
    aoi_baselines.RandomPolicy,
)


@functools.cache
def instance(kind):
    return kind("lossy" if kind is aoi_baselines.Whittle else "small")


@pytest.mark.parametrize("module", sorted({line.partition(":")[0] for line in LINES}))
def test_released_names_and_arguments_stay(module):
    for package, extra in EXTRAS.items():
        if module.startswith(package):
            pytest.importorskip(extra)
    for line in (line for line in LINES if line.startswith(f"{module}:")):
        path, *arguments = line.partition(":")[2].split()
        name, _, member = path.partition(".")
        found = getattr(importlib.import_module(module), name)
        if member:
            is_delegated = found in DELEGATING and not hasattr(found, member)
            found = getattr(instance(found) if is_delegated else found, member)
        if arguments and path != "Whittle.index":  # which passes them on, as tested below
            now = inspect.signature(found.__init__ if inspect.isclass(found) else found).parameters
            assert [name for name in now if name in arguments] == arguments, line


def test_whittles_index_takes_its_released_arguments_by_name():
    whittle, state = instance(aoi_baselines.Whittle), {"sample_age": 0, "harvest": None, "debt": 0}
    assert whittle.index(ages=[5], group=0, link=None, **state) == whittle.index([5], 0)
