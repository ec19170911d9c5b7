"""The manual's code runs, and what it points to exists."""

import json
import re
import runpy
import shlex
import tomllib

import pytest
import typer

import aoi_gym
from aoi_gym.cli.main import app
from tests.manual import PAGES, ROOT, blocks_of, run_page

EXTRAS = {"libraries.md": ("sb3_contrib", "pettingzoo"), "tracking.md": ("cv2",)}


def blocks(page, language):
    return [code for kind, code in blocks_of(page) if kind == language]


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_blocks_run_in_order(page, tmp_path, monkeypatch):
    for library in EXTRAS.get(page.name, ()):
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    names = run_page(page, runs_command=lambda line: line.startswith("python examples/"))
    assert names["aoi_gym"] is aoi_gym


def test_the_tutorial_runs_in_a_kernel(tmp_path):
    pytest.importorskip("sb3_contrib")
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in each for each in shown) == 2
    tables = [each["text/html"] for each in shown if "text/html" in each]
    assert len(tables) == 3 and all("The best policy is" in table for table in tables)


def test_the_readme_shows_what_its_command_prints(cli):
    (shown,) = blocks(ROOT / "README.md", "text")
    printed = [line.rstrip() for line in cli("compare", "paper-linear")[1].splitlines()]
    assert [line for line in shown.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", pages_with("toml"))
def test_toml_blocks_are_scenarios(page):
    runpy.run_path(str(ROOT / "examples/own_model.py"), run_name="own_model")
    for text in blocks(page, "toml"):
        table = tomllib.loads(text.replace('"Sleeper"', '"own_model.Sleeper"'))
        assert aoi_gym.tight_bound(table).value > 0


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands_use_options_that_exist(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words, command = shlex.split(line.partition(">")[0], comments=True), None
        if words[:1] == ["aoi-gym"]:
            words, command = words[1:], typer.main.get_command(app)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert command.make_context("aoi-gym", words).args == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs


def test_the_published_schema_is_current(cli):
    published = json.loads((ROOT / "docs/scenario.schema.json").read_text("utf-8"))
    current = json.loads(cli("scenarios", "--schema")[1])

    assert published == current


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("quick_start", r"penalty 91\d\.\d ± "),
        ("own_index_policy", r"\| price-index \|.*\| SquaredAge "),
        ("own_model", r"\| price-index \|.*\| tight bound "),
        ("sinr", r"\| threshold ALOHA \|.*\| ALOHA \|.*\| tight bound "),
        ("battery_for_sunlight", r"the year itself, the battery must hold \d+ "),
        ("look_ahead", r"wait: penalty \d+.*offload: penalty \d+"),
        ("fit_your_own_task", r"at age 30: 0\.3.*round-robin: \d"),
    ],
)
def test_the_example_runs(name, expected, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert re.search(expected, capsys.readouterr().out, re.DOTALL)
