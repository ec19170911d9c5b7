"""One run, slot by slot."""

from typing import Any

import numpy as np

from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_columns, write_atomically
from aoi_gym.core.limits import require_memory
from aoi_gym.evaluation.comparing import PolicyLike, ready_policy
from aoi_gym.evaluation.running import Runner
from aoi_gym.evaluation.settings import Settings
from aoi_gym.mdp.process import COST
from aoi_gym.policies.global_seeds import seeded
from aoi_gym.scenario import ScenarioLike, load_scenario
from aoi_gym.simulator import Simulator
from aoi_gym.systems.built_in.devices.features import TRACE_COLUMNS
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.system import EnergyMode
from aoi_gym.systems.tabular.engine.simulator import ModelSimulator
from aoi_gym.systems.tabular.group import debt_row

_STAGES = np.array(["idle", "local", "transmit", "edge"], object)
_RELEASED_ORDER = ("link", "lost", "harvest")
_BYTES_PER_ROW = 400  # as arrays and as text


class Trace(dict[str, np.ndarray]):
    """Equally long columns, with a row for each slot and device: `pandas.DataFrame(trace)`."""

    def csv(self) -> str:
        return csv_columns({name: column.tolist() for name, column in self.items()})

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a CSV file."""
        write_atomically(path, self.csv(), overwrite)


def trace(
    policy: PolicyLike,
    scenario: ScenarioLike,
    *,
    slots: int = 1000,
    warmup: int = 0,
    seed: int = 0,
    energy: EnergyMode = "mask",
    deterministic: bool = True,
) -> Trace:
    """The `slots` after the warm-up, of the run that an environment seeded `seed` would have."""
    loaded, settings = load_scenario(scenario), Settings(slots, warmup, 1, seed, energy)
    rows = settings.slots * loaded.num_devices
    require_memory(_BYTES_PER_ROW * rows, f"a trace of {rows:,} rows", "use fewer slots")
    built = ready_policy(policy, loaded)
    parts: list[dict[str, np.ndarray]] = []
    columns_of: Any = _model_columns if loaded.has_models else _built_in_columns
    with seeded(built, settings.seed):
        runner = Runner(built, loaded, settings, range(1), deterministic)
        runner.advance(settings.warmup)
        runner.advance(settings.slots, read_log=lambda *log: parts.append(columns_of(*log)))
    slot, device = np.divmod(np.arange(rows), loaded.num_devices)
    return Trace(
        slot=settings.warmup + slot,
        device=device,
        group=np.array(loaded.group_names, object)[runner.simulator.system.group_of[device]],
        **{name: np.concatenate([part[name] for part in parts]).ravel() for name in parts[0]},
    )


def _built_in_columns(simulator: Simulator, slots: int) -> dict[str, np.ndarray]:
    log = {name: simulator.logged(name, slots) for name in state.Log.dtype.names or ()}
    system = simulator.system
    further = {"lost": log["outcome"] == state.LOST} if system.is_lossy else {}
    for name, column in TRACE_COLUMNS.items():
        if system.some_device(column.is_needed):
            applies = np.array([bool(column.applies_to(each)) for each in system.types])
            further[name] = np.where(applies[system.type_of], log[column.state], 0)
    return {
        "stage": _STAGES[log["stage"]],
        **{name: log[name] for name in ("age", "penalty", "energy", "debt")},
        "delivered": log["outcome"] == state.DELIVERED,
        **{name: further.pop(name) for name in _RELEASED_ORDER if name in further},
        **further,
    }


def _model_columns(simulator: ModelSimulator, slots: int) -> dict[str, np.ndarray]:
    """A field or a use whose name is taken gets a final underscore."""
    system, cells = simulator.system, simulator.cells
    taken, collided, debts = simulator.logged(slots)
    names = (np.array(t.tables.actions, object)[t.tables.process.action] for t in system.types)
    columns = {"action": cells.by_cell(names, "", object)[taken], "penalty": cells.use(COST)[taken]}
    if simulator.scenario.has_collisions:
        columns["collided"] = collided > 0
    for name, values in [
        *((name, values[taken // cells.width]) for name, values in cells.fields.items()),
        *((name, cells.use(name)[taken]) for name in system.use_names),
        *((debt_row(name), debts[:, :, n]) for n, name in enumerate(system.budget_names)),
    ]:
        while name in (*columns, "slot", "device", "group"):
            name += "_"
        columns[name] = values
    return columns
