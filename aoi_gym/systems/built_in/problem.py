"""Built-in devices, behind the contract."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine, Problem
from aoi_gym.core.errors import InputError, NotApplicableError
from aoi_gym.core.groups import GroupResult, ModelGroupResult, share
from aoi_gym.core.learning import DeviceTypes
from aoi_gym.core.solutions import Optimum, P4Bound, TightBound
from aoi_gym.core.spec import EnergyMode, Spec, Units
from aoi_gym.systems.built_in import pacing
from aoi_gym.systems.built_in.devices.jobs import WAIT
from aoi_gym.systems.built_in.engine.packing import pack_admission
from aoi_gym.systems.built_in.engine.simulator import BuiltInEngine
from aoi_gym.systems.built_in.keys import BuiltInKeys
from aoi_gym.systems.built_in.observations import BuiltInRows
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.built_in.scheduling.schedule import schedule
from aoi_gym.systems.built_in.signatures import signatures
from aoi_gym.systems.built_in.spec import LOCAL_JOBS, PEAK_AGES, spec_of
from aoi_gym.systems.built_in.system import system_of


class BuiltInProblem(Problem):
    scenario: BuiltInKeys
    result_version = 1
    baselines = (
        *("max-weight", "max-reduction", "price-index", "whittle", "kadota-max-weight"),
        *("randomized", "max-age", "round-robin", "local-only", "random"),
    )

    def __init__(self, scenario: BuiltInKeys) -> None:
        super().__init__(scenario)
        self.system = system_of(scenario)
        self._admissions: dict[EnergyMode, np.ndarray] = {}

    @cached_property
    def spec(self) -> Spec:
        return spec_of(self.system, self.scenario.group_names)

    @cached_property
    def units(self) -> Units:
        scales, types = Scales.of(self.system), self.system.type_of
        by_device = scales.penalty[types], scales.debt[types], scales.cycle[types]
        return Units(scales.of_observations(self.system), *by_device)

    @cached_property
    def settling_slots(self) -> float:
        return pacing.settling_slots(self.system)

    @property
    def period(self) -> int:
        return max((each.period for each in self.system.replays), default=0)

    @property
    def usual_policies(self) -> tuple[str, ...]:
        return self.baselines[:3]

    def outline(self) -> dict[str, Any]:
        system = self.system
        shared = {"channels": system.channels, "edge_servers": system.edge_servers}
        shared["surroundings"] = system.surroundings is not None
        return system.outline(shared, [device.outline() for device in system.types])

    def engine(self, runs: int = 1, energy: EnergyMode = "mask", threads: int = 1) -> Engine:
        return BuiltInEngine(self, self.system, runs, energy, threads)

    def group_result(self, found: ModelGroupResult, means: Mapping[str, float]) -> GroupResult:
        local, sent, lost = means[LOCAL_JOBS], means[names.SENT], means[names.LOST]
        updates = local + sent - lost
        return GroupResult(
            name=found.name,
            penalty=found.penalty,
            mean_age=found.means["age"],
            peak_age=means[PEAK_AGES] / updates if updates else None,
            energy_use=found.energy_use,
            local_rate=local,
            offload_rate=sent,
            held_back=found.held_back,
            loss_rate=share(lost, sent),
            queue_time=share(means[names.QUEUED], sent - lost),
        )

    def _rows(self, observations: np.ndarray) -> BuiltInRows:
        return BuiltInRows.named(observations, self.spec.row_names, self.spec.num_devices)

    def masks(self, observations: np.ndarray, energy: EnergyMode) -> np.ndarray:
        if energy not in self._admissions:
            self._admissions[energy] = pack_admission(self.system, energy)
        return self._rows(observations).masks(self.system.channels, self._admissions[energy])

    def require_possible(self, observations: np.ndarray, masks: np.ndarray | None) -> None:
        ages = observations[:, : self.spec.num_devices]
        if not (ages.min() >= 1 and ages.max() <= 2**31):
            raise InputError(
                "ages start at 1, and this observation holds impossible ages; "
                "the policy needs it unscaled"
            )
        if masks is not None and not masks[..., WAIT].all():
            raise InputError(
                "these masks forbid waiting, which is always allowed; they should hold wait, "
                "local and offload for the first device, then for the second, and so on"
            )

    def could_show(self, rows: np.ndarray) -> bool:
        ages = np.nan_to_num(rows[:, 0], nan=1)
        whole = np.allclose(ages, ages.round(), rtol=1e-5) and ages.min() > 0.5
        return bool(whole and not (rows < 0).any() and np.isin(rows[:, 2:5], (0, 1)).all())

    def shared_view(self, observations: np.ndarray) -> np.ndarray:
        seen = self._rows(observations)
        shared = seen.free_channels(self.system.channels), seen.at_edge.sum(axis=1)
        return np.transpose(shared[: len(self.spec.shared_rows)])

    def schedule(
        self, weights: np.ndarray, masks: np.ndarray, observations: np.ndarray
    ) -> np.ndarray:
        free = self._rows(observations).free_channels(self.system.channels)
        return schedule(weights[:, 0], weights[:, 1], masks, free)

    # The solvers are imported on first use, so that a simulation alone starts quickly.

    def tight_bound(self) -> TightBound:
        from aoi_gym.systems.built_in.bounds.tight import built_in_bound

        return built_in_bound(self.scenario)

    def optimum(self, horizon: int | None) -> Optimum:
        from aoi_gym.systems.built_in.bounds.optimum import built_in_optimum

        return built_in_optimum(self.scenario, horizon)

    def p4_bound(self) -> P4Bound:
        from aoi_gym.systems.built_in.bounds.p4 import solve_p4

        return solve_p4(self.scenario)

    @cached_property
    def device_types(self) -> DeviceTypes:
        return DeviceTypes(self.system.type_of_group, signatures(self.system))

    @property
    def served_at_once(self) -> int:
        return min(self.system.channels, self.system.edge_servers or self.system.channels)

    def shared_keys(self, share: float) -> dict[str, Any]:
        shared = {"channels": self.system.channels, "edge_servers": self.system.edge_servers}
        return {key: round(size * share) for key, size in shared.items() if size}

    def require_replay(self) -> None:
        raise NotApplicableError(
            "a decentralised agent is for device models; built-in devices decide alone in "
            "aoi_gym.multiagent.parallel_env"
        )
