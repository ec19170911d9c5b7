"""Files of every format version still open. The samples are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import aoi_gym
from aoi_gym.systems.built_in.system import system_of

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize("name", ["scenario-v1.toml", "scenario-v1.json"])
def test_a_scenario(name):
    scenario = aoi_gym.load_scenario(SAMPLES / name)
    assert (scenario.name, scenario.channels, scenario.V) == ("every kind", 2, 0.5)
    assert [group.count for group in scenario.devices] == [2, 1, 1, 1]
    types = system_of(scenario).types
    assert [float(each.penalty(4)) for each in types] == pytest.approx([16, 2 / 3, 1.01**4, 5])
    lengths = [job.length.mean for each in types for job in each.jobs if job]
    assert lengths == pytest.approx([3, 3, 4, 7, 2, 3])
    first = types[0]
    assert (first.local.power, first.offload.power) == (3, 1)
    assert (first.budget, first.debt_limit) == (0.5, 400)


@pytest.mark.parametrize("name", ["scenario-v2.toml", "scenario-v2.json"])
def test_an_extended_scenario(name):
    scenario = aoi_gym.load_scenario(SAMPLES / name)
    first, second = scenario.devices
    assert (scenario.version, scenario.edge_servers) == (2, 3)
    assert (first.battery, first.sample_lifetime) == (5, 2)
    assert first.law("sample", None).mean == pytest.approx(3)
    chains = [each.chain() for each in (first.link_success, first.harvest, second.link_success)]
    assert [chain.mean for chain in chains] == pytest.approx([0.9 * 2 / 3 + 0.3 / 3, 0.5, 0.5])
    assert [chain.hidden for chain in chains] == [True, False, False]


def test_a_scenario_is_written_in_the_oldest_version_that_holds_it():
    extended = aoi_gym.load_scenario("small").replace(edge_servers=1)
    assert extended.to_dict()["version"] == 2
    assert extended.replace(edge_servers=None).to_dict()["version"] == 1


def test_a_comparison_runs_again_to_the_same_numbers(cli):
    stored = json.loads((SAMPLES / "comparison-v1.json").read_text())
    again = json.loads(cli("compare", SAMPLES / "comparison-v1.json", "--json")[1])
    for old, new in zip(stored["policies"], again["policies"], strict=True):
        assert old.keys() <= new.keys()
        assert new["run_penalties"] == pytest.approx(old["run_penalties"], rel=1e-12)


def test_bounds_give_their_scenario(cli):
    stored = json.loads((SAMPLES / "bounds-v1.json").read_text())
    again = json.loads(cli("bound", SAMPLES / "bounds-v1.json", "--json")[1])
    assert (again["p4"], again["tight"]) == pytest.approx((stored["p4"], stored["tight"]))


def test_an_unfinished_sweep_is_finished(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-v1", tmp_path / "sweep")
    stored = json.loads((folder / "cells/000000.json").read_text())["result"]["rows"][0]
    options = {"slots": 500, "warmup": 100, "runs": 2, "jobs": 1}
    with pytest.warns(UserWarning, match="another version"):
        rows = aoi_gym.sweep("small", {"channels": [1, 2]}, ["max-age"], out=folder, **options).rows
    assert [row["channels"] for row in rows] == [1, 2]
    assert rows[0].pop("notes").startswith("max-age is infeasible")
    assert rows[0] == {"channels": 1} | stored


@pytest.mark.filterwarnings("ignore:.*another version")
def test_an_unfinished_sweep_of_version_3_is_finished(tmp_path):
    folder = shutil.copytree(SAMPLES / "sweep-v3", tmp_path / "sweep")
    stored = json.loads((folder / "cells/000000.json").read_text())["result"]["rows"][0]
    options = {"slots": 500, "warmup": 100, "runs": 2, "jobs": 1}
    result = aoi_gym.sweep("small", {"channels": [1, 2]}, ["max-age"], out=folder, **options)
    assert [row["channels"] for row in result.rows] == [1, 2]
    assert result.rows[0] == {"channels": 1} | stored
    assert result.notes[0].startswith("channels=1; channels=2: max-age is infeasible")


def test_a_result_records_the_running_release(monkeypatch):
    root = Path(__file__).parents[1]
    assert f'\nversion = "{aoi_gym.__version__}"\n' in (root / "pyproject.toml").read_text()
    assert f"\nversion: {aoi_gym.__version__}\n" in (root / "CITATION.cff").read_text()
    monkeypatch.setattr(aoi_gym, "__version__", "9.9")
    result = aoi_gym.compare(["max-age"], "small", slots=9, warmup=0, bounds=False)
    assert result.to_dict()["versions"]["aoi-gym"] == "9.9"
