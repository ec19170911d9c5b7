import re
import runpy
import sys
from functools import partial
from pathlib import Path

import pytest

import aoi_gym

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "needs", "steps", "expected"),
    [
        ("train_and_compare", "sb3_contrib", 2000, r"shared agent: \d.*below 851\.2"),
        ("plain_ppo", "stable_baselines3", 500, r"PPO: \d"),
        ("maskable_ppo", "sb3_contrib", 2000, r"forbidden requests per slot: 0\.0"),
        ("sac", "stable_baselines3", 200, r"denied requests per slot: 0\.0"),
        ("dqn", "stable_baselines3", 300, r"DQN: \d"),
        ("pettingzoo_agents", "pettingzoo", 0, r"device_3: penalty \d.*% above the tight"),
    ],
)
def test_the_example_runs(name, needs, steps, expected, capsys, monkeypatch, tmp_path):
    pytest.importorskip(needs)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, str(steps)])
    monkeypatch.setattr("aoi_agents.curve._WARMUPS", (100, 100))
    monkeypatch.setattr("aoi_gym.compare", partial(aoi_gym.compare, warmup=100))
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)
