"""What other systems and processors do differently, imitated on any."""

import io
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from packaging.requirements import Requirement

from aoi_gym import InputError
from aoi_gym.cli.console import print_table
from aoi_gym.core import limits
from aoi_gym.core.files import writing


@pytest.fixture
def machine_of_8_gib(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * 2**30))


def test_the_memory_guard_needs_nothing_from_linux(machine_of_8_gib, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    limits.require_memory(6 * 2**30, "this", "ask for less")
    with pytest.raises(InputError, match=r"7\.0 GiB .* has 8\.0 GiB; ask for less"):
        limits.require_memory(7 * 2**30, "this", "ask for less")


@pytest.mark.parametrize(
    ("own", "files", "size"),
    [
        ("0::/", {"memory.max": "max"}, 8 * 2**30),
        ("0::/", {"memory.max": 1024}, 1024),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 1024}, 1024),
        (
            "0::/slurm/job_7/step_0/task_0",
            {
                "slurm/job_7/step_0/task_0/memory.max": "max",
                "slurm/job_7/step_0/memory.max": 4096,
                "slurm/job_7/memory.max": 2048,
                "slurm/job_8/memory.max": 1024,
            },
            2048,
        ),
        (
            "5:cpu,cpuacct:/slurm/job_8\n4:memory:/slurm/job_7\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 2048,
                "memory/slurm/job_8/memory.limit_in_bytes": 1024,
            },
            2048,
        ),
    ],
    ids=["no limit", "container", "version 1 container", "job", "version 1 job"],
)
def test_the_least_limit_of_its_own_cgroups_binds(own, files, size, machine_of_8_gib, tmp_path):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert limits.memory_bytes() == size


@pytest.mark.parametrize(
    ("name", "last_wheel", "later"), [("numba", "0.62.1", "0.63.0"), ("scs", "3.2.8", "3.2.9")]
)
def test_only_intel_macs_keep_to_their_last_wheels(name, last_wheel, later):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    required = map(Requirement, project["project"]["dependencies"])
    named = [each for each in required if each.name == name]

    def allowed(system, machine):
        here = {"sys_platform": system, "platform_machine": machine}
        binding = [each for each in named if not each.marker or each.marker.evaluate(here)]
        return [v for v in (last_wheel, later) if all(v in each.specifier for each in binding)]

    assert allowed("darwin", "x86_64") == [last_wheel]
    assert allowed("darwin", "arm64") == allowed("linux", "x86_64") == [last_wheel, later]


def test_a_processor_without_fma_calls_no_library_for_it():
    program = """
import numpy as np
from numba import njit
from aoi_gym.core.jit.lanes import load_wide, multiply_add, store

@njit
def scale_and_add(values, factor):
    store(values, multiply_add(load_wide(values), factor, load_wide(values)))

scale_and_add(values := np.arange(16, dtype=np.float32), 2.0)
assert values.tolist() == list(range(0, 48, 3))
assert "fmaf" not in scale_and_add.inspect_asm(scale_and_add.signatures[0])
"""
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    run = subprocess.run([sys.executable, "-c", program], env=generic, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()


def test_a_file_that_is_open_elsewhere_is_waited_for_and_then_named(monkeypatch, tmp_path):
    refusals, replace = [2], Path.replace

    def as_on_windows(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    writing.write_atomically(tmp_path / "out.csv", "first")
    refusals[0] = 100
    with pytest.raises(InputError, match=r"out\.csv cannot be replaced.*close it"):
        writing.write_atomically(tmp_path / "out.csv", "second", overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_a_table_can_be_piped_in_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print_table(["policy", "penalty"], [["max-age", "5 ± 1"]])
    pipe.flush()
    assert "5 ± 1" in pipe.buffer.getvalue().decode("cp1252")
