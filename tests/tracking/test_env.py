import copy

import cv2
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import aoi_gym
from aoi_baselines import MaxWeight
from aoi_baselines.tracking import CIB, NCC
from aoi_gym.evaluation import Settings
from aoi_gym.tracking.cache import PathCache
from aoi_gym.tracking.dataset import read_dataset
from aoi_gym.tracking.scoring import score_policy
from tests.tracking.drawing import pixels, square_video, write_otb


def scenario(channels=1, **group):
    device = {"name": "iou-0.5", "penalty": {"kind": "power"}, "local_delay": 2} | group
    return aoi_gym.load_scenario({"channels": channels, "V": 0.1, "devices": [device]})


@pytest.fixture
def make(videos, cache_folder):
    return lambda **options: gym.make("AoITracking-v0", data=videos, cache=cache_folder, **options)


def test_gymnasiums_checker(make):
    env = make(scenario=scenario(count=2)).unwrapped
    check_env(env)
    assert env.observation_space.shape == (14,)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": None}, "data=FOLDER"),
        ({"scenario": "small"}, "no IoU threshold"),
        ({"videos": ["leap7"]}, "unknown video 'leap7'"),
        ({"videos": "leap5"}, "a list of one or more"),
        ({"clip_frames": 0}, "frames of a clip"),
    ],
)
def test_bad_arguments_are_named(videos, options, message):
    with pytest.raises(aoi_gym.InputError, match=message):
        gym.make("AoITracking-v0", **{"data": videos} | options)


def loop_of(env, action):
    """From frame 1 to 8, in a later pass through the one video: observation, reward and info."""
    env.reset(seed=0)
    steps = []
    while len(steps) < 16 or env.unwrapped.playback.frame.item() != 8:
        obs, reward, _, _, info = env.step(np.array([action(env.unwrapped.playback.frame.item())]))
        steps.append((obs, reward, info))
    return zip(*steps[-8:], strict=True)


@pytest.mark.parametrize(
    ("asks_on", "ages", "rewards"),
    [
        (None, [1, 2, 3, 4, 5, 6, 7, 8], [1, 1, 1, 1, 0, 0, 0, 0]),
        # The square leaps on frame 5. A detection of frame 4 arrives on 6, already out of date.
        (4, [1, 2, 3, 4, 5, 2, 3, 4], [1, 1, 1, 1, 0, 0, 0, 0]),
        (5, [1, 2, 3, 4, 5, 6, 2, 3], [1, 1, 1, 1, 0, 0, 1, 1]),
        # A detection of the last frame arrives in the next clip, where it is void.
        (8, [1, 2, 3, 4, 5, 6, 7, 8], [1, 1, 1, 1, 0, 0, 0, 0]),
    ],
)
def test_the_tracker_restarts_from_the_frame_that_was_detected(make, asks_on, ages, rewards):
    env = make(scenario=scenario(), videos=["leap5"])
    observations, earned, _ = loop_of(env, lambda frame: int(frame == asks_on))
    assert [obs[0] for obs in observations] == ages
    assert list(earned) == rewards
    assert [obs[6] > 0.6 for obs in observations] == rewards


def test_iou_is_that_of_a_tracker_run_by_the_test(make, videos):
    env = make(scenario=scenario(), videos=["leap4"])
    _, _, infos = loop_of(env, lambda frame: int(frame == 5))
    images = [cv2.imread(str(videos / f"leap4/img/{number:04d}.jpg")) for number in (6, 7, 8, 9)]
    truth = square_video(9, jump_at=4)[1][5:]
    tracker = cv2.TrackerCSRT.create()
    tracker.init(images[0], truth[0])
    tracked = [tracker.update(image)[1] for image in images[1:]]
    pairs = [(pixels(one), pixels(other)) for one, other in zip(tracked, truth[1:], strict=True)]
    expected = [len(one & other) / len(one | other) for one, other in pairs]
    assert [info["iou"][0] for info in infos[6:]] == pytest.approx(expected[1:])


def test_frames_without_the_object_are_not_scored(tmp_path):
    images, boxes = square_video(4)
    boxes[2] = (0, 0, 0, 0)
    dataset = read_dataset(write_otb(tmp_path, images, boxes))
    env = gym.make("AoITracking-v0", data=dataset, scenario=scenario())
    env.reset(seed=0)
    steps = [env.step(np.array([0])) for _ in range(3)]
    assert sorted((step[1], step[4]["present"][0]) for step in steps) == [(0, 0), (1, 1), (1, 1)]
    never = scenario(local_delay=1000)
    score = score_policy(MaxWeight(never), never, dataset, Settings(30, 0, 1))
    assert (score.frames.sum(), score.successes.sum()) == (20, 20)


def test_a_seed_shows_every_policy_the_same_frames(make):
    def frames_shown(seed, action):
        env = make()
        env.reset(seed=seed)
        playback, shown = env.unwrapped.playback, []
        for _ in range(24):
            env.step(np.full(20, action))
            shown.append((9 * playback.clip + playback.frame)[0].tolist())
        return shown

    shown = frames_shown(1, action=0)
    assert shown == frames_shown(1, action=2) != frames_shown(2, action=0)
    assert {len(set(device)) for device in zip(*shown, strict=True)} == {24}


def test_a_copy_carries_on_where_the_original_was(make):
    env = make()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    for _ in range(10):
        np.testing.assert_array_equal(env.step(np.full(20, 2))[0], twin.step(np.full(20, 2))[0])


class Agent:
    """Stands for a model trained on the tracking environment."""

    def __init__(self, system):
        self.observation_space = gym.spaces.Box(-1, 1, (140,))
        self.predict = NCC(system).predict


@pytest.mark.parametrize("policy_class", [MaxWeight, Agent, CIB])
def test_scores_are_those_of_the_environment(make, videos, cache_folder, policy_class):
    system = aoi_gym.load_scenario("tracking")
    policy = policy_class(system)
    settings = Settings(slots=40, warmup=10, runs=2, seed=5)
    score = score_policy(policy, system, read_dataset(videos), settings, PathCache(cache_folder))
    successes, energy, overlaps = np.zeros((2, 20)), np.zeros(20), []
    env = make()
    for run in range(2):
        obs, info = env.reset(seed=5 + run)
        for slot in range(50):
            shown = {MaxWeight: obs[:120], Agent: obs, CIB: np.r_[obs, info["iou"].astype("f")]}
            obs, _, _, _, info = env.step(policy.predict(shown[policy_class])[0])
            if slot >= 10:
                successes[run] += info["success"]
                energy += info["energy"]
                overlaps += info["iou"].tolist()
    found = score.to_dict()
    assert found["run_success"] == pytest.approx(successes.mean(axis=1) / 40)
    assert found["groups"][1]["success"] == pytest.approx(successes[:, 10:].mean() / 40)
    assert found["energy_use"] == pytest.approx(energy.max() / 80 / 0.3)
    assert found["iou_at_least"][75] == pytest.approx(np.mean(np.array(overlaps) >= 0.75), abs=1e-5)


@pytest.mark.parametrize("policy_class", [NCC, CIB])
def test_content_policies_follow_algorithm_1(policy_class):
    system = scenario(count=4, transmit_delay=1, local_energy=2, transmit_energy=1, energy_budget=1)
    obs = np.zeros((policy_class.observation_rows, 4))
    obs[0], obs[5], obs[-1] = 1, [1, 4, 4, 9], [0.1, 0.3, 0.55, 0.5]
    # Local weights 0.7, -0.1, -0.35, -1.3; offload weights 0.8, 0.3, 0.05, -0.4.
    # So the indices are 0.1, 0.3 and 0.05, and the last device can afford nothing.
    assert policy_class(system).predict(obs.ravel())[0].tolist() == [1, 2, 0, 0]
    assert policy_class(system.replace(channels=2)).predict(obs.ravel())[0].tolist() == [2, 2, 0, 0]
    with pytest.raises(aoi_gym.InputError, match="runs on video"):
        policy_class(system).predict(obs[:6].ravel())
