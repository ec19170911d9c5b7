import itertools
import re

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_baselines import KadotaMaxWeight, Randomized, Whittle, suited_policies
from aoi_gym import IndexPolicy, NotApplicableError, Weights, compare, evaluate, tight_bound
from aoi_gym.policies.base import is_compiled
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from tests.reference import EXTENDED_TIGHT, TINY, WHITTLE_ON_LOSSY
from tests.scenarios import alone, geometric, power, sender, two_links

AGES = np.arange(1.0, 31)
ON_OFF = {"values": [1, 0], "transitions": [[0.75, 0.25], [0.25, 0.75]]}
DRIVEN = {"surroundings": lambda _: itertools.repeat({"link_success": 0.5})}


def whittle_index(**group):
    """At `AGES`, with a new sample."""
    policy = Whittle(sender(**group))
    (device,) = policy.system.types
    grid = policy.grid(device)
    situation = {name: getattr(grid, name) for name in policy.situations()}
    found = policy.weights(device, np.arange(1.0, grid.oldest + 1), **situation)
    return found.offload.reshape(-1, grid.oldest)[0, : len(AGES)]


@pytest.mark.parametrize(("w", "p"), [(1, 1), (4, 0.25), (0.5, 0.9)])
def test_whittles_index_for_a_linear_penalty(w, p):
    expected = w * p * AGES * (AGES + 2 / p - 1) / 2
    assert whittle_index(penalty=power(1, w), link_success=p) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("exponent", [0.5, 2])
def test_whittles_index_for_any_penalty(exponent):
    p, k = 0.6, np.arange(1, 200)
    ahead = (AGES[:, None] + k) ** exponent @ (1 - p) ** (k - 1)
    expected = p**2 * AGES * ahead - p * np.cumsum(AGES**exponent)
    assert whittle_index(penalty=power(exponent), link_success=p) == pytest.approx(expected, 1e-6)


def test_whittles_index_for_arrivals_with_no_buffer():
    found = whittle_index(sample_interval=geometric(4), sample_lifetime=1)
    assert found == pytest.approx(AGES**2 / 2 - AGES / 2 + 4 * AGES, rel=1e-6)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("lossy", WHITTLE_ON_LOSSY),
        (TINY["two links"][0], 4.738),
        (TINY["two links, 13 h and h²"][0], 36.470),
    ],
)
def test_whittle_matches_the_reference(scenario, expected):
    found = evaluate("whittle", scenario, slots=200_000, bounds=False)
    assert found.penalty == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("kind", "scenario", "reason"),
    [
        (Whittle, "busy-edge", "share servers"),
        (Whittle, "fading", "compute locally"),
        (Whittle, TINY["loss with a budget"][0], "energy budget"),
        (Whittle, sender(transmit_energy=1, battery=1e6, harvest=0.3), "too large"),
        (Whittle, sender() | DRIVEN, "Python function"),
        (Randomized, alone(transmit_delay=2), "one slot"),
        (Randomized, sender(local_delay=3), "compute locally"),
        (Randomized, sender() | DRIVEN, "Python function"),
    ],
)
def test_a_baseline_says_where_it_does_not_apply(kind, scenario, reason):
    with pytest.raises(NotApplicableError, match=f"{reason}.*use price-index"):
        kind(scenario)


def gains_of_sending_by_a_deadline(values, moves, price):
    """By age from 1, sample's age and link, for the device below, by value iteration."""
    ages, worth = np.arange(1, 12), np.zeros((11, 2, 2))
    late = [np.clip(ages + slots - 11, 0, slots)[:, None, None] for slots in (1, 2, 6)]
    after = [np.linalg.matrix_power(moves, slots).T for slots in (1, 2, 6)]
    slots = 2 + 4 * values
    gain = 0.0
    for _ in range(1200):
        waiting = late[0] - gain + worth[np.minimum(ages, 10), ::-1] @ after[0]
        lost = late[1] + worth[np.minimum(ages + 1, 10)] @ after[1]
        landed = late[2] + worth[[5, 6], [0, 1]] @ after[2]
        sending = 2 * price - gain * slots + values * landed + (1 - values) * lost
        rises = np.minimum(waiting, sending) - worth
        gain += rises.mean() / 8
        worth += (rises - rises.mean()) / 2
    assert np.abs(rises).max() < 1e-4
    return waiting - sending


def test_a_device_without_an_index_is_refused():
    values, moves = np.array([1, 0.5]), np.array([[0.25, 0.75], [0.75, 0.25]])
    gains = [gains_of_sending_by_a_deadline(values, moves, p) for p in (0.02, 0.1, 0.2, 0.3, 0.5)]
    returns = ((np.minimum.accumulate(gains) < -1e-3) & (np.array(gains) > 1e-3)).any(
        axis=(0, 2, 3)
    )
    scenario = alone(
        penalty={"kind": "table", "values": [0] * 11 + [1]},
        transmit_delay=2,
        edge_delay=4,
        sample_interval=2,
        link_success={"values": values.tolist(), "transitions": moves.tolist()},
    )
    with pytest.raises(NotApplicableError, match="no Whittle index") as refusal:
        Whittle(scenario)
    age = int(re.search(r"at age (\d+)", str(refusal.value))[1])
    assert returns[min(age, 11) - 1], returns  # past the deadline, all ages are alike


def test_the_randomised_policy_on_two_links():
    scenario, roots = TINY["two links"][0], np.sqrt([1 / 0.9, 1 / 0.5])
    assert Randomized(scenario).chances == pytest.approx(roots / roots.sum(), rel=0.005)
    found = evaluate("randomized", scenario, slots=4000, warmup=50, runs=300, bounds=False)
    assert found.penalty == pytest.approx(6.093, rel=0.005)
    assert found.denied == 0


def test_the_randomised_policy_keeps_to_the_channels_and_the_budget():
    found = evaluate("randomized", "lossy", slots=300, warmup=0, bounds=False)
    assert (found.denied, found.channel_use) == (0, pytest.approx(1))
    assert Randomized(TINY["loss with a budget"][0]).chances == pytest.approx([0.4])


def test_kadotas_max_weight_sends_the_largest_w_p_h_h_plus_2():
    ages = np.array(list(itertools.product(range(1, 25), repeat=2)))
    obs = np.hstack([ages, np.zeros((len(ages), 10))])
    chosen = KadotaMaxWeight(two_links(power(1, 1.1), power(1, 7))).predict(obs)[0]
    best = ([1.1 * 0.9, 7 * 0.5] * ages * (ages + 2)).argmax(axis=1)
    assert (chosen == 2 * np.eye(2)[best]).all()


def test_kadotas_max_weight_reads_a_link_that_can_be_seen():
    policy = KadotaMaxWeight(sender(count=2, link_success=ON_OFF | {"values": [1, 0.1]}))
    obs = [np.concatenate([[3, 6], np.zeros(10), links]) for links in ([1, 1], [1, 0.1])]
    assert policy.predict(np.array(obs))[0].tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        ("small", "max-weight max-reduction price-index"),
        ("busy-edge", "max-weight max-reduction price-index"),
        ("lossy", "price-index max-age whittle kadota-max-weight randomized"),
        (
            sender(transmit_delay=2, link_success=0.5),
            "price-index max-age whittle kadota-max-weight",
        ),
        (sender() | DRIVEN, "price-index max-age kadota-max-weight"),
    ],
)
def test_the_policies_that_suit_a_scenario(scenario, expected):
    assert suited_policies(scenario) == expected.split()


# The aims, over the reference bound. That of 1.04 on `arrivals` is not reached.
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("lossy", 1.035),
        ("fading", 1.025),
        ("hidden-fading", 1.2),
        ("harvesting", 1.01),
        ("busy-edge", 1.1),
    ],
)
def test_the_price_index_on_the_extended_presets(name, most):
    found = evaluate("price-index", name, slots=50_000, bounds=False)
    assert found.feasible and found.denied == 0
    assert tight_bound(name).value < found.penalty <= most * EXTENDED_TIGHT[name]


def test_the_price_index_is_level_with_whittle_on_arrivals():
    price_index, whittle = compare(["price-index", "whittle"], "arrivals", slots=50_000).policies
    assert EXTENDED_TIGHT["arrivals"] < price_index.penalty < 1.005 * whittle.penalty


class Slowly:
    """Hides that a policy could run compiled."""

    def __init__(self, policy):
        self.predict = policy.predict


def assert_compiled_equals_called(policy, scenario):
    assert is_compiled(policy)
    options = {"slots": 250, "warmup": 50, "runs": 2, "bounds": False}
    compiled, called = compare([policy, Slowly(policy)], scenario, **options).policies
    assert (compiled.run_penalties, compiled.groups) == (called.run_penalties, called.groups)


@pytest.mark.parametrize("preset", EXTENDED_TIGHT)
def test_the_compiled_loop_does_what_predict_does(preset):
    names = ["price-index", "max-weight", "max-reduction", "max-age", "kadota-max-weight"]
    names += ["local-only", "whittle"][: 1 + (preset in ("lossy", "arrivals", "hidden-fading"))]
    for name in names:
        assert_compiled_equals_called(aoi_gym.make_policy(name, preset), preset)


def sends_if(condition):
    return Weights(offload=np.where(condition, 1.0, -1.0))


class OnGoodLink(IndexPolicy):
    def weights(self, device, ages, link):
        return sends_if(link > 0.55)


class OnOldSample(IndexPolicy):
    def weights(self, device, ages, sample_age):
        return sends_if(sample_age == 2)


class OnCharge(IndexPolicy):
    def weights(self, device, ages, charge):
        return sends_if(charge >= 3)


class OnDebt(IndexPolicy):
    def weights(self, device, ages, debt):
        return sends_if(debt <= 1)


class OnHarvest(IndexPolicy):
    def weights(self, device, ages, harvest):
        return sends_if(harvest > 0)


class OnShortQueue(IndexPolicy):
    def weights(self, device, ages, queue):
        return sends_if(queue < 2)


EVERYTHING = sender(
    4,
    count=4,
    edge_delay=geometric(1.5),
    link_success=ON_OFF,
    sample_interval=geometric(3),
    transmit_energy=2,
    battery=4,
    harvest=ON_OFF,
) | {"edge_servers": 1}


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        (OnGoodLink, lambda seen: seen.link == 1),
        (OnOldSample, lambda seen: seen.sample_age == 2),
        (OnCharge, lambda seen: seen.debt <= 1),
        (OnDebt, lambda seen: seen.debt <= 1),
        (OnHarvest, lambda seen: seen.harvest == 1),
        (OnShortQueue, lambda seen: (seen.transmitting + seen.at_edge).sum(1, keepdims=True) < 2),
    ],
)
def test_a_users_weights_follow_the_situation_that_they_name(kind, wanted):
    policy, envs = kind(EVERYTHING), gym.make_vec("AoI-v0", 8, scenario=EVERYTHING)
    obs, outcomes = envs.reset(seed=0)[0], set()
    for asked in np.random.default_rng(0).integers(2, size=(60, 8, 4)):
        may = envs.unwrapped.action_masks().reshape(8, 4, 3)[..., 2]
        actions = policy.predict(obs)[0]
        assert (actions == 2 * (may & wanted(aoi_gym.Observed.of(obs, EVERYTHING)))).all()
        outcomes |= set(actions[may].tolist())
        obs = envs.step(2 * asked)[0]
    assert outcomes == {0, 2}
    assert_compiled_equals_called(policy, EVERYTHING)


HIDDEN_LINKS = [  # values, moves, their stationary law, and the slots of a transmission
    ([0.9, 0.1], [[0.95, 0.05], [0.15, 0.85]], [0.75, 0.25], 2),
    ([0.9, 0.7, 0.1], [[0.9, 0.05, 0.05], [0.05, 0.9, 0.05], [0.05, 0.05, 0.9]], [1 / 3] * 3, 3),
]


@pytest.mark.parametrize("device", [3, 6, 9])
def test_a_hidden_link_is_given_as_the_chance_by_bayes_rule_among_other_kinds(device):
    class Probing(IndexPolicy):
        def weights(self, device, ages, link):
            return sends_if(link > 0.5)

    scenario = sender(channels=10, count=3, link_success=ON_OFF)
    for (values, moves, _, slots), count in zip(HIDDEN_LINKS, (3, 4), strict=True):
        link = {"values": values, "transitions": moves, "hidden": True}
        scenario["devices"] += alone(count=count, transmit_delay=slots, link_success=link)[
            "devices"
        ]
    run = aoi_gym.trace(Probing(scenario), scenario, slots=3000)
    stages, losses = run["stage"][device::10], run["lost"][device::10]
    values, moves, belief, slots = map(np.array, HIDDEN_LINKS[device >= 6])
    slot = waits = 0
    while slot < 2998:
        sends = stages[slot] == "transmit"
        # The table's levels are 0.025 apart.
        assert sends == (belief @ values > 0.5) or abs(belief @ values - 0.5) < 0.025
        if sends:
            belief = belief * (1 - values if losses[slot + slots - 1] else values)
        passed = int(slots) if sends else 1
        belief = belief / belief.sum() @ np.linalg.matrix_power(moves, passed)
        slot, waits = slot + passed, waits + (not sends)
    assert 100 < waits < 2000


def test_each_type_reads_its_own_levels_and_goes_on_beyond_them():
    class OnSquaredDebt(IndexPolicy):
        def weights(self, device, ages, debt):
            return Weights(offload=ages - debt**2)

        def grid(self, device):
            debts = {1: [0], 2: [0, 2], 3: [0, 1, 2, 4, 8]}[device.offload.power]
            return super().grid(device)._replace(debt=np.array(debts, float), oldest=100)

    groups = [sender(count=3, transmit_energy=energy, energy_budget=0.5) for energy in (1, 2, 3)]
    scenario = {"channels": 9, "devices": [group["devices"][0] for group in groups]}
    policy, obs = OnSquaredDebt(scenario), np.zeros((6, 9), np.float32)
    obs[5] = [0.5, 3, 9] * 3
    # The straight lines through the squares of the two nearest levels.
    lines = np.array([0, 0, 0, 1, 6, 18, 0.5, 10, 76])
    for ages in (1, 5, 7, 9, 11, 17, 19, 75, 77, 1e9):
        obs[0] = ages
        actions = policy.predict(obs.ravel(), action_masks=np.tile([True, False, True], 9))[0]
        assert (actions == 2 * (ages >= lines)).all()


def test_the_charge_is_followed_when_python_cuts_the_harvest():
    # By the scenario's own harvest, the battery could never run down.
    scenario = sender(transmit_energy=1, battery=4, harvest=1)
    scenario |= {"surroundings": lambda _: itertools.repeat({"harvest": 0.25})}
    run = aoi_gym.trace(OnCharge(scenario), scenario, slots=40)
    assert ((run["stage"] == "transmit") == (run["debt"] <= 1)).all()
    assert run["debt"].max() == 1.75


def test_the_price_index_does_not_wait_for_news_of_a_hidden_link(monkeypatch):
    """Energy is so scarce that it would pay to wait for a hint, which only the bound is given."""
    coarse = Discretisation(beliefs=8)
    monkeypatch.setattr(
        "aoi_gym.systems.built_in.device_mdp.effort.sweep_discretisation", lambda *_: coarse
    )
    link = {"values": [0.95, 0.08], "transitions": [[0.87, 0.13], [0.16, 0.84]], "hidden": True}
    scenario = sender(link_success=link, transmit_energy=1, energy_budget=0.005, debt_limit=8)
    index, blind = compare(["price-index", "max-weight"], scenario, bounds=False).policies
    assert index.energy_use > 0.9 and index.penalty < blind.penalty
