"""Whatever `compare` would warn of, every output carries."""

import csv
import json
import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import pytest

import aoi_gym
from aoi_baselines import MaxAge
from aoi_baselines.studies import reproduce
from aoi_gym import InfiniteMeanError, InputError, benchmark, compare, evaluate, sweep
from aoi_gym.benchmarking import Benchmark, Suite
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.core.notes import Note
from aoi_gym.reports import comparison_table, plot_comparison, plot_tails, save_comparison
from aoi_gym.sweeps.gathering import gathered
from aoi_gym.wrappers import through_env
from tests.scenarios import alone, sender

# The debt takes 10,000 / 0.75 slots to settle, and a job in every slot spends 4 / 3 of the budget.
SLOW = alone(local_delay=1, local_energy=1, energy_budget=0.75, debt_limit=10_000)
SHORT = {"slots": 100, "warmup": 0, "runs": 2}
COARSE, SETTLE, OVERSPENT = "The bound is coarse.", "slots to settle", "101"
WARNINGS = (COARSE, SETTLE, OVERSPENT, "It fell back.")
SIGN = "These results have notes"


class Doubtful(MaxAge):
    name = "doubtful"
    notes = ("It fell back.",)


def replace_bound(monkeypatch, solve):
    for module in ("bounds.summary", "benchmarking.running"):
        monkeypatch.setattr(f"aoi_gym.{module}.tight_bound", solve)


@pytest.fixture
def coarse(monkeypatch):
    replace_bound(monkeypatch, lambda scenario: replace(tight_bound(scenario), notes=(COARSE,)))


@pytest.fixture
def legends(monkeypatch):
    """The legend's title in each figure that is saved. Nothing is drawn, which takes long."""
    titles = []

    def save(figure, *_, **__):
        titles.append(figure.legends[0].get_title().get_text())

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", save)
    return titles


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def missing(text):
    return [warning for warning in WARNINGS if warning not in text]


def test_a_comparison_and_a_lone_evaluation(coarse, legends, tmp_path):
    result = compare([Doubtful(SLOW)], SLOW, **SHORT, tails=True)
    (lone,) = result.policies
    assert lone.notes == result.notes and "doubtful: It fell back." in lone.notes
    texts = [result._repr_html_(), lone._repr_html_(), comparison_table(result).markdown()]
    texts += [lone.to_row()["notes"], str(lone.to_dict()["notes"])]
    for ending in ("csv", "md", "tex", "json"):
        save_comparison(result, tmp_path / f"a.{ending}")
        texts.append((tmp_path / f"a.{ending}").read_text("utf-8"))
    assert list(map(missing, texts)) == [[]] * 9
    assert result._repr_html_().count(COARSE) == 1
    plot_comparison(result, tmp_path / "a.png")
    plot_tails(result, tmp_path / "b.png")
    assert [SIGN in title for title in legends] == [True, True]


def test_a_row_has_only_its_own_policys_notes():
    policies = {"greedy": Doubtful(SLOW), "idle": lambda obs: 0 * obs[:, :1]}
    rows = {row["name"]: row["notes"] for row in compare(policies, SLOW, **SHORT).to_rows()}
    assert missing(rows["greedy"]) == [COARSE]
    assert missing(rows["idle"]) == [COARSE, OVERSPENT, "It fell back."]


def test_a_sound_result_has_no_note_and_no_sign(legends, tmp_path):
    result = compare(["max-weight"], "small", slots=10_000, runs=4)
    plot_comparison(result, tmp_path / "a.png")
    assert (result.to_rows()[0]["notes"], legends) == ("", [""])
    assert comparison_table(result).latex().endswith("\\end{tabular}\n")


@pytest.mark.parametrize(
    ("notes", "expected"),
    [(["A.", "B."], ["p: A.", "p: B."]), ("A.", ["p: A."]), ({"lr": 1}, []), (None, []), ([1], [])],
)
def test_what_a_policy_says_of_itself(notes, expected):
    policy = MaxAge(sender())
    policy.name, policy.notes = "p", notes
    for each in (policy, through_env(policy, gym.make("AoI-v0", scenario=sender()))):
        assert evaluate(each, sender(), **SHORT, bounds=False).notes == expected


def test_a_name_in_a_note_stays_text(tmp_path):
    policy = Doubtful(sender())
    result = compare({"=<b>$x_1$&": policy, "# 1": policy}, sender(), **SHORT, bounds=False)
    save_comparison(result, tmp_path / "a.csv")
    assert read_rows(tmp_path / "a.csv")[0]["notes"] == "'=<b>$x_1$&: It fell back."
    table = comparison_table(result)
    assert r"=\textless{}b\textgreater{}\$x\_1\$\&: It fell back." in table.latex()
    assert table.markdown().endswith("\\&: It fell back.\n- \\# 1: It fell back.\n")
    assert "<b>" not in result._repr_html_()


def test_a_sweep(coarse, legends, cli):
    aoi_gym.save_scenario(SLOW, "slow.toml")
    policy, lengths = (
        "tests.evaluation.test_notes:Doubtful",
        [f"--{k}={v}" for k, v in SHORT.items()],
    )
    options = ("--set", "channels=1,2", "--policy", policy, "--jobs", 1, "--out", "o", *lengths)
    code, printed, told = cli("sweep", "slow.toml", *options)
    assert code == 0 and len(printed.splitlines()) == 2
    assert f"note: channels=1; channels=2: {COARSE}" in told
    resumed = sweep(SLOW, {"channels": [1, 2]}, [policy], out="o", jobs=1, **SHORT)
    texts = [told, str(resumed.notes), resumed._repr_html_()]
    texts += [row["notes"] for row in resumed.rows + read_rows("o/results.csv")]
    assert list(map(missing, texts)) == [[]] * 7
    assert SIGN in legends[0]


def test_a_large_sweeps_notes_stay_few():
    notes = [
        (f"n={n}", note)
        for n in range(1, 101)
        for note in (Note("Same."), Note(f"It is {n / 8}% low.", "low"))
    ]
    assert gathered(notes) == [
        "n=1; n=2; n=3 and 97 more: Same.",
        "n=1: It is 0.125% low.",
        "n=2: It is 0.25% low.",
        "n=3: It is 0.375% low. The column 'notes' has 97 more like this.",
    ]


def test_a_sweep_keeps_the_kinds_of_its_notes(legends, cli):
    aoi_gym.save_scenario(SLOW, "slow.toml")
    limits = "devices.0.debt_limit=10000,20000,30000,40000,50000"
    lengths = [f"--{key}={value}" for key, value in SHORT.items()]
    command = "sweep", "slow.toml", "--set", limits, "--policy=max-age", "--jobs=1", "--out=o"
    for _ in ("new", "resumed"):
        told = cli(*command, *lengths)[2]
        assert told.count("scenario may take") == 3 and "has 2 more like this" in told
    values = {"channels": [1]}
    assert "P4 is" in sweep("lossy", values, ["max-age"], out="p", jobs=1, **SHORT).notes[0]
    command = "sweep", "lossy", "--set=channels=1", "--policy=max-age", "--jobs=1", "--out=p"
    code, _, told = cli(*command, *lengths)
    assert code == 0 and "P4" not in told


def test_a_note_is_hidden_by_its_kind_and_not_by_its_words():
    policy = Doubtful("lossy")
    policy.notes = ("P4 is loose here, it seems.",)
    result = compare([policy], "lossy", **SHORT)
    for each in (result, pickle.loads(pickle.dumps(result))):
        shown = comparison_table(each).notes
        assert [note for note in shown if "P4" in note] == ["doubtful: P4 is loose here, it seems."]
    record = result.to_dict()
    stored = [*record["notes"], *record["bounds"]["notes"], *record["policies"][0]["notes"]]
    assert {type(note) for note in stored} == {str}


@pytest.mark.filterwarnings("ignore:.*another version")
def test_a_study_even_from_cells_of_the_first_release(coarse, legends, cli, monkeypatch):
    cell = {"labels": {"delays": "uniform", "V": 2}, "scenario": SLOW, "settings": SHORT}
    monkeypatch.setattr("aoi_baselines.studies.VStudy.cells", lambda *_: [cell])
    monkeypatch.setattr("aoi_baselines.studies.VStudy.draw", lambda *_: None)
    code, _, told = cli("reproduce", "v", "--jobs", 1, "--out", "o")
    (row,) = read_rows("o/v/v.csv")
    assert code == 0 and f"note: v, delays=uniform, V=2: {COARSE}" in told
    assert COARSE in row["notes"] and SETTLE in row["notes"] and SIGN in legends[0]

    path = Path("o/v/cells/000000.json")
    record = json.loads(path.read_text()) | {"version": 1}
    del record["result"]["notes"], record["result"]["rows"][0]["notes"]
    path.write_text(json.dumps(record))
    reproduce("v", "o", jobs=1)
    assert read_rows("o/v/v.csv") == [row]


def test_a_benchmark(coarse, legends, cli, monkeypatch):
    suite = Suite.of("two", {"slow": SLOW, "easy": sender()}, **SHORT)
    policies = {"doubtful": Doubtful, "plain": "max-age"}
    result = benchmark(policies, suite, out="o", jobs=1)
    monkeypatch.setattr("aoi_gym.benchmarking.benchmark", lambda *_, **__: result)
    readable = [str(result), result._repr_html_(), cli("benchmark")[1]]
    readable += [Path(f"o/results.{ending}").read_text("utf-8") for ending in ("md", "tex")]
    for text in readable:
        assert [text.count(warning) for warning in WARNINGS] == [1, 1, 1, 1]
        assert "--slots" not in text and "longer warm-up" not in text
    # The bound's note holds everywhere, and so has no mark.
    assert "- (1) It fell back.\n- (2) This scenario may take" in str(result)
    assert "| slow (2) | 1.25 | 1.000! (1) | 1.000! |" in str(result)
    assert "| easy | 1 | 1.000 (1) | 1.000 |" in str(result)
    loaded = Benchmark.load("o/results.json")
    texts = [loaded.rows[0].notes, result.notes, read_rows("o/results.csv")[0]["notes"]]
    assert [missing(str(text)) for text in texts] == [[]] * 3
    assert result.rows[-1].notes == (COARSE,) and SIGN in legends[0]


def test_an_infinite_mean_gives_no_gap_and_no_score(legends, monkeypatch, tmp_path):
    reason, asked = "every policy's mean penalty is infinite: it grows too fast", []

    def solve(scenario):
        asked.append(scenario.channels)
        if scenario.channels == 2:
            raise InfiniteMeanError(reason)
        return tight_bound(scenario)

    suite = Suite.of("two", {"finite": sender(), "endless": sender(2)}, **SHORT)
    finite = benchmark({"earlier": "max-age"}, suite, jobs=1)
    replace_bound(monkeypatch, solve)
    for _ in range(2):
        result = benchmark(["max-age"], suite, out=tmp_path / "b", jobs=1)
    assert asked == [1, 2]
    assert {row.scenario for row in result.rows} == {"finite"}
    assert not result.summaries and not result.failures
    assert Benchmark.load(tmp_path / "b/results.json").unscored == {"endless": f"{reason}."}
    for ending in ("md", "tex", "csv"):
        assert reason in (tmp_path / f"b/results.{ending}").read_text("utf-8")
    assert result.on(suite.only("finite")).summaries["max-age"].iqm == pytest.approx(1)
    assert reason in str(benchmark(["max-age"], suite.only("endless"), out=tmp_path / "c", jobs=1))
    with pytest.raises(InputError, match="different bounds for endless"):
        finite | result

    swept = sweep(sender(), {"channels": [2]}, ["max-age"], out=tmp_path / "s", jobs=1, **SHORT)
    (row,) = swept.rows
    assert (row["gap_tight"], row["tight"], row["charged_penalty"]) == (None, None, None)
    assert reason in row["notes"]
