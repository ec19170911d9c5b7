import sys

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from tests.scenarios import alone

PAIR = alone(
    count=2, local_delay=1, transmit_delay=2, edge_delay=1, local_energy=3, energy_budget=1
)


def after(actions, mode, scenario=PAIR):
    env = gym.make("AoI-v0", scenario=scenario, render_mode=mode)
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
        colour = list(bytes.fromhex("e69f00"))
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


def test_a_terminal_is_redrawn_in_place(monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: False)
    monkeypatch.setenv("TERM", "xterm")
    after([[1, 0]], "human")
    *_, first, second = capsys.readouterr().out.split("\r")
    assert second.startswith("\x1b[1A" * first.count("\n") + "\x1b[2K") and "slot 1" in second


def test_a_terminal_without_escapes_gets_none(monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "dumb")
    after([[1, 0]], "human")
    out = capsys.readouterr().out
    assert "slot 1" in out and "\x1b" not in out


def tracks(scenario, actions):
    text = after(actions, "ansi", scenario)
    return text, [line.split()[1].lstrip(".") for line in text.splitlines()[4:]]


def test_a_lost_transmission_is_marked_in_its_last_slot():
    text, shown = tracks(alone(local_delay=1, transmit_delay=2, link_success=0), [[2], [0], [1]])
    assert shown == ["TxL"] and "x lost" in text and "queued" not in text


def test_a_job_waits_in_view_for_a_server():
    pair = alone(channels=2, count=2, transmit_delay=1, edge_delay=2) | {"edge_servers": 1}
    text, shown = tracks(pair, [[2, 2], [0, 0], [0, 0], [0, 0]])
    assert shown == ["Tee.", "Tqqe"] and "1 job(s) for 1 server(s)" in text


def test_a_battery_shows_what_is_used():
    text, _ = tracks(alone(local_delay=1, local_energy=3, battery=9, harvest=1), [[1], [1]])
    assert text.splitlines()[3].endswith("used") and text.endswith(" 4")


@pytest.mark.parametrize(
    ("name", "further"),
    [
        ("lossy", {"lost"}),
        ("fading", {"lost"}),
        ("hidden-fading", {"lost"}),
        ("arrivals", {"lost"}),
        ("harvesting", {"lost"}),
        ("busy-edge", {"queued"}),
    ],
)
def test_an_extended_presets_picture_shows_its_own_stages(name, further):
    env = gym.make(f"AoI-{name}-v0", render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(50):
        env.step(np.full(env.action_space.shape, 2))
    below_legend = env.render()[80:]
    for stage, code in {"lost": "d62728", "queued": "7b61b8"}.items():
        colour = list(bytes.fromhex(code))
        assert (below_legend == colour).all(axis=2).any() == (stage in further)
