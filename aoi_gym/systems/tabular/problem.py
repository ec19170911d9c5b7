"""Device models, behind the contract."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine, Problem
from aoi_gym.core.errors import InputError
from aoi_gym.core.learning import DeviceTypes
from aoi_gym.core.policy_table import PolicyTable
from aoi_gym.core.solutions import Optimum, TightBound
from aoi_gym.core.spec import EnergyMode, Spec, Units
from aoi_gym.mdp.process import COST
from aoi_gym.systems.tabular import scales
from aoi_gym.systems.tabular.engine.cells import cells_of
from aoi_gym.systems.tabular.engine.reading import reader_of
from aoi_gym.systems.tabular.engine.simulator import TabularEngine
from aoi_gym.systems.tabular.keys import TabularKeys
from aoi_gym.systems.tabular.modelling.caps import cap_uses, caps_that_matter
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of, schedule_models
from aoi_gym.systems.tabular.signatures import signatures
from aoi_gym.systems.tabular.spec import spec_of
from aoi_gym.systems.tabular.system import model_system_of


class TabularProblem(Problem):
    scenario: TabularKeys
    baselines = ("price-index", "whittle", "myopic", "random")

    def __init__(self, scenario: TabularKeys) -> None:
        super().__init__(scenario)
        self.system = model_system_of(scenario)
        self._admissions: dict[EnergyMode, np.ndarray] = {}

    @cached_property
    def spec(self) -> Spec:
        return spec_of(self.system, self.scenario.group_names)

    @cached_property
    def units(self) -> Units:
        return scales.units_of(self.system)

    @cached_property
    def settling_slots(self) -> float:
        return scales.settling_slots(self.system)

    @property
    def usual_policies(self) -> tuple[str, ...]:
        if self.spec.can_collide:
            return ("aloha",)
        return ("random",) if self.spec.hidden else ("price-index", "myopic", "random")

    def outline(self) -> dict[str, Any]:
        system = self.system
        # Cells are numbered type by type, so models that merely act alike are not the same.
        shared = {"resources": dict(system.resources), "groups": system.type_of.tobytes()}
        collisions = {"contention": system.collides, "interference": bool(system.interference)}
        return system.outline(
            {**shared, **collisions}, [device.outline() for device in system.types]
        )

    def engine(self, runs: int = 1, energy: EnergyMode = "mask", threads: int = 1) -> Engine:
        return TabularEngine(self, self.system, runs, energy, threads)

    def cap_notes(self, means: Sequence[Mapping[str, float]]) -> dict[str, str]:
        uses = (
            cap_uses(name, group.tables.caps, {**own, COST: own[names.PENALTY]})
            for name, group, own in zip(
                self.scenario.group_names, self.scenario.model_groups, means, strict=True
            )
        )
        return dict(caps_that_matter(use for own in uses for use in own))

    @property
    def masks_are_observed(self) -> bool:
        return reader_of(self.system).masks_are_observed

    def masks(self, observations: np.ndarray, energy: EnergyMode) -> np.ndarray:
        if energy not in self._admissions:
            self._admissions[energy] = cells_of(self.system).admission(energy)
        return reader_of(self.system).masks(observations, self._admissions[energy])

    def require_possible(self, observations: np.ndarray, masks: np.ndarray | None) -> None:
        """An impossible observation is refused once its state is looked up."""
        for _, device in () if masks is None else np.argwhere(~masks.any(axis=2)):
            raise InputError(
                f"these masks allow device {device} no action; they go device by device"
            )

    def could_show(self, rows: np.ndarray) -> bool:
        shown = cells_of(self.system).tables.shown
        for possible, seen in zip(map(np.unique, shown), rows.swapaxes(0, 1), strict=False):
            values = seen[~np.isnan(seen)]
            nearest = possible[np.searchsorted((possible[:-1] + possible[1:]) / 2, values)]
            if not np.allclose(values, nearest, rtol=1e-5, atol=0):
                return False
        return not (rows[:, len(shown) :] < 0).any()

    def schedule(
        self, weights: np.ndarray, masks: np.ndarray, observations: np.ndarray
    ) -> np.ndarray:
        return schedule_models(self.system, weights, masks, observations)

    # The solvers are imported on first use, so that a simulation alone starts quickly.

    def tight_bound(self) -> TightBound:
        from aoi_gym.systems.tabular.bounds.tight import model_bound

        return model_bound(self.scenario)

    def optimum(self, horizon: int | None) -> Optimum:
        from aoi_gym.systems.tabular.bounds.optimum import model_optimum

        return model_optimum(self.scenario, horizon)

    def best_policy(self, group: int) -> PolicyTable:
        from aoi_gym.systems.tabular.bounds.best_policy import policy_table

        return policy_table(self.scenario, group)

    @cached_property
    def device_types(self) -> DeviceTypes:
        return DeviceTypes(self.system.type_of_group, signatures(self.system))

    @property
    def served_at_once(self) -> int | None:
        if self.system.interference:  # a function may count on the number of devices
            return None
        served = [size / self._uses(name).max() for name, size in self.system.resources.items()]
        return max(int(min(served)), 1) if served else 0

    def shared_keys(self, share: float) -> dict[str, Any]:
        """A resource that is only used in whole numbers stays whole."""
        sizes = {name: size * share for name, size in self.system.resources.items()}
        whole = {name: round(sizes[name]) for name in sizes if not (self._uses(name) % 1).any()}
        return {"resources": sizes | whole} if sizes else {}

    def _uses(self, resource: str) -> np.ndarray:
        return np.concatenate([each.tables.use(resource) for each in self.system.types])

    @property
    def can_auction(self) -> bool:
        # An auction knows nothing of interference, and must not see a hidden field.
        return not self.system.interference and auctioneer_of(self.system).is_observed

    def require_replay(self) -> None:
        """Its engine can."""
