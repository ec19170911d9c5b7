import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy import stats
from scipy.optimize import linprog

import aoi_gym
from aoi_gym import BoundError, evaluate, load_scenario, optimal, p4_bound, tight_bound
from aoi_gym.bounds.summary import Bounds
from aoi_gym.systems.built_in.bounds.edge_capacity import edge_capacity
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from tests.reference import EXTENDED_TIGHT, TINY
from tests.scenarios import alone, geometric, scenarios, sender, uniform

FLIPPING = {"values": [1, 0], "transitions": [[0, 1], [1, 0]]}
_names = itertools.count()


def unseen(scenario):
    """The same system under a new name, for which no bound is remembered."""
    return load_scenario(scenario).replace(name=f"copy {next(_names)}")


def bound_at(discretisation, scenario, monkeypatch):
    def chosen(device, cap, wanted, most_work):
        return discretisation and replace(discretisation, focus=wanted.focus)

    monkeypatch.setattr(
        "aoi_gym.systems.built_in.device_mdp.effort.sweep_discretisation", lambda *_: None
    )
    monkeypatch.setattr("aoi_gym.systems.built_in.device_mdp.effort.grid_discretisation", chosen)
    return tight_bound(unseen(scenario))


@pytest.mark.parametrize("name", TINY)
def test_the_tiny_cases_match_the_reference(name):
    scenario, tight, best = TINY[name]
    assert tight_bound(scenario).value == pytest.approx(tight, rel=1e-5)
    assert not tight_bound(scenario).coarse
    assert optimal(scenario).value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in EXTENDED_TIGHT if name != "hidden-fading"])
def test_the_presets_match_the_reference(name):
    bound = tight_bound(name)
    assert bound.value - bound.queueing == pytest.approx(EXTENDED_TIGHT[name], rel=1e-5)
    assert (bound.queueing > 0) == (name == "busy-edge")
    assert bound.notes == ()


def test_finer_beliefs_raise_the_bound_from_the_reference(monkeypatch):
    finest = tight_bound("hidden-fading").value
    values = [
        bound_at(Discretisation(beliefs=n), "hidden-fading", monkeypatch).value for n in (1, 4, 16)
    ]
    assert values[0] == pytest.approx(EXTENDED_TIGHT["hidden-fading"], rel=1e-4)
    assert values[0] < values[1] < values[2] < finest


def optimum_with_a_hidden_link(moves, price, cap=40):
    """One device that pays for each transmission, by value iteration over its exact beliefs.

    A transmission arrives only in the good state, so a belief is that of some slots since the
    link was last known to be good or bad.
    """
    good = np.array([np.linalg.matrix_power(moves, n)[:, 0] for n in range(1, cap + 1)]).T
    later, ages = np.minimum(np.arange(1, cap + 1), cap - 1), np.arange(1.0, cap + 1)
    worth = np.zeros((cap, 2, cap))  # by age, the state last known, and the slots since
    for _ in range(1500):
        lost = worth[later, 1, 0][:, None, None]
        sending = price + good * worth[0, 0, 0] + (1 - good) * lost
        rises = ages[:, None, None] + np.minimum(worth[later][..., later], sending) - worth
        worth += (rises - rises[0, 0, 0]) / 2
    return rises[0, 0, 0]


def test_the_bound_over_beliefs_is_just_under_a_lone_devices_optimum():
    link = {"values": [1, 0], "transitions": [[0.8, 0.2], [0.4, 0.6]], "hidden": True}
    bound = tight_bound(sender(link_success=link, transmit_energy=1, energy_budget=0.3))
    (price,) = bound.energy_prices
    dual = optimum_with_a_hidden_link(np.array(link["transitions"]), price) - 0.3 * price
    assert dual * 0.999 < bound.value <= dual * (1 + 1e-9)


@pytest.mark.parametrize(
    ("detail", "words"),
    [
        (Discretisation(debts=0), "a budget of its mean harvest"),
        (Discretisation(samples=False), "a fresh sample is always there"),
        (Discretisation(fading=False), "always at its best"),
        (Discretisation(delay_tail=0.5), "delays are cut short"),
        (Discretisation(ages=12), "a grid of 12 points"),
        (None, "a device of the paper's model"),
    ],
)
def test_a_coarser_bound_says_so_and_is_still_a_bound(detail, words, monkeypatch):
    scenario, _, best = TINY["everything on one device"]
    bound = bound_at(detail, scenario, monkeypatch)
    assert 0.5 * best < bound.value < best
    assert "coarser, though still valid" in bound.notes[0] and words in bound.notes[0]


def test_a_large_battery_is_reported_as_coarser():
    # One job in five slots costs 3 whatever the battery, and this one is seldom empty or full.
    harvest = {"values": [0, 0.4], "probabilities": [0.5, 0.5]}
    scenario = sender(transmit_energy=1, battery=100_000, harvest=harvest)
    result = aoi_gym.compare(["max-age"], scenario, slots=100, warmup=0)
    assert result.bounds.tight.value == pytest.approx(3, rel=1e-5)
    assert any("coarser" in note for note in result.notes)


def test_a_deep_overdraft_is_paid_for():
    # The battery is full 8 slots after a job's start, or 160 after that of a long one.
    lengths = {"kind": "pmf", "values": [1, 20], "probabilities": [0.9995, 0.0005]}
    scenario = alone(transmit_delay=lengths, transmit_energy=1, battery=1, harvest=0.125)
    chances, slots, cycles = np.array([0.9995, 0.0005]), np.array([1, 20]), np.array([8, 160])
    # Starting when full, the age runs from the last cycle's length, and then from the job's.
    during = chances @ cycles * (chances @ slots) + chances @ (slots * (slots - 1) / 2)
    after = chances @ ((cycles * (cycles - 1) - slots * (slots - 1)) / 2)
    at_once = (during + after) / (chances @ cycles)
    assert optimal(scenario).value == pytest.approx(at_once, rel=0.005)
    assert optimal(scenario).value <= at_once * (1 + 1e-6)
    assert tight_bound(scenario).value == pytest.approx(optimal(scenario).value)


@pytest.mark.parametrize("budget", [{}, {"transmit_energy": 1, "energy_budget": 0.9}])
def test_periodic_samples_stay_in_step(budget):
    # One sample is sent at once (ages 1 and 2), and the other a slot later (2 and 3).
    assert optimal(sender(count=2, sample_interval=2, **budget)).value == pytest.approx(4)


def test_the_bound_says_when_cycles_in_step_leave_it_loose():
    # The link is good either in a sample's first slot or in its second.
    bound = tight_bound(sender(sample_interval=8, link_success=FLIPPING))
    assert bound.value <= 4.5
    assert "lower than it need be" in bound.notes[0]


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"link_success": FLIPPING | {"hidden": True}}, "hidden chain"),
        ({"link_success": FLIPPING, "sample_interval": 4}, "depends on where a run starts"),
        ({"link_success": FLIPPING, "count": 2}, "depends on where a run starts"),
        ({"transmit_energy": 1, "battery": 2, "harvest": 0.1 * np.pi}, "multiples of one step"),
        (
            {"link_success": {"values": [0, 0, 1], "transitions": np.eye(3)[[1, 2, 0]].tolist()}},
            "same value",
        ),
    ],
)
def test_optimal_refuses_what_it_cannot_solve(group, message):
    with pytest.raises(BoundError, match=message):
        optimal(sender(**group))


def test_a_cycle_out_of_step_with_the_samples_is_solved():
    # Every other sample waits a slot for the link: the ages are 1, 2, 3, 4, 2, 3.
    assert optimal(sender(link_success=FLIPPING, sample_interval=3)).value == pytest.approx(2.5)


@settings(max_examples=18)
@given(
    scenarios(
        groups=2,
        count=1,
        longest=2,
        endless=False,
        budgets=(None, 1.0),
        channels=(1,),
        extended=True,
    )
)
def test_the_bounds_are_under_the_optimum_and_that_under_a_policy(scenario):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("aoi_gym.mdp.joint.MAX_STATES", 2000)
            patch.setattr("aoi_gym.mdp.joint._MOST_WORK", 1)
            patch.setattr("aoi_gym.mdp.joint.MAX_STATES_WITHOUT_BUDGETS", 20_000)
            best = optimal(scenario).value
    except BoundError as error:
        assume("use the tight bound" not in str(error))
        raise
    tight = tight_bound(scenario)
    assert tight.value <= best * (1 + 1e-4) + 1e-7
    assert p4_bound(scenario).value <= tight.value * (1 + 1e-5) + 1e-7
    greedy = evaluate("max-age", scenario, slots=20_000, warmup=5000, runs=5, bounds=False)
    assert greedy.penalty + 2 * greedy.ci95 >= best * (1 - 2e-3) - 1e-4


def test_p4_is_given_only_where_it_is_a_bound():
    bounds = Bounds.of(load_scenario("fading"))
    assert 0 < bounds.p4.value < EXTENDED_TIGHT["fading"]
    assert "valid here but weak" in bounds.notes[0]
    # A battery's mean harvest is its budget: one job in ten slots, and the integral of h to 10.
    assert p4_bound(TINY["battery of 2"][0]).value == pytest.approx(5)
    driven = TINY["battery of 2"][0] | {"surroundings": lambda _: itertools.repeat({"harvest": 1})}
    with pytest.raises(BoundError, match="mean harvest"):
        p4_bound(driven)


def test_every_job_that_is_run_has_a_threshold():
    for group in tight_bound("busy-edge").groups:
        assert min(group.local_rate, group.offload_rate) > 0
        assert group.local_threshold and group.offload_threshold


@pytest.mark.parametrize(("multiplier", "expected"), [(0, 1), (0.2, 1 - 0.2 * 0.75), (5, 1 / 1.25)])
def test_one_servers_capacity_by_hand(multiplier, expected):
    # Either a second job is always at hand, and waits unless the first has just left,
    # or the server idles for a slot after each job of four slots.
    assert edge_capacity(1, 0.25, multiplier) == pytest.approx(expected)


def least_wait_programme(count, servers, mean, local, cap):
    """The bound with the queue as one linear programme, for f(h) = h and one-slot transmissions.

    Its variables are the rates of a device's choices and of the edge's.
    """
    service, columns = stats.geom.pmf(np.arange(1, 99), 1 / mean), []

    def penalty(age, slots):
        return np.minimum(np.arange(age, age + slots), cap).sum()

    def add(cost, *entries):
        columns.append((cost, entries))

    for age in range(1, cap + 1):
        leaves = (("idle", age), 1)
        add(age, leaves, (("idle", min(age + 1, cap)), -1), ("time", 1))
        add(penalty(age, local), leaves, (("idle", local), -1), ("time", local))
        for wait in range(12):
            lengths = 1 + wait + np.arange(1, 99)
            lands = [(("idle", min(d, cap)), -p) for d, p in zip(lengths, service, strict=True)]
            uses = ("time", 1 + wait + mean), ("busy", count * mean), ("queue", count * wait)
            add(service @ [penalty(age, d) for d in lengths], leaves, *lands, *uses)
    for busy, present in itertools.combinations_with_replacement(range(2 * servers + 2), 2):
        entries = [("edge time", 1), (("edge", busy), 1)]
        for gone in range(busy + 1):
            chance, left = stats.binom.pmf(gone, busy, 1 / mean), present - gone
            now = min(left, servers)
            entries += [(("edge", now), -chance), ("busy", -chance * now)]
            entries += [("queue", -chance * (left - now))]
        add(0, *entries)
    rows = list(dict.fromkeys(row for _, entries in columns for row, _ in entries))
    matrix = np.zeros((len(rows), len(columns)))
    for column, (_, entries) in enumerate(columns):
        for row, amount in entries:
            matrix[rows.index(row), column] += amount
    kept = [row not in (("idle", cap), ("edge", 0)) for row in rows]  # each follows from the rest
    totals = np.array([row in ("time", "edge time") for row in rows], float)
    costs = [cost for cost, _ in columns]
    return count * linprog(costs, A_eq=matrix[kept], b_eq=totals[kept]).fun


@pytest.mark.parametrize(("count", "servers", "mean", "local"), [(2, 1, 2, 20), (7, 2, 3, 9)])
def test_the_bound_with_the_queue_equals_the_linear_programme(count, servers, mean, local):
    scenario = sender(count, count=count, edge_delay=geometric(mean), local_delay=local)
    bound = tight_bound(scenario | {"edge_servers": servers})
    assert bound.queueing > 0.01 * bound.value
    assert bound.value == pytest.approx(least_wait_programme(count, servers, mean, local, 50), 1e-3)


def test_the_least_wait_is_claimed_only_for_one_memoryless_delay():
    base = load_scenario("busy-edge")
    for changes in [
        {"devices.*.edge_delay": uniform(1, 5)},
        {"devices.0.edge_delay": geometric(2)},
        {"devices.0.link_success": 0.9},
    ]:
        assert tight_bound(base.with_values(changes)).queueing == 0


def test_too_many_servers_for_the_least_wait_are_reported():
    crowd = load_scenario("busy-edge").with_values(
        {"devices.*.count": 300, "channels": 120, "edge_servers": 40}
    )
    bound = tight_bound(crowd)
    assert bound.value == pytest.approx(20 * EXTENDED_TIGHT["busy-edge"], rel=1e-5)
    assert "ignores the queue" in bound.notes[0]
