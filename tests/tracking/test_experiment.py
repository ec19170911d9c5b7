import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import aoi_gym
from aoi_baselines.tracking.experiment import compared
from aoi_gym.cli.main import main
from aoi_gym.core.files.records import read_record
from aoi_gym.tracking import records, tables
from aoi_gym.tracking.cache import PathCache
from aoi_gym.tracking.dataset import read_dataset
from aoi_gym.tracking.profile import profile_tracker
from aoi_gym.tracking.scoring import Score

SAMPLES = Path(__file__).parent / "samples"
BRIEFLY = ("--slots", 30, "--warmup", 5, "--runs", 2)


@pytest.fixture
def track(capsys, cache_folder):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["track", *map(str, arguments), "--cache", str(cache_folder)])
        return ended.value.code, *capsys.readouterr()

    return call


def test_the_profile_counts_success_by_age(videos, cache_folder):
    options = {"cache": PathCache(cache_folder), "resamples": 0}
    (decay,) = profile_tracker(read_dataset(videos), [0.5], **options).decays
    assert decay.success == pytest.approx([1, 1, 1, 2 / 3, 1 / 3, 0, 0, 0])
    # Windows from frames 0, 3 and 6. The leap on frame 5 spoils ages 2 and 3 of the second.
    (decay,) = profile_tracker(read_dataset(videos / "leap5"), [0.5], window=3, **options).decays
    assert decay.frames.tolist() == [3, 3, 2]
    assert decay.success == pytest.approx([1, 2 / 3, 1 / 2])


def test_profile_then_run_on_the_other_videos(track, videos, tmp_path):
    out = tmp_path / "out"
    code, printed, _ = track("profile", videos / "leap5", "--out", out, "--json")
    fits = json.loads(printed)["fits"]
    assert code == 0 and [fit["threshold"] for fit in fits] == [0.5, 0.75]
    group = aoi_gym.load_scenario(out / "scenario.toml").devices[1]
    assert (group.penalty.a, group.penalty.b) == (fits[1]["a"], fits[1]["b"])
    assert Image.open(out / "profile.png").width > 500

    kept = ("--scenario", out / "scenario.toml", "--keep-penalties", "--policy", "ncc", *BRIEFLY)
    code, _, told = track("run", videos / "leap5", "--out", out, *kept)
    assert code == 2 and "fitted on all of these videos" in told
    _, printed, _ = track("run", videos, "--out", out, *kept, "--json")
    assert [video["name"] for video in json.loads(printed)["videos"]] == ["leap4", "leap6"]
    code, _, told = track("profile", videos, "--out", out)
    assert code == 2 and "--force" in told


def test_the_whole_experiment(track, videos, tmp_path):
    lengths = ("--slots", 1500, "--warmup", 500, "--runs", 2)
    code, printed, _ = track("run", videos, "--out", tmp_path, *lengths)
    record = read_record(tmp_path / "comparison.json", "tracking-comparison")
    assert code == 0 and "price-index" in printed
    names = [[video["name"] for video in part["videos"]] for part in (record["profile"], record)]
    assert len(names[0]) == 1 and sorted(names[0] + names[1]) == ["leap4", "leap5", "leap6"]
    penalty = aoi_gym.load_scenario(tmp_path / "comparison.json").devices[0].penalty
    assert penalty.a == record["profile"]["fits"][0]["a"]
    policies = {policy["name"]: policy for policy in record["comparisons"][0]["policies"]}
    assert list(policies) == ["max-weight", "ncc", "cib", "price-index"]
    for rival in ("ncc", "cib"):
        assert policies[rival]["mean_energy_use"] == pytest.approx(1, abs=0.03)
    assert sorted(records.COMPARISON_FILES) == sorted(p.name for p in tmp_path.glob("*.*"))


def test_names_stay_text(track, videos, tmp_path):
    name = "=[red]$x^$ iou-0.5"
    system = aoi_gym.load_scenario("tracking").with_values({"devices.0.name": name})
    aoi_gym.save_scenario(system, tmp_path / "mine.toml")
    options = ("--scenario", tmp_path / "mine.toml", "--keep-penalties", "--policy", "max-weight")
    sizes = ("--channels", 1, "--channels", 4, *BRIEFLY)
    code, printed, _ = track("run", videos, "--out", tmp_path, *options, *sizes)
    rows = list(csv.DictReader((tmp_path / "comparison.csv").read_text().splitlines()))
    assert code == 0 and name in printed
    assert [(row["channels"], row["group0_name"]) for row in rows] == [
        (m, "'" + name) for m in "14"
    ]


def test_every_output_has_the_notes(track, videos, tmp_path):
    system = aoi_gym.load_scenario("tracking").with_values({"devices.*.debt_limit": 10**5})
    aoi_gym.save_scenario(system, tmp_path / "slow.toml")
    options = ("--scenario", tmp_path / "slow.toml", "--keep-penalties", "--policy", "max-age")
    _, printed, _ = track("run", videos, "--out", tmp_path, *options, *BRIEFLY)
    files = [(tmp_path / f"comparison.{ending}").read_text() for ending in ("json", "csv")]
    for text in (printed, *files):
        assert "max-age is infeasible" in text and "slots to settle" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "--policy", "nc"), "also ncc and cib"),
        (("run", "--v", -1), "V must be"),
        (("run", "--channels", -1), "channels"),
        (("run", "--profile-share", 1), "between 0 and 1"),
        (("run", "--clip-frames", 1), "frames of a clip"),
        (("run", "--runs", 0), "runs must be"),
        (("profile", "--scenario", "small"), "no IoU threshold"),
        (("profile", "--window", 1), "the window must be"),
        (("profile", "--jobs", 0), "jobs must be"),
    ],
)
def test_bad_options_exit_with_2(track, videos, tmp_path, arguments, message):
    code, _, told = track(arguments[0], videos, "--out", tmp_path / "out", *arguments[1:])
    assert code == 2 and message in told
    assert not (tmp_path / "out").exists()


def test_an_unreadable_frame_is_named(track, videos, tmp_path):
    shutil.copytree(videos, tmp_path / "data")
    (tmp_path / "data/leap6/img/0002.jpg").write_text("broken")
    code, _, told = track("profile", tmp_path / "data", "--out", tmp_path, "--jobs", 2)
    assert code == 2 and "0002.jpg: not a readable image" in told


def score(successes, energy_use=1.0):
    """Two runs of two videos, each with 100 frames in either group."""
    counts = np.repeat(np.array(successes)[:, None], 2, axis=1)
    system, frames = aoi_gym.load_scenario("tracking"), np.full((2, 2, 2), 100)
    return Score(system, ["a", "b"], frames, counts, np.ones(101), np.array([energy_use]), 1, 1)


def test_a_policy_gets_its_best_feasible_v_and_an_infeasible_one_no_rank():
    found = compared(
        {
            "greedy": {None: score([[99, 99]] * 2, energy_use=1.02)},
            "ncc": {
                0.1: score([[90, 90]] * 2, energy_use=1.5),
                1: score([[50, 50]] * 2),
                10: score([[40, 40]] * 2),
            },
            "ours": {None: score([[50, 60], [50, 80]])},
        }
    )
    assert found["ranking"] == ["ours", "ncc"] and found["policies"][1]["V"] == 1
    (gain,) = (gain for gain in found["gains"] if (gain["name"], gain["over"]) == ("ours", "ncc"))
    # The runs gain 0.1 and 0.3, and Student's t for two is 12.706. The videos gain 0 and 0.4.
    assert (gain["gain"], gain["ci95"]) == pytest.approx((0.2, 1.2706), abs=1e-4)
    assert gain["videos_interval"] == pytest.approx([0, 0.4])


def test_results_of_format_1_still_open(tmp_path):
    profile = read_record(SAMPLES / "profile-v1.json", "tracking-profile")
    assert [row[0] for row in tables.fits_table(profile["fits"]).rows] == ["0.5", "0.75"]
    record = read_record(SAMPLES / "comparison-v1.json", "tracking-comparison")
    assert tables.success_table(record["comparisons"][0]).rows[0][0].startswith("ncc")
    records.save_experiment(record, tmp_path)
    assert json.loads((tmp_path / "comparison.json").read_text()) == record
    for sample in ("profile-v1.json", "comparison-v1.json"):
        assert aoi_gym.load_scenario(SAMPLES / sample).num_devices == 20
