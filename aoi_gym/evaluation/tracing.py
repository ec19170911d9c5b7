"""One run, slot by slot."""

import numpy as np

from aoi_gym.core.contract import Engine
from aoi_gym.core.files.text import PathLike
from aoi_gym.core.files.writing import csv_columns, write_atomically
from aoi_gym.core.limits import require_memory
from aoi_gym.core.spec import EnergyMode
from aoi_gym.evaluation.comparing import PolicyLike, ready_policy
from aoi_gym.evaluation.running import Runner
from aoi_gym.evaluation.settings import Settings
from aoi_gym.policies.global_seeds import seeded
from aoi_gym.scenario import ScenarioLike, load_scenario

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
    spec = loaded.problem.spec
    parts: dict[str, list[np.ndarray]] = {title: [] for title in spec.trace}

    def read_log(engine: Engine, slots: int) -> None:
        for title, name in spec.trace.items():
            parts[title].append(engine.log(name, slots))

    with seeded(built, settings.seed):
        runner = Runner(built, loaded, settings, range(1), deterministic)
        runner.advance(settings.warmup)
        runner.advance(settings.slots, read_log=read_log)
    slot, device = np.divmod(np.arange(rows), loaded.num_devices)
    return Trace(
        slot=settings.warmup + slot,
        device=device,
        group=np.array(loaded.group_names, object)[spec.group_of[device]],
        **{title: np.concatenate(logs).ravel() for title, logs in parts.items()},
    )
