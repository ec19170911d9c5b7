"""Reports show what applies, and files keep everything."""

import json

import aoi_gym
from aoi_gym.reports import comparison_table, headline
from tests.scenarios import alone

SHORT = "--slots=2000", "--warmup=100", "--policy=max-age", "--policy=random"


def test_a_system_without_energy_shows_none(cli, tmp_path):
    _, shown, _ = cli("compare", "lossy", *SHORT, "--out=a.json", "--out=a.csv", "--plot=a.svg")
    assert shown.startswith("The best policy is max-age, with a penalty of 5")
    for text in (shown, (tmp_path / "a.svg").read_text()):
        assert not [w for w in ("energy", "charged", "held back", "P4", "mean age") if w in text]
    kept = {"energy_use", "charged_penalty", "held_back", "gap_p4"}
    assert kept <= json.loads((tmp_path / "a.json").read_text())["policies"][0].keys()
    assert kept <= set((tmp_path / "a.csv").read_text().partition("\n")[0].split(","))
    detailed = cli("compare", "lossy", *SHORT, "--details")[1]
    assert all(words in detailed for words in ("vs P4", "P4 is valid here", "mean age", "channels"))


def test_the_papers_system_shows_energy_and_p4():
    result = aoi_gym.compare(["max-weight"], "paper-linear", slots=300, warmup=0)
    header = ["policy", "penalty", "charged", "vs tight", "vs P4", "energy"]
    assert comparison_table(result).header == header
    assert headline(result) == "No policy kept its budgets."


def test_the_headline_names_a_tie():
    policies = {"one": "max-age", "two": "local-only"}
    result = aoi_gym.compare(policies, alone(local_delay=3), slots=300, warmup=3, bounds=False)
    assert headline(result) == (  # the ages go 3, 4, 5
        "The best policy is one, with a penalty of 4. These runs cannot tell it from two."
    )
