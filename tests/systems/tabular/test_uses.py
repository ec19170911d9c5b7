"""What is reported of the uses of device models."""

import warnings

import pytest

import aoi_gym
from aoi_gym import load_scenario, save_scenario, tight_bound
from tests.device_models import Sensor, sharing


class Spelt(Sensor):
    word: str = "channel"
    extras: int = 0

    def uses(self, state, action):
        sends = action == "send"
        return {f"extra {n}": sends for n in range(self.extras)} | {self.word: sends}


def two_groups(second):
    groups = [{"count": 4, "model": model} for model in (Spelt(cap=100), second)]
    return {"resources": {"channel": 1}, "devices": groups}


@pytest.mark.parametrize("word", ["chanel", "Channel", "channels"])
def test_a_misspelt_resource_gets_a_warning_that_names_both(word):
    with pytest.warns(UserWarning, match=f"uses '{word}', which nothing limits.*'channel'"):
        load_scenario(two_groups(Spelt(word=word)))


def test_other_names_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_scenario(two_groups(Spelt(word="cable")))
        assert tight_bound(two_groups(Spelt(cap=100))).value == pytest.approx(68.5, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*nothing limits")
@pytest.mark.parametrize("extras", [0, 6])
def test_tables_show_every_use(cli, extras):
    save_scenario(two_groups(Spelt(word="chanel", extras=extras)), "s.toml")
    compared = cli("compare", "s.toml", "--policy=random", "--slots=50", "--warmup=0", "--details")
    for table in (compared[1], cli("bound", "s.toml")[1]):
        assert all(name in table for name in ["chanel", *(f"extra {n}" for n in range(extras))])


def test_a_resources_use_counts_every_device():
    scenario = sharing(Sensor(), count=3, channels=4)
    found = aoi_gym.evaluate(lambda obs: [1, 1, 1], scenario, slots=50, warmup=0, runs=2)
    assert found.resource_use == pytest.approx({"channel": 3 / 4})
    assert found.channel_use == pytest.approx(3 / 4)
