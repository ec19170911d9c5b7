import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym.rendering.timeline import STAGE_COLOURS
from tests.scenarios import alone

PAIR = alone(
    count=2, local_delay=1, transmit_delay=2, edge_delay=1, local_energy=3, energy_budget=1
)


def after(actions, mode):
    env = gym.make("AoI-v0", scenario=PAIR, render_mode=mode)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env.render()


def test_text_shows_stages_ages_debts_and_channels():
    lines = after([[2, 1], [0, 0], [0, 1], [2, 1]], "ansi").splitlines()
    assert "slot 4" in lines[0] and "channels in use 1/1" in lines[0]
    assert [line.replace(".", " ").split() for line in lines[-2:]] == [
        ["0", "TTeT", "4", "0"],
        ["1", "L", "LL", "1", "5"],
    ]


def test_human_mode_prints_every_slot(capsys):
    assert after([[1, 0]], "human") is None
    assert "slot 1" in capsys.readouterr().out


def test_a_picture_colours_the_stages():
    def local_pixels(actions):
        colour = list(bytes.fromhex(STAGE_COLOURS[1][1:]))
        return (after(actions, "rgb_array") == colour).all(axis=2).sum()

    none, one, three = (local_pixels(a) for a in ([[0, 0]], [[1, 0]], [[1, 0], [1, 1]]))
    assert three - none == 3 * (one - none) > 0


@pytest.mark.parametrize("count", [2, 150, 1000])
def test_any_number_of_devices_fits_a_screen(count):
    scenario = aoi_gym.load_scenario("small").with_values({"devices.*.count": count})
    envs = gym.make_vec("AoI-v0", 2, scenario=scenario, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    frames = np.array(envs.render())
    assert frames.dtype == np.uint8
    assert (np.array(frames.shape) <= (2, 1080, 1920, 3)).all()


def test_gymnasiums_video_recorder(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("AoI-small-v0", render_mode="rgb_array", max_episode_steps=5)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "video")) as recorder:
        recorder.reset(seed=0)
        for _ in range(5):
            recorder.step(recorder.action_space.sample())
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000
