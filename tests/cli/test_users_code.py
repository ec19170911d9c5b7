"""A command runs the code that the user names, and no other file in its folder."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

TRAP = "import pathlib; pathlib.Path(__file__).with_suffix('.ran').touch(); raise ImportError"
POLICY = """
import importlib
import early
from aoi_baselines import MaxAge

def build(scenario):
    import late
    importlib.import_module("comp" + "uted")
    return MaxAge(scenario)
"""
SPAWNING = """
import multiprocessing, pathlib

def child():
    pathlib.Path("child").touch()

def build(scenario):
    process = multiprocessing.get_context("spawn").Process(target=child)
    process.start()
    process.join()
    return lambda obs: [0] * 4
"""


@pytest.fixture
def command(tmp_path):
    """Runs `aoi-gym` in a process of its own, among files that libraries probe for."""
    for name in ("gurobipy", "cython", "lz4"):
        (tmp_path / f"{name}.py").write_text(TRAP)

    def run(*arguments):
        main = "from aoi_gym.cli.main import main; main()"
        done = subprocess.run(
            [sys.executable, "-P", "-c", main, *arguments], cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return [path.stem for path in tmp_path.glob("*.ran")]

    return run


def test_a_bound_runs_no_file_of_the_current_folder(command):
    assert command("bound", "small") == []


def test_a_named_module_finds_what_it_imports_and_nothing_else_runs(command, tmp_path):
    (tmp_path / "mine.py").write_text(POLICY)
    for name in ("early", "late", "computed"):
        (tmp_path / f"{name}.py").touch()
    options = "--set=channels=1,2", "--policy=mine:build", "--slots=50", "--warmup=0"
    assert command("sweep", "small", *options, "--jobs=2", "--out=o") == []
    assert len(list(csv.DictReader((tmp_path / "o/results.csv").read_text().splitlines()))) == 2


def test_the_users_own_processes_find_the_named_module(command, tmp_path):
    (tmp_path / "mine.py").write_text(SPAWNING)
    command("trace", "small", "--policy=mine:build", "--slots=2", "--out=t.csv")
    assert (tmp_path / "child").exists()


def test_a_library_on_pythonpath_is_not_the_users_code(tmp_path):
    files = {"mine.py": "import library, helper", "helper.py": "", "library/__init__.py": ""}
    files["library-1.dist-info/RECORD"] = "library/__init__.py,,"
    files["library-1.dist-info/METADATA"] = "Name: library"
    for name, text in files.items():
        Path(tmp_path, name).parent.mkdir(exist_ok=True)
        Path(tmp_path, name).write_text(text)
    show = "from aoi_gym.core.files.provenance import source_files; print(*source_files('mine'))"
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = subprocess.check_output([sys.executable, "-c", show], env=env, text=True)
    assert found.split() == ["helper", "mine"]
