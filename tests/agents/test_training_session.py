"""What surrounds the learning: the kind of agent, its baselines, the time and the report."""

import json
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError
from aoi_gym.core.errors import PenaltyOverflowError
from aoi_gym.models import RandomAccess
from tests.agents.test_training import stop_past
from tests.device_models import capture, sharing

COLLIDING = sharing(RandomAccess(max_age=30), 3) | {"contention": "collision"}


def crowd(interference):
    return {
        "interference": interference,
        "devices": [{"count": 3, "model": RandomAccess(max_age=30)}],
    }


def names_in_report(folder):
    return [each["name"] for each in json.loads((folder / "report.json").read_text())["policies"]]


@pytest.mark.parametrize(
    ("options", "kind", "rivals"),
    [
        ([], "decentralised", ["slot-keeping", "threshold-aloha"]),
        (["--decentralized"], "decentralised", ["slot-keeping", "threshold-aloha"]),
        (["--central"], "central", ["price-index"]),
    ],
)
def test_the_command_says_first_which_kind_it_trains(quick, cli, tmp_path, options, kind, rivals):
    aoi_gym.save_scenario(COLLIDING, "mine.toml")
    code, _, told = cli("train", "mine.toml", "--out", "agent", "--steps", 1, *options)
    assert code == 0 and told.startswith(f"training a {kind} agent") and f"× {rivals[0]}" in told
    assert names_in_report(tmp_path / "agent") == ["agent", *rivals]
    agent = quick.load_agent(tmp_path / "agent")
    assert agent.decentralized == (kind == "decentralised")
    assert ("--central" in shlex.split(agent.history.command)) == (kind == "central")


def test_only_devices_that_can_collide_decide_alone_by_default(quick):
    assert quick.train("random-access", steps=1).decentralized
    assert not quick.train(COLLIDING | {"contention": "draw"}, steps=1).decentralized


def test_a_central_training_among_collisions_resumes_as_it_began(quick, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        quick.train(COLLIDING, tmp_path, steps=500, decentralized=False, progress=stop_past(0.5))
    with pytest.raises(InputError, match="differs in its decentralized"):
        quick.train(COLLIDING, tmp_path, resume=True, decentralized=True)
    assert not quick.train(COLLIDING, tmp_path, resume=True).decentralized


def test_python_writes_the_report_that_the_command_does(quick, cli, tmp_path):
    report = tmp_path / "agent" / "report.json"
    printed = json.loads(cli("train", "small", "--out", "agent", "--steps", 1, "--json")[1])
    quick.train("small", "agent", steps=1, overwrite=True)
    assert json.loads(report.read_text()) == printed
    quick.train("small", "agent", steps=1, overwrite=True, report=False)
    assert not report.exists()
    quick.train("small", "agent", resume=True)
    assert json.loads(report.read_text()) == printed


def test_a_report_that_fails_does_not_cost_the_agent(quick, tmp_path, monkeypatch):
    def overflow(*_, **__):
        raise PenaltyOverflowError("the penalty overflowed")

    monkeypatch.setattr("aoi_agents.training.report.compare", overflow)
    with pytest.warns(UserWarning, match="without report.json: the penalty overflowed"):
        agent = quick.train("small", tmp_path, steps=1)
    assert quick.load_agent(tmp_path).history == agent.history


def test_the_report_does_not_tune_the_baselines_again(quick, tmp_path):
    tasks = []
    with aoi_gym.core.progress.listening(lambda name, steps: steps or tasks.append(name)):
        quick.train(crowd(capture), tmp_path, steps=1)
    assert tasks.count("tuning slot keeping") == 1
    assert names_in_report(tmp_path)[1:] == ["slot-keeping", "threshold-aloha"]


def test_minutes_hold_for_the_whole_call_and_progress_shows_from_the_start(quick, monkeypatch):
    """On a clock that only the interference moves, by a millisecond for each call."""
    calls, told = [], []

    def counted(actions, state):
        calls.append(None)
        return capture(actions, state)

    clock = SimpleNamespace(monotonic=lambda: len(calls) / 1000, process_time=float)
    monkeypatch.setattr("aoi_agents.training.clock.time", clock)
    monkeypatch.setattr("aoi_baselines.tabular.senders._PYTHON_SLOTS", 400)
    history = quick.train(
        crowd(counted), minutes=0.05, progress=lambda share: told.append((len(calls), share))
    ).history
    moments, shares = zip(*told, strict=True)
    assert told[0] == (0, 0) and sum(shares) == pytest.approx(1) and min(shares) >= 0
    assert max(np.diff(moments)) < 500
    assert 2700 < len(calls) <= 3100
    assert history.rounds > 1 and history.curve and not history.yardsticks.baselines


def test_the_report_has_the_baselines_that_the_curve_had_no_time_for(quick, tmp_path):
    assert not quick.train(COLLIDING, tmp_path, minutes=1e-9).history.yardsticks.baselines
    assert names_in_report(tmp_path)[1:] == ["slot-keeping", "threshold-aloha"]
