import csv
import hashlib
import json
import runpy
import threading
from pathlib import Path

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import MaxAge
from aoi_gym import InputError, benchmark
from aoi_gym.benchmarking import (
    Benchmark,
    Suite,
    interquartile_mean,
    iqm_interval,
    load_suite,
    performance_profile,
)
from tests.scenarios import alone
from tests.sweeps.test_sweeps import local_cluster

ROOT = Path(__file__).parents[2]
SCORES = np.array(
    [
        [0.91, 0.42, 0.77, 0.99, 0.15, 0.63, 0.80],
        [0.88, 0.55, 0.71, 0.98, 0.33, 0.60, 0.85],
        [0.95, 0.31, 0.79, 0.97, 0.00, 0.69, 0.50],
        [0.90, 0.48, 0.50, 0.99, 0.27, 0.58, 0.83],
        [0.79, 0.60, 0.74, 0.96, 0.21, 0.66, 0.87],
    ]
)
# Offloading at once gives the ages 4 to 7, or 2 and 3: bounds of 5.5 and 2.5.
FIXED = Suite.of(
    "fixed",
    {"slow": alone(transmit_delay=2, edge_delay=2), "quick": alone(transmit_delay=2)},
    slots=60,
    warmup=12,
    runs=2,
)
NOISY = Suite.of("noisy", {"small": "small"}, slots=300, warmup=100, runs=2)


def at_six(obs):
    """The ages go from 4 to 9, or from 2 to 7."""
    return 2 * (obs[:, :1] == 6)


def learn(scenario, seed):
    return at_six if seed else "max-age"


def test_the_summaries_are_those_of_rliable():
    # The expected values are rliable 1.2.0's. Its intervals, of 20,000 resamples, moved by up to
    # 0.003 from one call to the next.
    parts = (SCORES, SCORES[:3], SCORES[:2, :3], SCORES[:3, :1])
    expected = [0.7021052631578947, 0.7063636363636363, 0.7275, 0.9133333333333334]
    assert list(map(interquartile_mean, parts)) == pytest.approx(expected, rel=1e-14)
    profile = performance_profile(SCORES, [0, 0.25, 0.5, 0.75, 0.9, 0.99])
    assert 35 * profile == pytest.approx([34, 32, 25, 16, 7, 0])
    for scores, ends in ((SCORES, (0.6558, 0.7390)), (SCORES[:3], (0.6500, 0.7473))):
        assert iqm_interval(scores, method="percentile") == pytest.approx(ends, abs=0.003)
    assert np.isnan(iqm_interval(SCORES[:1])).all()


def test_scores_by_hand():
    result = benchmark({"six": at_six, "class": MaxAge, "name": "max-age"}, FIXED, jobs=1)
    assert result.scores("six") == pytest.approx(np.array([[5.5 / 6.5, 2.5 / 4.5]] * 3))
    assert result.scores("class") == pytest.approx(np.ones((3, 2)))
    assert (result.scores("class") == result.scores("name")).all()
    assert result.summaries["six"] == pytest.approx([(5.5 / 6.5 + 2.5 / 4.5) / 2] * 3)
    assert list(result.summaries)[-1] == "six"
    assert "| quick | 2.5 | 1.000 | 1.000 | 0.556 |" in str(result)


def test_each_seed_has_runs_of_its_own():
    result = benchmark(["max-age"], NOISY, train={"same": lambda s, seed: MaxAge(s)}, jobs=1)
    lengths = {"slots": 300, "warmup": 100, "runs": 2}
    found = [aoi_gym.evaluate("max-age", "small", seed=2**50 + 2 * n, **lengths) for n in range(3)]
    assert len({penalty for each in found for penalty in each.run_penalties}) == 6
    for policy in ("max-age", "same"):
        rows = [row for row in result.rows if row.policy == policy]
        assert [row.penalty for row in rows] == [each.penalty for each in found]


def test_borrowed_energy_is_charged_and_marked():
    # Updating in a share r of the slots costs 2 − r for r from 1/2 to 1, so energy's price is 1.
    scenario = alone(local_delay=1, local_energy=1, energy_budget=0.75, debt_limit=1000)
    suite = Suite.of("short", {"one": scenario}, slots=100, warmup=0, runs=1)
    result = benchmark({"always": lambda obs: [1]}, suite, seeds=1, jobs=1)
    (row,) = result.rows
    assert (row.penalty, row.feasible) == (1, False)
    assert (row.bound, row.charged_penalty, row.score) == pytest.approx((1.25, 1.25, 1))
    assert "1.000!" in str(result)


def test_an_overflow_scores_nothing_and_a_gap_leaves_no_iqm():
    steep = alone(transmit_delay=1, penalty={"kind": "exponential", "scale": 1, "base": 2})
    suite = Suite.of("odd", {"steep": steep, "small": "small"}, slots=1100, warmup=0, runs=1)
    result = benchmark(["local-only", "randomized"], suite, seeds=2, jobs=1)
    assert result.scores("local-only")[:, 0].tolist() == [0, 0]
    assert np.isnan(result.scores("randomized")).tolist() == [[False, True]] * 2
    assert list(result.summaries) == ["local-only"] and not result.failures


def test_a_failed_training_is_reported_and_only_it_is_run_again(tmp_path):
    def flaky(scenario, seed):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(str(seed))
        if seed == 1 and (tmp_path / "armed").exists():
            raise RuntimeError("out of luck")
        return at_six

    options = {"train": flaky, "only": ["slow"], "out": tmp_path / "o", "jobs": 1}
    (tmp_path / "armed").touch()
    first = benchmark(suite=FIXED, **options)
    assert first.failures == {"slow, flaky, seed 1": "RuntimeError('out of luck')"}
    assert not first.summaries and first.suite == "part of fixed"
    (tmp_path / "armed").unlink()
    assert benchmark(suite=FIXED, **options).summaries["flaky"].iqm == pytest.approx(5.5 / 6.5)
    assert (tmp_path / "calls").read_text() == "0121"
    with pytest.raises(InputError, match="policy code differ"):
        benchmark(suite=FIXED, **options | {"train": {"flaky": learn}})


def test_workers_and_clusters_change_no_score():
    distributed = pytest.importorskip("distributed")
    entered = {"policies": {"local": lambda obs: at_six(obs)}, "suite": FIXED, "train": learn}
    here = benchmark(**entered, jobs=1)
    assert here.scores("learn")[:, 0] == pytest.approx([1, 5.5 / 6.5, 5.5 / 6.5])
    assert benchmark(**entered, jobs=2) == here
    with local_cluster(distributed, n_workers=1, processes=False) as cluster:
        assert benchmark(**entered, scheduler=cluster.scheduler_address) == here


def test_a_policy_that_cannot_travel_runs_here():
    lock = threading.Lock()

    def locked(obs):
        with lock:
            return at_six(obs)

    assert benchmark(locked, FIXED).scores("locked")[0, 0] == pytest.approx(5.5 / 6.5)
    with pytest.raises(InputError, match="jobs=1"):
        benchmark(locked, FIXED, jobs=2)


def test_names_stay_text_in_every_file(tmp_path):
    name = "=<b>$x_1$|&"
    result = benchmark({name: at_six}, FIXED, out=tmp_path, jobs=1)
    assert Benchmark.load(tmp_path / "results.json") == result
    assert r"=\<b\>\$x\_1\$\|\&" in (tmp_path / "results.md").read_text()
    assert r"\$x\_1\$\textbar{}\&" in (tmp_path / "results.tex").read_text()
    rows = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert next(rows)["policy"] == "'" + name
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    assert (tmp_path / "results.png").stat().st_size > 5000
    with pytest.raises(InputError, match="already exists"):
        result.save(tmp_path / "results.md")


def test_results_show_as_tables_in_a_notebook(tmp_path):
    scenario, lengths = FIXED.tasks["slow"].scenario, {"slots": 60, "warmup": 12}
    swept = aoi_gym.sweep(scenario, {"channels": [1]}, ["max-age"], out=tmp_path, jobs=1, **lengths)
    compared = aoi_gym.compare(["max-age"], scenario, **lengths)
    for result in (swept, compared, compared["max-age"]):
        html = result._repr_html_()
        assert "<table>" in html and ">max-age</td>" in html and ">5.5</td>" in html


def test_the_command_gives_the_reference_score(cli):
    Path("my_training.py").write_text("def fit(scenario, seed):\n    return 'max-weight'\n")
    entered = ("--policy", "max-weight", "--train", "my_training:fit")
    reference = Benchmark.load(ROOT / "docs/results/benchmark-baselines.json").on("paper")
    suite = (reference.suite, "--only", "paper-linear")
    command = ("benchmark", *suite, *entered, "--jobs", 1, "--out", "o")
    code, table, _ = cli(*command)
    assert code == 0 and f"part of {reference.suite}" in table
    scores = [row["score"] for row in json.loads(cli(*command, "--json")[1])["scores"]]
    assert scores == pytest.approx(2 * reference.scores("max-weight")[:, 0].tolist(), rel=1e-6)


def test_the_suites_and_the_manual_agree_with_the_reference_scores():
    script = runpy.run_path(str(ROOT / "benchmarks/reference_scores.py"))
    page = (ROOT / "docs/benchmark.md").read_text("utf-8")
    assert script["with_tables"](page) == page
    reference = script["stored"]("baselines").on("all")  # refused if a scenario has changed
    bounds = {row.scenario: row.bound for row in reference.rows}
    tasks = load_suite(reference.suite).tasks
    for name in ("small", "fading", "hidden-fading", "random-0", "wider-1"):
        assert aoi_gym.tight_bound(tasks[name].scenario).value == pytest.approx(bounds[name], 1e-4)


def test_version_1_gives_its_published_scores_and_intervals():
    path = ROOT / "docs/results/benchmark-baselines-v1.json"
    stored, published = Benchmark.load(path), json.loads(path.read_text())["summaries"]
    assert stored.summaries["random"]._asdict() == pytest.approx(published["random"], rel=1e-12)
    assert "Release 0.1.0 made these scores" in str(stored.on("paper"))
    for result in (benchmark(["max-age"], "paper-v1", jobs=1), stored.on("paper")):
        assert result.suite == "paper-v1" and "too narrow" in result.notes[0]
        # As in the manual of release 0.1.0.
        assert result.summaries["max-age"] == pytest.approx((0.9737, 0.9723, 0.9747), abs=5e-5)


def test_the_scenarios_and_runs_of_version_1_are_those_of_the_release():
    # Random scenarios can differ in their last bits from one processor to another.
    text = json.dumps(load_suite("all-v1").records())
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.6g}")
    assert hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:16] == "cf2c39aaca7b3193"


def test_a_stored_result_of_version_2_opens():
    stored = Benchmark.load(ROOT / "tests/samples/benchmark-v2.json")
    assert stored.scoring == 2 and stored.scores("max-age")[:, 0] == pytest.approx([1, 1])
    assert stored.rows[0].notes == ("A device used over 101% of its budget.",)
    assert stored.unscored == {"free": "its bound is 0."}


def test_a_stored_result_opens_and_stands_beside_a_new_one(tmp_path):
    stored = Benchmark.load(ROOT / "tests/samples/benchmark-v1.json")
    both = stored | benchmark(["max-age"], FIXED, jobs=1)
    assert [each.iqm for each in both.summaries.values()] == pytest.approx([1, 0.700855], 1e-6)
    for other, cause in ((stored, "both results"), (benchmark(["max-age"], NOISY, jobs=1), "same")):
        with pytest.raises(InputError, match=cause):
            stored | other
    record = stored.to_dict()
    record["scores"][0]["seed"] = -1
    (tmp_path / "bad.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="damaged"):
        Benchmark.load(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"suite": "papers"}, "did you mean 'paper-v2'"),
        ({"only": ["lossy"]}, "unknown scenario of fixed"),
        ({"seeds": 0}, "seeds must be"),
        ({"policies": []}, "no policy"),
        ({"policies": ["max-wait"]}, "unknown policy"),
        ({"policies": ["nowhere:P"]}, "cannot be imported"),
        ({"policies": [3]}, "a policy is"),
        ({"train": ["max-age"]}, "a training is"),
        ({"train": {"max-age": learn}}, "labels both"),
        ({"policies": [], "train": lambda scenario, seed: None}, "returned nothing"),
    ],
)
def test_a_wrong_argument_is_named(options, cause):
    with pytest.raises(aoi_gym.AoIError, match=cause):
        benchmark(**{"policies": ["max-age"], "suite": FIXED, "jobs": 1} | options)


def test_a_published_suites_name_is_taken():
    with pytest.raises(InputError, match="published"):
        Suite.of("paper", {"small": "small"})
