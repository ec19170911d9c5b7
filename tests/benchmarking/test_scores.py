"""Scores cannot be gamed, their interval covers, and the first suites stay as they were."""

import itertools
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import aoi_gym
from aoi_gym import InputError, NotApplicableError, benchmark, evaluate
from aoi_gym.benchmarking import Benchmark, Score, Suite, iqm_interval, load_suite
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.wrappers import through_env
from tests.scenarios import sender

# A job in every 2.5 slots mixes cycles of 2 and 3, for a mean age of 1.8. Rates from 1/3 to 1/2
# cost 3 − 3r, so a unit of energy is worth 3.
BATTERY = sender(transmit_energy=1, harvest=0.4, battery=400)


@pytest.fixture
def priced_by_hand(monkeypatch):
    """The battery's bound is that of a budget. It takes long to find, and is not on trial."""
    bound = tight_bound(sender(transmit_energy=1, energy_budget=0.4))
    assert bound.value == pytest.approx(1.8)
    bound = replace(bound, groups=(replace(bound.groups[0], energy_price=0, charge_price=3),))
    for module in ("bounds.summary", "benchmarking.running"):
        monkeypatch.setattr(f"aoi_gym.{module}.tight_bound", lambda _: bound)


class Hoarder:
    """Sends in every slot, except in `rest`."""

    def __init__(self, rest=()):
        self.rest = rest

    def begin_runs(self, seed):
        self.slots = itertools.count()

    def predict(self, observation):
        return np.full((len(observation), 1), 2 * (next(self.slots) not in self.rest)), None


@pytest.mark.parametrize("policy", ["max-age", "hoarder", "in its environment"])
def test_the_charge_that_a_run_spends_is_paid_for(priced_by_hand, policy):
    # Each measured slot takes 0.6 from the battery, whatever the warm-up left in it.
    built = {
        "max-age": "max-age",
        "hoarder": Hoarder(range(20, 99)),
        "in its environment": through_env(Hoarder(), gym.make("AoI-v0", scenario=BATTERY)),
    }
    found = evaluate(built[policy], BATTERY, slots=50, warmup=100, runs=2)
    assert (found.penalty, found.charged_penalty) == pytest.approx((1, 1 + 3 * 0.6))
    (note,) = (note for note in found.notes if "under the bound" in note)
    assert "44% under" in note and "ran batteries down. Quote its charged penalty, 2.8," in note


def test_charge_that_is_gained_earns_nothing(priced_by_hand):
    found = evaluate(Hoarder(range(100, 200)), BATTERY, slots=9, warmup=100, runs=1)
    assert found.charged_penalty == found.penalty == 5


def test_max_weight_gains_nothing_from_a_large_battery():
    scenario = sender(2, count=2, transmit_energy=1, harvest=0.05, battery=5000)
    suite = Suite.of("large", {"large": scenario}, slots=10_000, warmup=2000)
    (row,) = benchmark(["max-weight"], suite, seeds=1, jobs=1).rows
    assert row.bound == pytest.approx(21, rel=1e-4)  # each sends in every twentieth slot
    assert row.score <= 1 < 1.5 < row.bound / row.penalty


def test_a_small_battery_in_its_steady_state_pays_next_to_nothing():
    harvest = {"values": [0, 1], "probabilities": [0.9, 0.1]}
    scenario = sender(4, count=4, transmit_energy=1, harvest=harvest, battery=5)
    found = evaluate("max-weight", scenario, slots=10_000, warmup=2000)
    assert found.charged_penalty == pytest.approx(found.penalty, rel=1e-3)
    assert not any("batteries down" in note for note in found.notes)


def test_version_1_charges_no_battery_and_says_so(priced_by_hand):
    suite = Suite.of("mine", {"sunny": BATTERY}, slots=50, warmup=0, runs=1)
    new = benchmark({"new": "max-age"}, suite, jobs=1)
    old = benchmark({"old": "max-age"}, replace(suite, scoring=1), jobs=1)
    assert (new.rows[0].score, old.rows[0].score) == pytest.approx((1.8 / 2.8, 1.8))
    assert "can raise a score on sunny" in str(old) and "ersion 1" not in str(new)
    with pytest.raises(InputError, match="under one version"):
        old | new


@pytest.mark.parametrize(("harvests", "share"), [((1, 0, 0, 0), 1), ((3, 5), 0.25), ((0,), np.inf)])
def test_energy_use_is_a_share_of_what_python_harvested(harvests, share):
    def sunshine(_):
        return itertools.cycle({"harvest": each} for each in harvests)

    scenario = sender(transmit_energy=1, battery=10, harvest=1) | {"surroundings": sunshine}
    found = evaluate("max-age", scenario, slots=40, warmup=40 * any(harvests), runs=2)
    assert found.energy_use == found.groups[0].energy_use == share
    assert any("101% of its harvest" in note for note in found.notes) == (share > 1)


def test_a_function_may_decline_a_scenario():
    def only_for_one(obs):
        if obs.shape[-1] != 6:
            raise NotApplicableError("it schedules one device")
        return np.full((*obs.shape[:-1], 1), 2)

    suite = Suite.of("sizes", {"one": sender(), "two": sender(count=2)}, slots=9, warmup=0)
    result = benchmark([only_for_one], suite, seeds=1, jobs=1)
    assert result.scores("only_for_one")[0] == pytest.approx([1, np.nan], nan_ok=True)
    assert not result.failures
    with pytest.raises(NotApplicableError, match=r"^it schedules one device$"):
        evaluate(only_for_one, sender(count=2), slots=9)


def test_for_one_scenario_and_three_seeds_the_interval_is_students():
    # Nothing is trimmed, the mean is 0.6, and its standard error is 0.1 / √3.
    half_width = 4.302653 * 0.1 / np.sqrt(3)
    expected = (0.6 - half_width, 0.6 + half_width)
    assert iqm_interval([[0.5], [0.6], [0.7]]) == pytest.approx(expected, abs=0.004)
    with pytest.raises(InputError, match="did you mean 'percentile'"):
        iqm_interval([[1]], method="percentil")


def test_the_interval_allows_for_quarters_that_are_rounded():
    # Of nine scores the middle five count, for 3.4 / 5. Exact quarters give (4 × 0.8 + 1) / 6.
    assert iqm_interval([[0, 0.8, 1]] * 3) == pytest.approx((0.68, 0.7))


@pytest.mark.parametrize(("seeds", "scenarios"), [(3, 3), (3, 16), (2, 36), (10, 8)])
def test_the_interval_covers_and_is_not_needlessly_wide(seeds, scenarios):
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(25):
        means = rng.uniform(0.5, 1, scenarios)
        noise = np.exp(rng.uniform(np.log(0.002), np.log(0.05), scenarios))
        truth = stats.trim_mean(rng.normal(means, noise, (10_000, scenarios)), 0.25, axis=None)
        trials = rng.normal(means, noise, (40, seeds, scenarios))
        errors = stats.trim_mean(trials.reshape(40, -1), 0.25, axis=1) - truth
        low, high = np.array([iqm_interval(scores, 200) for scores in trials]).T
        covered += list((low <= truth) & (truth <= high))
        widths += list((high - low) / (2 * 1.96 * np.sqrt(np.mean(errors**2))))
    assert np.mean(covered) >= 0.93 and np.median(widths) < 1.6


def test_each_scenario_has_runs_of_its_own_which_a_part_keeps():
    suite = Suite.of("twins", {"a": "small", "b": "small"}, slots=200, warmup=0, runs=2)
    lengths = {"slots": 200, "warmup": 0, "runs": 2}
    expected = [evaluate("max-age", "small", seed=2**50 + n, **lengths).penalty for n in (0, 2**32)]
    for chosen, penalties in ((suite, expected), (suite.only("b"), expected[1:])):
        rows = benchmark(["max-age"], chosen, seeds=1, jobs=1).rows
        assert [row.penalty for row in rows] == penalties
    everything = load_suite("all").records()
    assert load_suite("random").records().items() <= everything.items()
    assert len({record["first_run"] for record in everything.values()}) == 36


def test_the_published_versions():
    old, new = load_suite("random-v1"), load_suite("random")
    assert (old.scoring, new.scoring, new.name) == (1, 2, "random-v2")
    wider = [int(label[6:]) for label in new.tasks if label.startswith("wider")]
    assert wider == [1, 2, 3, 4, 5, 7, 10, 11, 13, 15]
    drawn = aoi_gym.random_scenario(1_000_015, wider=True)
    assert new.tasks["wider-15"].scenario.devices == drawn.devices
    assert {old.first_run(label) for label in old.tasks} == {2**50}
    result = Benchmark("random-v1", old.records(), ("p",), 1, (), scoring=1)
    assert "cannot measure wider-8 or wider-9" in str(result) and "too narrow" in str(result)
    with pytest.raises(InputError, match="not contained"):
        Benchmark("all-v1", load_suite("all-v1").records(), ("p",), 1, (), scoring=1).on("paper-v2")


def test_a_suites_lengths_suit_each_scenario():
    # Twelve times 49 / 0.05 slots takes six short warm-ups, and times 4999 / 0.05 it takes 600.
    sizes = {size: sender(transmit_energy=1, harvest=0.05, battery=size) for size in (5, 49, 4999)}
    tasks = Suite.of("mine", sizes | {"debts": "small"}).tasks.values()
    expected = [(10_000, 2000), (60_000, 12_000), (1_000_000, 1_200_000), (10_000, 20_000)]
    assert [(slots, warmup) for _, slots, warmup, _ in tasks] == expected


def test_a_score_unpacks_as_it_did_and_keeps_its_notes():
    score = Score("p", "s", 0, 0.5, 2.0, notes=["Doubtful."])
    assert tuple(score) == ("p", "s", 0, 0.5, 2.0, None, None, None, True)
    for copy in (pickle.loads(pickle.dumps(score)), score._replace(policy="q")):
        assert copy.notes == ("Doubtful.",)


def test_the_newest_open_problems_are_those_of_version_2_without_random_access():
    old, new = load_suite("open-v2"), load_suite("open")
    assert list(old.tasks) == ["aoii", "conflict-grid", "random-access", "lossy-access"]
    assert (new.name, new.scoring, load_suite("open", 2).name) == ("open-v3", 2, "open-v2")
    kept = {label: task for label, task in old.records().items() if label != "random-access"}
    assert new.records() == kept
    results = Path(__file__).parents[2] / "docs/results"
    released = Benchmark.load(results / "benchmark-open-v2.json")
    assert released.on("open").suite == "open-v2" and "random-access" in released.on("open").tasks
    stock = Benchmark.load(results / "benchmark-open-stock.json")
    assert (released.on("open-v3") | stock.on("open")).suite == "open-v3"
