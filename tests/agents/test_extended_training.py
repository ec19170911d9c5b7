import shutil
from pathlib import Path

import numpy as np
import pytest

import aoi_gym
from tests.scenarios import power

pytest.importorskip("sb3_contrib")

import aoi_agents
from aoi_agents import curve
from aoi_agents.running import storage
from aoi_agents.running.records import Plan
from aoi_gym.systems.built_in.engine.edge_charge import edge_charges
from tests.agents.test_training import ALGORITHMS, same_weights, stop_past

FLIPPING = {"transitions": [[0.9, 0.1], [0.1, 0.9]]}
EVERYTHING = {
    "channels": 2,
    "edge_servers": 1,
    "devices": [
        {
            "count": 2,
            "penalty": power(1),
            "transmit_delay": 1,
            "edge_delay": {"kind": "geometric", "mean": 2},
            "link_success": {"values": [0.9, 0.2], "hidden": True, **FLIPPING},
            "sample_interval": {"kind": "geometric", "mean": 3},
        },
        {
            "count": 2,
            "penalty": power(1),
            "local_delay": 3,
            "transmit_delay": 2,
            "local_energy": 1,
            "transmit_energy": 1,
            "link_success": {"values": [1, 0.5], **FLIPPING},
            "battery": 6,
            "harvest": {"values": [0, 1], **FLIPPING},
        },
    ],
}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_trains_and_resumes_with_every_field(quick, tmp_path, algorithm):
    options = {"algorithm": algorithm, "steps": 384}
    whole = quick.train(EVERYTHING, **options)
    with pytest.raises(KeyboardInterrupt):
        quick.train(EVERYTHING, tmp_path, progress=stop_past(0.8), **options)
    quick.train(EVERYTHING, tmp_path, resume=True)
    assert same_weights(quick.load_agent(tmp_path), whole) and whole.history.forbidden == 0
    short = {"slots": 200, "warmup": 0, "energy": whole.history.plan.energy, "bounds": False}
    assert aoi_gym.evaluate(whole, EVERYTHING, **short).forbidden == 0


def test_it_learns_to_send_on_the_link_that_works(monkeypatch):
    monkeypatch.setattr(curve, "_WARMUPS", (100, 100))
    link = {"values": [0, 1], "probabilities": [0.5, 0.5]}
    devices = [{"count": 2, "penalty": power(1), "transmit_delay": 1, "link_success": link}]
    scenario = {"channels": 1, "devices": devices}
    agent = aoi_agents.train(scenario, steps=800_000)
    found = aoi_gym.evaluate(agent, scenario, slots=20_000, warmup=100, bounds=False)
    # Blind to the links, the best is to serve the older, for a mean age of 3 each.
    assert found.penalty == pytest.approx(aoi_gym.optimal(scenario).value, rel=0.02)
    assert found.penalty < 5


@pytest.mark.parametrize(
    ("stages", "expected"),
    [
        # One server: the first job keeps both others waiting, and the second the third.
        (["sw.", "sww", ".sw", "..s", "..."], [[110, 0, 0], [110, 0, 0], [0, 100, 0]]),
        # The queue empties in between, but the third still waits for what the first put off.
        (["sw.", ".s.", ".sw", "..s", "..."], [[110, 0, 0], [0, 100, 0], [0, 100, 0]]),
        # The server rests in between, so the third is not put off.
        (["sw.", ".s.", "...", "..s", "..."], [[10, 0, 0], [0, 0, 0], [0, 0, 0]]),
        # Two servers share the blame.
        (["ssw", ".ss", "...", "...", "..."], [[50, 50, 0], [0, 0, 0], [0, 0, 0]]),
    ],
)
def test_a_served_job_pays_for_all_whom_it_keeps_waiting(stages, expected):
    stages = np.array([[list(slot)] for slot in stages])  # s: served, w: waiting
    costs = np.broadcast_to([1.0, 10, 100], stages.shape)
    assert edge_charges(stages != ".", stages == "w", costs)[:3, 0].tolist() == expected


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_released_checkpoint_is_finished_with_its_options(
    quick, tmp_path, caplog, monkeypatch, version
):
    sample = Path(__file__).with_name("samples") / f"checkpoint-v{version}"
    earlier, folder = storage.read_checkpoint(sample)[1], shutil.copytree(sample, tmp_path / "a")
    monkeypatch.setattr(Plan, "share_done", lambda _, steps, seconds: min(steps / 384, 1))
    history = quick.train(earlier.scenario["name"], folder, resume=True, report=False).history
    assert history.rounds > 1 and history.yardsticks == earlier.yardsticks
    assert history.plan.seed == earlier.plan.seed and "learned again" in caplog.text
    assert earlier.plan.until_plateau or history.plan == earlier.plan


def test_a_version_4_checkpoint_is_resumed(quick, tmp_path, caplog):
    folder = shutil.copytree(Path(__file__).with_name("samples") / "checkpoint-v4", tmp_path / "a")
    first = storage.read_checkpoint(folder)[1].round_penalties
    history = quick.train("small", folder, resume=True, report=False).history
    assert history.steps == history.plan.steps and "learned again" not in caplog.text
    assert history.round_penalties[:1] == first


def test_choices_are_drawn_against_each_kind_of_situation(monkeypatch, tmp_path):
    from matplotlib.figure import Figure

    monkeypatch.setattr(curve, "_WARMUPS", (200, 200))
    labels = []
    monkeypatch.setattr(
        Figure, "savefig", lambda f, *_, **__: labels.append(f.axes[0].get_ylabel())
    )
    for preset in ("busy-edge", "hidden-fading", "fading", "arrivals", "harvesting"):
        aoi_agents.plot_choices(aoi_agents.load_pretrained(preset), tmp_path / f"{preset}.png")
    for label, word in zip(labels, ("edge", "loss", "link", "sample", "debt"), strict=True):
        assert word in label
