from types import SimpleNamespace

import gymnasium as gym
import pytest

import aoi_agents
import aoi_gym
from aoi_gym import InputError

# The most that each agent may cost, as a share of Max-Weight's penalty.
TARGETS = {
    "paper-linear": 1.0,
    "paper-square": 1.0,
    "paper-composite": 1.0,
    "heavy-tail": 1.0,
    "small": 0.97,
    "ample-energy": 0.93,
    "slow-edge": 0.86,
    "mains": 0.86,
    "slow-local": 0.30,
}
# As a share of the price index's, with room for the noise of short runs.
EXTENDED_TARGETS = dict.fromkeys(["lossy", "arrivals", "fading", "harvesting"], 1.018)
EXTENDED_TARGETS |= {"hidden-fading": 1.03, "busy-edge": 1.003}


def against_max_weight(scenario, **options):
    both = aoi_gym.compare(["pretrained", "max-weight"], scenario, bounds=False, jobs=1, **options)
    agent, rival = both.policies
    assert agent.denied == 0
    return agent.penalty / rival.penalty


@pytest.mark.parametrize("preset", aoi_gym.preset_names())
def test_each_preset_has_its_own_agent_and_the_command_that_made_it(preset):
    history = aoi_agents.load_pretrained(preset).history
    assert aoi_gym.load_scenario(history.scenario) == aoi_gym.load_scenario(preset)
    assert history.command.startswith(f"aoi-gym train {preset} --out DIR")
    assert (f"--steps {history.plan.steps}" in history.command) != history.plan.until_plateau
    assert history.forbidden == 0


@pytest.mark.parametrize("preset", TARGETS)
def test_the_agents_beat_max_weight(preset):
    assert against_max_weight(preset, slots=6000, warmup=2000, runs=12, seed=900) < TARGETS[preset]


@pytest.mark.parametrize("preset", EXTENDED_TARGETS)
def test_the_extended_agents_are_near_the_price_index(preset):
    options = {"slots": 30_000, "warmup": 10_000, "runs": 4, "seed": 900, "bounds": False}
    agent, index = aoi_gym.compare(["pretrained", "price-index"], preset, **options).policies
    assert agent.feasible and agent.penalty / index.penalty < EXTENDED_TARGETS[preset]


@pytest.mark.parametrize("preset", ["paper-linear", *EXTENDED_TARGETS])
@pytest.mark.parametrize("energy", ["mask", "cost"])
def test_the_compiled_loop_decides_as_predict_does(preset, energy):
    agent = aoi_agents.load_pretrained(preset)
    options = {"slots": 400, "warmup": 0, "runs": 3, "energy": energy, "bounds": False}
    slot_by_slot = SimpleNamespace(predict=agent.predict)
    compiled, called = aoi_gym.compare({"a": agent, "b": slot_by_slot}, preset, **options).policies
    assert compiled.penalty == called.penalty and compiled.energy_use == called.energy_use


def test_an_agent_knows_its_links_samples_and_servers():
    agent, paper = aoi_agents.load_pretrained("paper-linear"), aoi_gym.load_scenario("paper-linear")
    with pytest.raises(InputError, match="differ in link_success"):
        agent.for_scenario(paper.with_values({"devices.*.link_success": 0.5}))
    with pytest.raises(InputError, match="observations with queue"):
        agent.for_scenario(paper.replace(edge_servers=1))
    with pytest.warns(UserWarning, match="edge servers per device"):
        aoi_agents.load_pretrained(aoi_gym.load_scenario("busy-edge").replace(edge_servers=4))


def test_an_agent_carries_over_to_ten_times_the_devices():
    larger = aoi_gym.load_scenario("paper-linear")
    larger = larger.with_values({"channels": 30, "devices.*.count": 150})
    assert aoi_agents.load_pretrained(larger).history.scenario["name"] == "paper-linear"
    assert against_max_weight(larger, slots=3000, warmup=1500, runs=2, seed=900) < 1.01


def test_an_agent_needs_no_masks_and_keeps_to_the_debt_limit_by_itself():
    env, agent = gym.make("AoI-small-v0", energy="cost"), aoi_agents.load_pretrained("small")
    obs, _ = env.reset(seed=0, options={"debt": [0, 650, 0, 450]})
    spent = 0
    for _ in range(100):
        obs, _, _, _, info = env.step(agent.predict(obs)[0])
        spent += info["energy"]
        assert info["denied"] == 0
    assert (spent > 0).tolist() == [True, False, True, False]


def test_devices_that_do_not_fit_are_refused():
    small, agent = aoi_gym.load_scenario("small"), aoi_agents.load_pretrained("small")
    other = small.with_values({"devices.1.local_energy": 9, "devices.1.edge_delay": 4})
    with pytest.raises(InputError, match=r"'Type-II'.* edge_delay, local_energy from"):
        agent.for_scenario(other)
    with pytest.raises(InputError, match="no pretrained agent fits"):
        aoi_agents.load_pretrained(other)
    with pytest.raises(InputError, match="30 devices"):
        aoi_gym.evaluate(agent, "paper-linear", bounds=False)
    with pytest.warns(UserWarning, match="channels per device"):
        aoi_agents.load_pretrained(small.replace(channels=3))
