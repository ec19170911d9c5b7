"""A model gives its own numbers: after a change, beside its namesakes, and on a worker."""

import dataclasses
import enum
import functools
import json
import os
import pickle
import subprocess
import sys
import types
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError, load_scenario, tight_bound
from aoi_gym.core import progress
from tests.device_models import Age, Sensor, alone, sharing

SHORT = {"slots": 200, "warmup": 20, "runs": 2}


class Always(Sensor):
    """It sends in every slot, so its mean age is one over its probability of success."""

    actions = ("send",)

    def _success(self):
        return self.success

    def step(self, state, action):
        yield self._success(), Age(1)
        yield 1 - self._success(), Age(state.age + 1)


def from_a_module(tmp_path):
    config = types.ModuleType("config")
    return lambda model: config.P, lambda kind, value: setattr(config, "P", value)


def from_a_cached_helper(tmp_path):
    names = {"functools": functools}
    source = "@functools.cache\ndef helper(): return {}"
    return lambda model: names["helper"](), lambda kind, value: exec(source.format(value), names)


def from_a_file(tmp_path):
    path = tmp_path / "success"
    return lambda model: float(path.read_text()), lambda kind, value: path.write_text(str(value))


def from_a_private_attribute(tmp_path):
    return lambda model: model._p, lambda kind, value: setattr(kind, "_p", value)


@pytest.mark.parametrize("is_new", [True, False])
@pytest.mark.parametrize(
    "source", [from_a_module, from_a_cached_helper, from_a_file, from_a_private_attribute]
)
def test_a_changed_setting_gives_other_tables(source, is_new, tmp_path):
    read, write = source(tmp_path)
    kind = type("Configured", (Always,), {"_success": read})
    model = kind()
    write(kind, 0.5)
    assert tight_bound(alone(model)).value == pytest.approx(2)
    write(kind, 0.25)
    assert tight_bound(alone(kind() if is_new else model)).value == pytest.approx(4)


def test_a_change_in_one_state_is_noticed():
    late = {"age": 41}

    class Deadline(Sensor):
        def cost(self, state, action):
            return state.age >= late["age"]

    model = Deadline(success=0)
    before = load_scenario(alone(model))
    late["age"] = 42
    assert load_scenario(alone(model)) != before


def test_instances_that_print_alike_are_told_apart():
    class Link:
        def __init__(self, success):
            self.success = success

        def __repr__(self):
            return "a link"

    class Linked(Always):
        link: object

        def _success(self):
            return self.link.success

    scenario = load_scenario(alone(Linked(link=Link(0.5))))
    changed = scenario.with_values({"devices.0.model.link": Link(0.25)})
    assert [tight_bound(each).value for each in (scenario, changed)] == pytest.approx([2, 4])


def test_one_model_is_listed_once_and_shows_progress():
    scenario, heard = sharing(Sensor(cap=1100), count=2), []
    with progress.listening(lambda name, steps: heard.append((name, steps))):
        tight_bound(scenario)
        aoi_gym.evaluate("random", scenario, **SHORT)
        gym.make("AoI-v0", scenario=scenario)
        gym.make_vec("AoI-v0", 2, scenario=scenario)
        load_scenario(scenario).with_values({"devices.0.count": 3})
    assert [steps for name, steps in heard if name == "listing the states of Sensor"] == [1, 0]


def test_a_preset_in_use_is_not_listed_again():
    first, second = load_scenario("harq"), load_scenario("harq")
    assert first.devices[0].tables is second.devices[0].tables


def test_unpickling_a_class_does_not_take_its_name():
    class Doubled(Always):
        def cost(self, state, action):
            return 2 * state.age

    pickle.loads(cloudpickle.dumps(Doubled()))
    assert tight_bound(alone({"kind": "Doubled"})).value == pytest.approx(4)


class Mode(enum.IntEnum):
    OFF, ON = 0, 1


class Lamp(NamedTuple):
    mode: Mode = Mode.OFF
    charge: float = 1  # a whole number in some states only


def test_an_index_gets_the_states_that_step_made():
    class Switch(aoi_gym.DeviceModel):
        start, actions = Lamp(), ("leave", "flip")

        def cost(self, state, action):
            return state.mode is Mode.OFF

        def step(self, state, action):
            is_on = (state.mode is Mode.ON) != (action == "flip")
            yield 1, Lamp(Mode.ON, 0.5) if is_on else Lamp()

    class TurnOn(aoi_gym.ModelIndexPolicy):
        def index(self, model, state, action):
            return state.mode is Mode.OFF and type(state.charge) is int

    scenario = alone(Switch())
    assert aoi_gym.evaluate(TurnOn(scenario), scenario, **SHORT).penalty == 0


def test_a_parameter_may_be_called_self():
    kind = type("Selfish", (Always,), {"__annotations__": {"self": float}})
    changed = load_scenario(alone(kind(self=1))).with_values({"devices.0.model.self": 2})
    assert changed.devices[0].model.self == 2


def test_an_unknown_type_costs_no_other_parameter_its_check():
    annotations = {"odd": "NotDefinedHere", "ps": "np.ndarray"}
    kind = type("Typed", (Always,), {"__annotations__": annotations, "__module__": __name__})
    assert isinstance(kind(odd=1, ps=[0.5]).ps, np.ndarray)


class Quality(enum.Enum):
    GOOD, BAD = "good", "bad"


@dataclasses.dataclass(frozen=True)
class Radio:
    weight: float = 1


class Equipped(Always):
    quality: Quality = Quality.GOOD
    radio: Radio = Radio()

    def _success(self):
        return 0.5 if self.quality is Quality.GOOD else 0.25

    def cost(self, state, action):
        return self.radio.weight * state.age


def test_a_sweep_takes_enums_and_dataclasses(tmp_path):
    def bounds(values, folder):
        options = {"out": tmp_path / folder, "jobs": 1, **SHORT}
        rows = aoi_gym.sweep(alone(Equipped(radio=Radio(3))), values, "random", **options).rows
        return [row["tight"] for row in rows]

    assert bounds({"devices.0.model.quality": ["good", "bad"]}, "a") == pytest.approx([6, 12])
    assert bounds({"devices.0.model.radio": [{"weight": 5}]}, "b") == pytest.approx([10])
    with pytest.raises(InputError, match="Give an Enum by its value"):
        bounds({"devices.0.model.quality": list(Quality)}, "c")


def test_an_edit_that_shows_at_one_swept_value_stops_the_resuming(tmp_path):
    factor = {0.25: 1}

    class Edited(Always):
        def cost(self, state, action):
            return factor.get(self.success, 1) * state.age

    def swept():
        values = {"devices.0.model.success": [0.5, 0.25]}
        return aoi_gym.sweep(alone(Edited()), values, "random", out=tmp_path, jobs=1, **SHORT)

    assert swept() == swept()
    factor[0.25] = 2
    with pytest.raises(InputError, match="a model has changed"):
        swept()


SCRIPT = """
from __future__ import annotations

import functools, json, pathlib
from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

import aoi_gym
from aoi_gym.models import Harq

WEIGHT, SENDING = 1, {"send", "resend", "repeat", "again"}

class State(NamedTuple):
    age: int = 1

class Squared(Harq):
    def cost(self, state, action):
        return WEIGHT * state.age**2

class Arrayed(aoi_gym.DeviceModel):
    ps: np.ndarray
    start, actions, caps = State(), ("send",), {"age": 60}

    def cost(self, state, action):
        return state.age * poisson.pmf(0, 0)

    def step(self, state, action):
        success = (self.ps * 2)[0] * (action in SENDING)
        yield success, State()
        yield 1 - success, State(state.age + 1)

@functools.cache
def helper():
    return 1

class Helped(Harq):
    def cost(self, state, action):
        return helper() * state.age

def sender(obs):
    return np.zeros(1, int) * len(SENDING) * int(poisson.pmf(0, 0))

def swept(model, key, values, policy="random", jobs=2):
    options = {"out": f"{type(model).__name__}{jobs}", "jobs": jobs, "slots": 50, "warmup": 0}
    return aoi_gym.sweep({"devices": [{"model": model}]}, {key: values}, policy, **options)

swept(Arrayed(ps=[0.1]), "devices.0.count", [1], "__main__:sender", jobs=1)
arrays = swept(Arrayed(ps=[0.1]), "devices.0.model.ps", [[0.125], [0.25]])
found = {"arrays": [row["tight"] for row in arrays.rows], "failures": arrays.failures}
if not pathlib.Path("Squared2").exists():
    named = {"resources": {"channel": 1}, "devices": [{"count": 3, "model": "Squared"}]}
    swept(Squared(), "devices.0.count", [1, 2])
    found["squared"] = aoi_gym.tight_bound(named).value
    WEIGHT = 2
    found["doubled"] = aoi_gym.tight_bound(named).value
    found["helped"] = swept(Helped(), "devices.0.count", [1]).failures
print(json.dumps(found))
"""


def test_a_scripts_models_go_to_workers_and_back(tmp_path):
    def run(hash_seed):
        Path(tmp_path, "script.py").write_text(SCRIPT)
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": hash_seed}}
        done = subprocess.run([sys.executable, "script.py"], capture_output=True, **options)
        assert done.returncode == 0, done.stderr.decode()
        return json.loads(done.stdout)

    first = run("1")
    assert first["arrays"] == pytest.approx([4, 2]), first["failures"]
    assert (first["squared"], first["doubled"]) == pytest.approx((46.585, 93.17), abs=1e-3)
    assert "move it to a module" in first["helped"]["devices.0.count=1"]
    assert run("2")["arrays"] == first["arrays"]
