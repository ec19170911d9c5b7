import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_agents
import aoi_gym
from aoi_agents.running import storage
from aoi_gym import InputError

SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES / "shared-v1", tmp_path / "agent")


def test_version_1_files_still_open():
    short = {"slots": 2000, "warmup": 500, "bounds": False}
    # The sample is a trained agent, and the tight bound of `small` is 71.24.
    assert aoi_gym.evaluate(str(SAMPLES / "shared-v1"), "small", **short).penalty < 1.1 * 71.24
    flat = aoi_agents.load_agent(SAMPLES / "flat-v1")
    assert aoi_gym.evaluate(flat, "small", **short).forbidden == 0
    tensors, history = storage.read_checkpoint(SAMPLES / "checkpoint-v1")
    assert history.rounds == 1 and tensors["debts"].shape == (4, 4)


def test_version_2_files_still_open():
    agent = aoi_agents.load_agent(SAMPLES / "shared-v2")
    assert agent.history.plan.until_plateau and agent.history.cooling
    # The sample is a trained agent, and the tight bound of `fading` is 943.
    assert aoi_gym.evaluate(agent, "fading", slots=2000, warmup=500, bounds=False).penalty < 1040
    tensors, history = storage.read_checkpoint(SAMPLES / "checkpoint-v2")
    assert history.rounds == len(history.round_penalties) == 1 and "winning_price" in tensors


@pytest.mark.parametrize(("name", "most"), [("central-v3", 1.02 * 25.5), ("decentralized-v3", 500)])
def test_version_3_files_still_open(name, most):
    agent = aoi_agents.load_agent(SAMPLES / name)
    assert aoi_gym.evaluate(agent, agent.scenario, runs=4, bounds=False).penalty < most
    tensors, history = storage.read_checkpoint(SAMPLES / "checkpoint-v3")
    assert history.rounds == 1 and "rent" in tensors


def test_version_4_files_still_open():
    agent = aoi_agents.load_agent(SAMPLES / "flat-v4")
    found = aoi_gym.evaluate(agent, agent.scenario, slots=500, warmup=0, bounds=False)
    assert agent.version == 4 and found.forbidden == 0


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("version", 5, "newer release"),
        ("format", "aoi-gym/comparison", "not an aoi-gym agent"),
        ("checksum", "0", "not the weights"),
        ("plan", {"algorithm": "flat", "seed": 0, "steps": 1, "minutes": None}, "is missing"),
        ("steps", "many", "steps"),
    ],
)
def test_a_wrong_record_is_refused(folder, key, value, cause):
    record = json.loads((folder / "agent.json").read_text())
    (folder / "agent.json").write_text(json.dumps(record | {key: value}))
    with pytest.raises(InputError, match=cause):
        aoi_agents.load_agent(folder)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("weight1", lambda old: old[1:], "should be"),
        ("bias0", lambda old: old * np.nan, "impossible"),
        ("cycle", lambda old: old * 0, "impossible"),
    ],
)
def test_unusable_tensors_are_refused(folder, name, change, cause):
    agent = aoi_agents.load_agent(folder)
    agent.tensors = {**agent.tensors, name: change(agent.tensors[name])}
    storage.save_agent(agent, folder)
    with pytest.raises(InputError, match=cause):
        aoi_agents.load_agent(folder)


def test_a_pickle_is_not_loaded(folder):
    (folder / "agent.safetensors").write_bytes(pickle.dumps({"weight0": np.ones(3)}))
    with pytest.raises(InputError, match="not a safetensors file"):
        aoi_agents.load_agent(folder)


@pytest.mark.filterwarnings("ignore:this agent was trained with")
@pytest.mark.parametrize(
    "file",
    ["shared-v1/agent.json", "shared-v1/agent.safetensors", "checkpoint-v1/checkpoint.safetensors"],
)
@given(
    place=st.floats(0, 1), removed=st.sampled_from([0, 1, 5, 10**6]), added=st.binary(max_size=2)
)
def test_damage_gives_a_clear_error_or_the_same_weights(tmp_path, file, place, removed, added):
    source = SAMPLES / file
    folder = shutil.copytree(source.parent, tmp_path / "copy", dirs_exist_ok=True)
    data = source.read_bytes()
    cut = int(place**3 * len(data))  # headers come first, and have the most ways to break
    (folder / source.name).write_bytes(data[:cut] + added + data[cut + removed :])

    def read(path):
        if "checkpoint" in file:
            return storage.read_checkpoint(path)[0]
        return aoi_agents.load_agent(path).tensors

    try:
        found = read(folder)
    except InputError as error:
        assert str(folder) in str(error)
    else:
        assert all(np.array_equal(found[name], each) for name, each in read(source.parent).items())


def test_using_an_agent_loads_no_torch_and_a_missing_extra_is_named():
    script = f"""
import sys, aoi_agents, aoi_gym
aoi_gym.evaluate({str(SAMPLES / "shared-v1")!r}, "small", slots=10, warmup=0, bounds=False)
print("torch" in sys.modules)
sys.modules["sb3_contrib"] = sys.modules["pettingzoo"] = None
for use in ("aoi_agents.train", "import aoi_gym.multiagent"):
    try:
        exec(use)
    except aoi_gym.MissingExtraError as error:
        print(str(error).split()[-1])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["False", '".[train]"', '".[multiagent]"'], done.stderr
