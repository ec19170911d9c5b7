"""Loading a scenario that names a measured file."""

import numpy as np

from aoi_gym import load_scenario
from tests.scenarios import alone


def saved(folder, text, encoding="utf-8"):
    (folder / "t.txt").write_bytes(text.encode(encoding))
    return folder / "t.txt"


def read_column(path, column, decimal=None):
    table = {"file": path, "column": column, "decimal": decimal, "weights": False, "unit": "ms"}
    return load_scenario(alone(local_delay=table) | {"slot_ms": 10}).readings[0].values.tolist()


def delay_mean(folder, text, encoding="utf-8", **keys):
    """The mean of the measured delays. A key of None is left out."""
    table = {"kind": "samples", "file": saved(folder, text, encoding), "column": "delay"}
    table = {k: v for k, v in (table | {"unit": "ms"} | keys).items() if v is not None}
    delay = load_scenario(alone(local_delay=table) | {"slot_ms": 10}).devices[0].local_delay
    return np.dot(delay.values, delay.probabilities)


def scenario_with(kind, table, slot_ms=None):
    keys = {
        "link": {"link_success": table},
        "harvest": {"battery": 5, "harvest": table},
        "delay": {"edge_delay": table},
    }
    return load_scenario(alone(local_delay=1, **keys[kind]) | {"slot_ms": slot_ms})
