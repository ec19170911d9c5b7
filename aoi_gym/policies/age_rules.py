"""An index policy that weighs by age and debt alone, in the form that kernels read."""

from collections.abc import Callable

import numpy as np

from aoi_gym.kernels import deciding, state
from aoi_gym.policies.base import Loop
from aoi_gym.policies.scheduling import scratch_for
from aoi_gym.policies.weights import Weights, rows_of, slopes_of
from aoi_gym.scenario.system import DeviceType, System
from aoi_gym.simulator import Observed, Simulator
from aoi_gym.simulator.age_tables import AgeTable, Layout
from aoi_gym.simulator.packing import pack_by_type


class AgeRules:
    """Exact at every age: its tables grow with the ages that it meets."""

    def __init__(
        self, weights: Callable[[DeviceType, np.ndarray], Weights], system: System
    ) -> None:
        self._weights, self._system = weights, system
        samples = {device: weights(device, np.ones(1)) for device in system.types}
        names = ("local", "offload", "saving", "hold")
        self._slopes = pack_by_type(
            system,
            state.SLOPES,
            lambda device: dict(zip(names, slopes_of(samples[device]), strict=True)),
        )
        self.has_fees = any(each.per_sending or each.per_at_edge for each in samples.values())
        self._has_saving = any(sample.saving is not None for sample in samples.values())
        self._table = AgeTable(system, self._rows)
        self._layout = Layout.first(system)

    def decide(self, seen: Observed, masks: np.ndarray) -> np.ndarray:
        # Another thread may replace `_layout` at any moment.
        layout, cursors = self._layout.covering(seen.age.astype(np.int64))
        self._layout = layout
        actions = np.empty(seen.age.shape, np.int64)
        deciding.decide(
            self._at(layout),
            state.to_blocks(cursors.astype(np.int32)),
            state.to_blocks(seen.debt),
            masks,
            seen.free_channels(self._system.channels),
            scratch_for(len(self._system.type_of)),
            actions,
        )
        return actions

    def loop(self, simulator: Simulator, gates: np.ndarray) -> Loop:
        bids = state.aligned_copy(scratch_for(simulator.num_devices)[0])

        def advance(slots: int) -> int:
            slots = simulator.reserve(slots)
            deciding.run_rule(simulator.world, self._at(simulator.layout), gates, bids, slots)
            return slots

        return advance

    def _at(self, layout: Layout) -> state.Rule:
        rows = self._table.rows(layout)
        return state.Rule(
            rows[0], rows[1], rows[2] if self._has_saving else rows[0, :0], self._slopes
        )

    def _rows(self, device: DeviceType, ages: np.ndarray) -> np.ndarray:
        reached = ages[ages > 0].astype(float)
        with np.errstate(over="ignore"):
            rows = rows_of(self._weights(device, reached), reached, reached.shape)
        return np.pad(rows[: 2 + self._has_saving], ((0, 0), (len(ages) - len(reached), 0)))
