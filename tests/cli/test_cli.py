import csv
import errno
import json
import tomllib
from pathlib import Path

import pytest
from PIL import Image

import aoi_gym
from tests.reference import PRESETS
from tests.scenarios import alone

SHORT = ("--slots", 3000, "--warmup", 2000, "--runs", 3)
HOSTILE = "=[bold]$\\frac$ & :smile: |\x1b[31m"


def test_compare_prints_the_policies_and_bounds(cli):
    code, out, err = cli("compare", "paper-linear")
    assert (code, err) == (0, "")
    assert "10 runs of 100,000 slots" in out
    assert out.index("price-index") < out.index("max-weight") < out.index("max-reduction")
    assert "903.34" in out and "875.04" in out and "Type-II" not in out


def test_a_result_runs_again_by_itself(cli):
    first = json.loads(
        cli(
            "compare",
            "small",
            *SHORT,
            "--seed",
            9,
            "--policy",
            "max-age",
            "--json",
            "--out",
            "r.json",
        )[1]
    )
    assert {"name", "penalty", "ci95", "energy_use", "feasible"} <= first["policies"][0].keys()
    assert first["bounds"]["p4"] == pytest.approx(PRESETS["small"][0])
    assert first["versions"]["aoi-gym"] == aoi_gym.__version__
    assert json.loads(cli("compare", "r.json", "--json")[1]) == first


def test_compare_writes_files_and_overwrites_none_unasked(cli):
    files = ("--out", "t.csv", "--out", "t.md", "--out", "t.tex", "--plot", "t.png")
    assert cli("compare", "small", *SHORT, *files)[0] == 0
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert float(rows[0]["tight"]) == pytest.approx(PRESETS["small"][1])
    assert Path("t.md").read_text(encoding="utf-8").startswith("| policy | penalty |")
    assert r"$\pm$" in Path("t.tex").read_text()
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    code, out, err = cli("compare", "mains", *SHORT, *files)
    assert (code, out) == (2, "") and "--force" in err
    assert cli("compare", "mains", *SHORT, *files, "--force")[0] == 0


def test_a_closed_pipe_loses_no_file(cli, monkeypatch):
    def closed(*_):
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr("aoi_gym.cli.console.print_table", closed)
    code, _, _ = cli("compare", "small", "--slots", 100, "--out", "a.csv", "--out", "b.json")
    assert code == 1
    assert "max-weight" in Path("a.csv").read_text()
    assert json.loads(Path("b.json").read_text())["settings"]["slots"] == 100


def test_names_stay_text(cli):
    scenario = aoi_gym.load_scenario("small").with_values(
        {"name": HOSTILE, "devices.0.name": HOSTILE}
    )
    aoi_gym.save_scenario(scenario, "s.toml")
    for command in (
        ("compare", *SHORT, "--plot", "f.svg"),
        ("bound",),
        ("watch", "--slots", 1, "--warmup", 0),
    ):
        code, out, _ = cli(command[0], "s.toml", *command[1:])
        assert code == 0 and "[bold]$\\frac$ & :smile:" in out and "\x1b" not in out
    assert "\x1b" not in cli("scenarios", "s.toml")[1]

    from aoi_gym.reports import plot_comparison, save_comparison

    result = aoi_gym.compare({HOSTILE: "max-age"}, scenario, slots=10)
    plot_comparison(result, "g.png")
    for ending, expected in {
        "csv": "'=[bold]",
        "md": r"=\[bold\]\$",
        "tex": r"\$\textbackslash{}frac\$ \&",
    }.items():
        save_comparison(result, f"t.{ending}")
        assert expected in Path(f"t.{ending}").read_text(encoding="utf-8")


def test_a_users_policy_is_found_in_the_current_folder(cli):
    Path("my_policy.py").write_text("from aoi_baselines import MaxAge as Mine")
    found = json.loads(
        cli(
            "compare",
            "small",
            *SHORT,
            "--policy",
            "my_policy:Mine",
            "--policy",
            "max-age",
            "--json",
        )[1]
    )
    assert found["differences"] == [
        {"name": "my_policy:Mine", "minus": "max-age", "mean": 0, "ci95": 0}
    ]


def test_bound(cli):
    found = json.loads(cli("bound", "paper-linear", "--json")[1])
    assert (found["p4"], found["tight"]) == pytest.approx(PRESETS["paper-linear"][:2])
    aoi_gym.save_scenario(alone(local_delay=3), "free.toml")
    found = json.loads(cli("bound", "free.toml", "--optimal", "--json")[1])
    assert (found["p4"], found["tight"], found["optimal"]) == (None, 4, pytest.approx(4))
    assert "vacuous" in cli("bound", "free.toml")[1]


def test_scenarios(cli):
    listing = cli("scenarios")[1]
    assert all(name in listing for name in PRESETS)
    printed = cli("scenarios", "slow-edge")[1]
    assert "# Leave out: cannot offload." in printed
    assert aoi_gym.load_scenario(tomllib.loads(printed)) == aoi_gym.load_scenario("slow-edge")
    assert "channels" in json.loads(cli("scenarios", "--schema")[1])["properties"]


def test_watch_writes_a_gif(cli):
    assert cli("watch", "small", "--slots", 6, "--warmup", 70, "--out", "w.gif")[0] == 0
    with Image.open("w.gif") as gif:
        assert gif.n_frames == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compare", "smal"), "did you mean 'small'"),
        (("compare", "small", "--policy", "maxweight"), "did you mean 'max-weight'"),
        (("compare", "small", "--runs", 0), "runs must be"),
        (("compare", "small", "--energy", "free"), "energy mode"),
        (("compare", "small", "--plot", "f.bmp"), ".png"),
        (("compare", "small", "--out", "f.xlsx"), ".csv"),
        (("bound", "small", "--optimal"), "too large"),
        (("bound", "gone.json"), "gone.json: no such file"),
        (("watch", "small", "--out", "w.mp4"), ".gif"),
        (("reproduce", "energie", "--out", "o"), "did you mean 'energy'"),
        (("sweep", "small", "--set", "chanels=1,2", "--out", "o"), "did you mean 'channels'"),
        (("sweep", "small", "--set", "channels", "--out", "o"), "should look like"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert not list(Path().iterdir())
