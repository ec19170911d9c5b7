import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import aoi_gym
from aoi_baselines.studies import reproduce
from aoi_gym import InputError, load_scenario, sweep
from aoi_gym.benchmarking import Suite
from aoi_gym.sweeps.workers import run_tasks
from tests.reference import PRESETS, SWEEP
from tests.scenarios import sender

SHORT = {"slots": 2000, "warmup": 500, "runs": 2}
CHANNELS = {"channels": [1, 2, 3, 4]}
ROOT = Path(__file__).parents[2]


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def penalties(result):
    return [row["penalty"] for row in result.rows]


@pytest.fixture(scope="module")
def expected():
    scenarios = (load_scenario("small").replace(channels=m) for m in CHANNELS["channels"])
    return [aoi_gym.evaluate("max-weight", scenario, **SHORT).penalty for scenario in scenarios]


@pytest.fixture
def armed(tmp_path):
    (tmp_path / "armed").touch()
    return load_scenario("small").replace(name=str(tmp_path / "armed"))


def test_every_combination_is_one_row_per_policy(cli):
    sets = ("--set", "channels=1,2", "--set", "devices.0.energy_budget=0.4,none")
    policies = ("--policy", "max-weight", "--policy", "max-age")
    assert (
        cli("sweep", "small", *sets, *policies, "--slots", 999, "--jobs", 1, "--out", "o")[0] == 0
    )
    rows = read_rows("o/results.csv")
    cells = {(row["channels"], row["devices.0.energy_budget"], row["name"]) for row in rows}
    assert len(rows) == len(cells) == 8
    assert (float(rows[0]["p4"]), float(rows[0]["tight"])) == pytest.approx(PRESETS["small"][:2])
    assert Path("o/results.png").stat().st_size > 5000


def test_results_are_identical_for_any_number_of_workers(tmp_path, expected):
    results = [
        sweep("small", CHANNELS, ["max-weight"], out=tmp_path / f"{n}", jobs=n, **SHORT)
        for n in (1, 2)
    ]
    assert penalties(results[0]) == expected
    assert results[0].files[0].read_bytes() == results[1].files[0].read_bytes()


def test_a_folder_with_anything_else_is_refused(tmp_path):
    options = {"policies": ["max-age"], "out": tmp_path / "o", "jobs": 1} | SHORT
    sweep("small", {"channels": [1]}, **options)
    with pytest.raises(InputError, match=r"different sweep \(its settings"):
        sweep("small", {"channels": [1]}, **options, seed=1)
    with pytest.raises(InputError, match="other files"):
        sweep("small", {"channels": [1]}, **options | {"out": tmp_path})


def test_too_many_cells_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 100,000"):
        sweep("small", {"channels": range(1000), "V": range(1000)}, out=tmp_path)


@pytest.mark.parametrize(
    ("policy", "reason"), [("failing", "three is too many"), ("deadly", "died")]
)
def test_a_failing_cell_is_reported_and_the_others_go_on(tmp_path, expected, policy, reason):
    policies = [f"tests.sweeps.troubled_policies:{policy}"]
    result = sweep("small", CHANNELS, policies, out=tmp_path, jobs=2, **SHORT)
    assert list(result.failures) == ["channels=3"]
    assert reason in result.failures["channels=3"]
    assert penalties(result) == expected[:2] + expected[3:]


def test_a_killed_command_is_finished_by_the_same_command(tmp_path, armed, expected):
    aoi_gym.save_scenario(armed, tmp_path / "s.toml")
    out = tmp_path / "o"
    command = [
        sys.executable,
        "-m",
        "aoi_gym",
        "sweep",
        tmp_path / "s.toml",
        "--out",
        out,
        "--jobs=1",
    ]
    command += ["--set=channels=1,2,3,4", "--policy=tests.sweeps.troubled_policies:stalling"]
    command += [f"--{name}={value}" for name, value in SHORT.items()]
    with subprocess.Popen(command, cwd=ROOT) as process:
        while not (out / "cells/000001.json").exists() and process.poll() is None:
            time.sleep(0.05)
        second = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        process.kill()
    assert second.returncode == 2 and "in use" in second.stderr
    saved = {path: path.stat().st_mtime_ns for path in out.glob("cells/*.json")}
    Path(armed.name).unlink()
    subprocess.run(command, cwd=ROOT, check=True)
    assert [float(row["penalty"]) for row in read_rows(out / "results.csv")] == expected
    assert len(saved) == 2
    assert saved == {path: path.stat().st_mtime_ns for path in saved}


def local_cluster(distributed, **options):
    return distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


def test_on_a_cluster_that_loses_a_worker(tmp_path, armed, expected):
    distributed = pytest.importorskip("distributed")
    with local_cluster(distributed, n_workers=2) as cluster:
        options = {"out": tmp_path / "o", "scheduler": cluster.scheduler_address}
        result = sweep(
            armed, CHANNELS, ["tests.sweeps.troubled_policies:deadly_once"], **options, **SHORT
        )
        remote = reproduce("energy", **options | {"out": tmp_path / "remote"}, quick=True)
    assert not Path(armed.name).exists()
    assert (penalties(result), result.failures) == (expected, {})
    local = reproduce("energy", tmp_path / "local", quick=True, jobs=1)
    assert remote[0].read_bytes() == local[0].read_bytes()


def test_a_quick_reproduction_shows_the_papers_findings(cli):
    code, out, _ = cli("reproduce", "--quick", "--jobs", 1, "--out", "o")
    assert code == 0 and len(out.splitlines()) == 12

    for row in read_rows("o/delay/delay.csv"):
        if reference := SWEEP.get((f"paper-{row['penalty_form']}", int(row["x"]))):
            expected = reference[
                {"price-index": 1, "max-weight": 2, "max-reduction": 3}[row["name"]]
            ]
            assert float(row["penalty"]) == pytest.approx(expected, rel=0.03)

    cv = {
        (row["name"], row["penalty_form"]): float(row["cv"])
        for row in read_rows("o/alpha/alpha.csv")
    }
    assert cv["max-weight", "linear"] < 0.12
    assert cv["max-reduction", "linear"] == pytest.approx(0.68, abs=0.05)

    final = [
        float(row["mean_energy"])
        for row in read_rows("o/energy/energy.csv")
        if row["slot"] == "30000"
    ]
    assert 0.43 > final[0] > final[1] > final[2] > 0.399

    by_v = {
        (r["delays"], r["V"]): float(r["penalty"])
        for r in read_rows("o/v/v.csv")
        if r["name"] == "max-weight"
    }
    assert by_v["uniform", "0.1"] < by_v["uniform", "10"] < by_v["geometric", "10"]


def test_a_scheduler_without_workers_is_reported(tmp_path, expected, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("aoi_gym.sweeps.workers._SECONDS_WITHOUT_WORKERS", 0.1)
    told = []
    with local_cluster(distributed, n_workers=0, processes=False) as cluster:

        def start_a_worker(message, **_):
            told.append(message)
            cluster.scale(1)

        monkeypatch.setattr("aoi_gym.sweeps.workers.warnings", SimpleNamespace(warn=start_a_worker))
        options = {"out": tmp_path, "scheduler": cluster.scheduler_address} | SHORT
        result = sweep("small", {"channels": [1]}, ["max-weight"], **options)
    assert "no workers" in told[0] and penalties(result) == expected[:1]


@pytest.mark.filterwarnings("ignore:.*another version")
def test_an_unfinished_folder_of_version_2_is_finished(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/sweep-v2", tmp_path / "sweep")
    assert json.loads((folder / "sweep.json").read_text())["version"] == 2
    stored = json.loads((folder / "cells/000000.json").read_text())["result"]["rows"][0]
    # The warm-up is left out, which this version records for each cell to choose.
    rows = sweep(
        "small", {"channels": [1, 2]}, ["max-age"], out=folder, slots=500, runs=2, jobs=1
    ).rows
    assert [row["channels"] for row in rows] == [1, 2]
    assert rows[0] == {"channels": 1} | stored | {"notes": ""}
    with pytest.raises(InputError, match="settings differ"):
        sweep("small", {"channels": [1, 2]}, ["max-age"], out=folder, slots=500, runs=3, jobs=1)


def as_from_first_release(folder):
    """Take from a folder what release 0.1.0 did not write, and return its cells."""
    manifest = json.loads((folder / "sweep.json").read_text()) | {"version": 2, "source": "older"}
    manifest.pop("scoring", None)
    (folder / "sweep.json").write_text(json.dumps(manifest))
    for path in folder.glob("cells/*.json"):
        record = json.loads(path.read_text()) | {"version": 1}
        for noted in (record["result"], *record["result"].get("rows", ())):
            noted.pop("notes", None)
        path.write_text(json.dumps(record))
    return saved_cells(folder)


def saved_cells(folder):
    return {path: path.read_bytes() for path in folder.glob("cells/*.json")}


@pytest.mark.parametrize(
    ("change", "policy"), [({"devices.0.link_success": 0.9}, "max-age"), ({}, "whittle")]
)
def test_cells_of_the_first_release_are_kept_with_one_warning(tmp_path, change, policy):
    arguments = load_scenario(sender()).with_values(change), {"channels": [1, 2]}, [policy]
    options = {"out": tmp_path, "jobs": 1, "slots": 9, "warmup": 0}
    first = sweep(*arguments, **options)
    before = as_from_first_release(tmp_path)
    with pytest.warns(UserWarning, match="docs/upgrading.md") as warned:
        assert sweep(*arguments, **options) == first
    assert len(warned) == 1 and saved_cells(tmp_path) == before


def test_no_benchmark_cell_of_the_first_release_is_reused(tmp_path):
    suite = Suite.of("mine", {"one": sender()}, slots=9, warmup=0)
    aoi_gym.benchmark(["max-age"], suite, out=tmp_path, jobs=1)
    before = as_from_first_release(tmp_path)
    with pytest.raises(InputError, match=r"scoring differ\), begun by aoi-gym 0.1.0"):
        aoi_gym.benchmark(["max-age"], suite, out=tmp_path, jobs=1)
    assert saved_cells(tmp_path) == before


def test_a_worker_with_another_release_does_no_cell(tmp_path, monkeypatch):
    def elsewhere(*arguments):
        monkeypatch.setattr(aoi_gym, "__version__", "9.9")
        return run_tasks(*arguments)

    monkeypatch.setattr("aoi_gym.sweeps.folder.run_tasks", elsewhere)
    result = sweep("small", {"channels": [1]}, ["max-age"], out=tmp_path, jobs=1, **SHORT)
    assert not result.rows and "has aoi-gym 9.9" in result.failures["channels=1"]
