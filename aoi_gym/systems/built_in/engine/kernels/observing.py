"""Writing what a policy may see of a world."""

from collections.abc import Callable

import numpy as np

from aoi_gym.core.jit.compiling import in_turn, inlined, kernel
from aoi_gym.core.jit.lanes import LANES, Vector, convert, load, store_from, where
from aoi_gym.core.kernels.step import Observations
from aoi_gym.systems.built_in.devices.features import FEATURE_ROWS
from aoi_gym.systems.built_in.devices.features.declaration import Row
from aoi_gym.systems.built_in.devices.jobs import COMPUTING
from aoi_gym.systems.built_in.engine.kernels import needs, state
from aoi_gym.systems.built_in.engine.kernels.state import (
    Extended,
    FeatureState,
    MaskedValues,
    World,
)


@kernel
def observe(world: World, obs: Observations) -> None:
    for index in range(len(world.runs)):
        observe_run(world, index, obs, index)


@inlined
def observe_run(world: World, index: int, obs: Observations, line: int) -> None:
    """Write run `index` to `obs[line]`. The start of the next line is spoilt."""
    count = len(world.delays)
    zero, one = convert(0.0, np.float32), convert(1.0, np.float32)
    # The last block goes first, as it spills into the first one's place in the next row.
    for block in range(len(world.parameters) - 1, -1, -1):
        devices = world.devices[index, block]
        stage = load(devices.stage)
        start = line * obs.shape[1] + block * LANES
        store_from(obs, start + state.AGE * count, load(devices.age))
        store_from(obs, start + state.ELAPSED * count, load(devices.elapsed))
        for busy in range(3):
            flag = where(stage == COMPUTING + busy, one, 0.0)
            store_from(obs, start + (state.IS_COMPUTING + busy) * count, flag)
        debt = convert(load(devices.debt), np.float32) if needs.energy(world.extended) else zero
        store_from(obs, start + state.DEBT * count, debt)
        _observe_features(world.extended, index, block, obs, start, count)


def _row_writer(row: Row) -> Callable[..., None]:
    name, field, is_masked = row.name, row.state, row.masked is not None

    @inlined
    def shown(own: FeatureState, masked: MaskedValues) -> Vector:
        return load(own[field])

    @inlined
    def unless_hidden(own: FeatureState, masked: MaskedValues) -> Vector:
        return where(load(masked[name]) >= 0.0, load(masked[name]), load(own[field]))

    value = unless_hidden if is_masked else shown

    @inlined
    def write(
        extended: Extended, index: int, block: int, obs: Observations, start: int, count: int
    ) -> None:
        place = extended.rows[0][name]
        if place != state.ABSENT:
            own, masked = extended.states[index, block], extended.masked[block]
            store_from(obs, start + place * count, value(own, masked))

    return write


_write_feature_rows = in_turn(map(_row_writer, FEATURE_ROWS.values()))


@inlined
def _observe_features(
    extended: Extended | None, index: int, block: int, obs: Observations, start: int, count: int
) -> None:
    if extended is not None:
        _write_feature_rows(extended, index, block, obs, start, count)
