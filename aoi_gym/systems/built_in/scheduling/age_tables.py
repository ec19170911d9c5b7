"""An index policy that weighs by age and debt alone, in the form that kernels read."""

from collections.abc import Callable

import numpy as np

from aoi_gym.core.jit.records import to_blocks
from aoi_gym.core.kernels.selection import new_bids, new_requests
from aoi_gym.core.kernels.step import Loop
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.engine.age_tables import AgeTable, Layout
from aoi_gym.systems.built_in.engine.packing import pack_by_type
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.observations import BuiltInRows
from aoi_gym.systems.built_in.scheduling.compiled import loop_of
from aoi_gym.systems.built_in.scheduling.kernels import age_index
from aoi_gym.systems.built_in.scheduling.weights import Weights, rows_of, slopes_of
from aoi_gym.systems.built_in.system import System


class AgeTables:
    """Exact at every age: its tables grow with the ages that it meets."""

    def __init__(
        self, weights: Callable[[DeviceType, np.ndarray], Weights], system: System
    ) -> None:
        self._weights, self._system = weights, system
        samples = {device: weights(device, np.ones(1)) for device in system.types}
        names = ("local", "offload", "saving", "hold")
        self._slopes = pack_by_type(
            system,
            age_index.Slopes.dtype,
            lambda device: dict(zip(names, slopes_of(samples[device]), strict=True)),
        )
        self.has_fees = any(each.per_sending or each.per_at_edge for each in samples.values())
        self._has_saving = any(sample.saving is not None for sample in samples.values())
        self._table = AgeTable(system, self._rows)
        self._layout = Layout.first(system)

    def decide(self, seen: BuiltInRows, masks: np.ndarray) -> np.ndarray:
        # Another thread may replace `_layout` at any moment.
        layout, cursors = self._layout.covering(seen.age.astype(np.int64))
        self._layout = layout
        actions = np.empty(seen.age.shape, np.int64)
        age_index.decide(
            self._rule(layout, new_bids(masks.shape[1])),
            to_blocks(cursors.astype(np.int32)),
            to_blocks(seen.debt),
            masks,
            seen.free_channels(self._system.channels),
            new_requests(masks.shape[1]),
            actions,
        )
        return actions

    def loop(self, simulator: BuiltInEngine, admission: np.ndarray) -> Loop:
        bids = new_bids(simulator.num_devices)
        return loop_of(
            age_index.run, lambda: self._rule(simulator.layout, bids), simulator, admission
        )

    def _rule(self, layout: Layout, bids: np.ndarray) -> age_index.AgeRule:
        rows = self._table.rows(layout)
        saving = rows[2] if self._has_saving else rows[0, :0]
        return age_index.AgeRule(rows[0], rows[1], saving, self._slopes, bids)

    def _rows(self, device: DeviceType, ages: np.ndarray) -> np.ndarray:
        reached = ages[ages > 0].astype(float)
        with np.errstate(over="ignore"):
            rows = rows_of(self._weights(device, reached), reached, reached.shape)
        return np.pad(rows[: 2 + self._has_saving], ((0, 0), (len(ages) - len(reached), 0)))
