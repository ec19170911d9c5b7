import shutil
from pathlib import Path

import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError
from tests.scenarios import power

pytest.importorskip("sb3_contrib")

import aoi_agents
from aoi_agents import curve
from aoi_agents.training.edge_charge import edge_charges
from aoi_agents.training.plateau import Plateau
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
    agent = aoi_agents.train(scenario, steps=200_000)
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


@pytest.mark.parametrize(
    ("penalties", "is_reached"),
    [([100, 100], False), ([100, 99.5, 99.2], True), ([100, 98, 99.5], False), ([9, 50, 40], True)],
)
def test_a_plateau_is_some_rounds_that_gain_under_one_per_cent(penalties, is_reached):
    assert Plateau(2, 0.5).is_reached(penalties) == is_reached


def test_a_training_that_stops_by_itself_repeats_and_resumes(quick, tmp_path):
    whole = quick.train("small")
    history = whole.history
    assert history.cooling[1] == 1.5 * history.cooling[0] == history.steps < history.plan.steps
    with pytest.raises(KeyboardInterrupt):
        quick.train("small", tmp_path, progress=stop_past(0.9))
    with pytest.raises(InputError, match="differs in its steps"):
        quick.train("small", tmp_path, steps=history.plan.steps, resume=True)
    assert same_weights(quick.train("small", tmp_path, resume=True), whole)
    assert quick.train("small", steps=4 * history.steps).history.steps == 4 * history.steps


@pytest.mark.parametrize("sample", ["checkpoint-v1", "flat-checkpoint-v4"])
def test_a_stored_checkpoint_is_finished(quick, tmp_path, sample):
    folder = shutil.copytree(Path(__file__).with_name("samples") / sample, tmp_path / "a")
    history = quick.train("small", folder, resume=True).history
    assert history.steps == history.plan.steps and history.rounds > 1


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
