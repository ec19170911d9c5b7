"""Models in files, results, sweeps and commands."""

import csv
import json
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import aoi_gym
from aoi_gym import InputError, load_scenario, save_scenario, tight_bound
from aoi_gym.benchmarking import Benchmark, Suite
from aoi_gym.systems.tabular.modelling import device_model
from tests.device_models import Sensor, alone, sharing
from tests.sweeps.test_sweeps import local_cluster

SAMPLES = Path(__file__).parents[2] / "samples"
SHORT = {"slots": 300, "warmup": 50, "runs": 2}
OWN_FILE = """
from typing import NamedTuple
import aoi_gym

class State(NamedTuple):
    age: int = 1

class Clock(aoi_gym.DeviceModel):
    period: int = 3
    start, actions = State(), ("tick",)

    def cost(self, state, action):
        return {factor} * state.age

    def step(self, state, action):
        yield 1, State(state.age % self.period + 1)
"""


@pytest.fixture
def own_file(cli, monkeypatch):
    """Writes a model whose mean cost is `factor` (period + 1) / 2, as for a new process."""

    def write(factor=1):
        Path("code").mkdir(exist_ok=True)
        Path("code/my_clock.py").write_text(OWN_FILE.format(factor=factor))
        forget()

    def forget():
        sys.modules.pop("my_clock", None)
        device_model.DEFINED.pop(("my_clock", "Clock"), None)

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("mine.toml").write_text('[[devices]]\nmodel = { kind = "Clock", period = 5 }')
    write()
    yield write
    forget()


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize("preset", ["harq", "conflict-grid"])
def test_a_saved_scenario_opens_as_it_was(preset, ending, tmp_path):
    save_scenario(preset, tmp_path / f"a.{ending}")
    assert load_scenario(tmp_path / f"a.{ending}") == load_scenario(preset)


def test_odd_parameters_and_names_survive_a_file(tmp_path):
    class Tabled(Sensor):
        costs: np.ndarray = np.arange(9.0)
        by_level: dict[int, tuple[float, ...]] = {2: (0.5,)}  # noqa: RUF012
        label: str | None = None

        def cost(self, state, action):
            return self.costs[state.age] * self.by_level[2][0]

        def uses(self, state, action):
            return {"my 'band'": action == "send"}

    scenario = load_scenario(alone(Tabled(cap=8)) | {"resources": {"my 'band'": 1}})
    save_scenario(scenario, tmp_path / "a.toml")
    assert load_scenario(tmp_path / "a.toml") == scenario


def test_a_function_as_a_parameter_runs_but_is_not_saved(tmp_path):
    class Shaped(Sensor):
        shape: object

        def cost(self, state, action):
            return self.shape(state.age)

    scenario = load_scenario(alone(Shaped(shape=np.square, success=1))).replace(name="a")
    assert aoi_gym.compare(["myopic"], scenario, **SHORT).to_dict()["policies"][0]["penalty"] == 1
    with pytest.raises(InputError, match="cannot be saved as model"):
        save_scenario(scenario, tmp_path / "a.json")


def test_two_models_of_one_name_are_not_mixed_up():
    first, second = (type("Twin", (Sensor,), {"weight": w, "success": 1.0})() for w in (1.0, 2.0))
    scenario = load_scenario({"devices": [{"model": first}, {"model": second}]})
    changed = scenario.with_values({"devices.*.model.cap": 9})
    assert [type(group.model) for group in changed.devices] == [type(first), type(second)]
    assert tight_bound(changed).value == pytest.approx(3)


def test_a_spec_is_json():
    env = gym.make("AoI-v0", scenario=sharing(Sensor(success=0.7)))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario


def test_a_file_imports_nothing_unless_asked(cli, own_file):
    Path("my_clock.py").write_text("raise SystemExit('this must not run')")
    Path("sly.toml").write_text('[[devices]]\nmodel = { kind = "my_clock.Clock" }')
    for name in ("mine.toml", "sly.toml"):
        code, _, error = cli("bound", name)
        assert code == 2 and "must be imported first" in error
    Path("my_clock.py").unlink()
    assert json.loads(cli("bound", "mine.toml", "--import=code/my_clock.py", "--json")[1])[
        "tight"
    ] == pytest.approx(3)
    assert "no such file" in cli("bound", "mine.toml", "--import=none.py")[2]


def test_a_result_notices_a_changed_model(cli, own_file):
    options = "--import=code/my_clock.py", "--slots=50", "--warmup=0", "--policy=random"
    assert cli("compare", "mine.toml", *options, "--out=a.json")[0] == 0
    assert cli("compare", "a.json", *options)[0] == 0
    own_file(factor=2)
    code, _, error = cli("compare", "a.json", *options)
    assert code == 2 and "the model Clock has changed since this was saved" in error


def test_a_sweep_follows_an_edit_and_does_not_resume_across_it(cli, own_file):
    def swept(folder):
        options = "--slots=60", "--warmup=0", "--policy=random", "--jobs=2", f"--out={folder}"
        code, _, error = cli(
            "sweep",
            "mine.toml",
            "--import=code/my_clock.py",
            "--set=devices.0.model.period=2,3",
            *options,
        )
        rows = csv.DictReader(Path(folder, "results.csv").read_text().splitlines())
        return error if code else [float(row["penalty"]) for row in rows]

    assert swept("a") == swept("a") == [1.5, 2]
    own_file(factor=2)
    assert "holds a different sweep" in swept("a")
    assert swept("b") == [3, 4]


def test_a_sweep_takes_a_local_model_to_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Local(Sensor):
        def cost(self, state, action):
            return 7 * state.age

    values = {"devices.0.model.success": [1.0, 0.5]}
    with local_cluster(distributed, n_workers=1) as cluster:
        options = {"out": tmp_path, "scheduler": cluster.scheduler_address}
        rows = aoi_gym.sweep(alone(Local()), values, "myopic", **options, **SHORT).rows
    assert [row["tight"] for row in rows] == pytest.approx([7, 14])


def test_the_benchmark_scores_models(tmp_path):
    suite = Suite.of("own", {"two": sharing(Sensor(success=1), count=2)}, slots=200, warmup=20)
    result = aoi_gym.benchmark(["whittle", "max-weight"], suite, seeds=2, out=tmp_path, jobs=1)
    assert result.scores("whittle").ravel() == pytest.approx(1)  # ages 1 and 2, in turn
    assert np.isnan(result.scores("max-weight")).all()
    assert Benchmark.load(tmp_path / "results.json").rows == result.rows
    suites = map(aoi_gym.benchmarking.load_suite, ("models", "open-v2"))
    assert {name for each in suites for name in each.tasks} == set(aoi_gym.preset_names(True))


def test_every_command_takes_models(cli):
    save_scenario(sharing(Sensor(cap=20), count=2, budgets={"energy": 0.3}), "s.toml")
    short = "--slots=400", "--warmup=50"
    figures = "--plot=a.png", "--plot-tails=b.png", "--deadline=4"
    table = cli("compare", "s.toml", *short, *figures, "--details")[1]
    assert all(word in table for word in ("price-index", "myopic", "mean age", "P(> 4)"))
    assert "P4" not in table
    policy = "--policy-table=p.csv", "--plot-policy=p.png"
    assert "optimum of 5 slots" in cli("bound", "s.toml", "--optimal", "--horizon=5", *policy)[1]
    assert "S send" in cli("watch", "s.toml", "--slots=1", "--warmup=9")[1]
    assert cli("watch", "s.toml", "--slots=2", "--warmup=9", "--out=a.gif")[0] == 0
    assert cli("trace", "s.toml", "--slots=3", "--out=t.csv")[0] == 0
    assert {path.name for path in Path().iterdir()} >= {"a.png", "b.png", "p.csv", "p.png", "a.gif"}


def test_the_samples_of_the_formats_with_models_open(cli):
    assert load_scenario(SAMPLES / "scenario-v3.toml").devices[0].model.loss == 0.7
    stored = json.loads((SAMPLES / "comparison-v2.json").read_text())
    again = json.loads(cli("compare", SAMPLES / "comparison-v2.json", "--json")[1])
    assert again["policies"][0]["run_penalties"] == pytest.approx(
        stored["policies"][0]["run_penalties"]
    )
    stored = json.loads((SAMPLES / "bounds-v2.json").read_text())
    again = json.loads(cli("bound", SAMPLES / "bounds-v2.json", "--json")[1])
    assert again["tight"] == pytest.approx(stored["tight"])


@pytest.mark.filterwarnings("ignore:.*another version")
@pytest.mark.parametrize("sample", ["sweep-v3-models", "sweep-v4"])
def test_an_unfinished_sweep_of_models_is_finished(sample, tmp_path):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "sweep")
    first = (folder / "cells/000000.json").read_text()
    values, options = {"devices.0.model.loss": [0.5, 0.7]}, {"slots": 500, "warmup": 100, "runs": 2}
    rows = aoi_gym.sweep("harq", values, ["random"], out=folder, jobs=1, **options).rows
    assert [row["devices.0.model.loss"] for row in rows] == [0.5, 0.7]
    assert rows[0]["penalty"] == json.loads(first)["result"]["rows"][0]["penalty"]
    assert (folder / "cells/000000.json").read_text() == first
