"""What Windows and macOS do differently, imitated on any system."""

import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from aoi_gym import InputError, limits
from aoi_gym.cli.console import print_table
from aoi_gym.files import writing


def test_the_memory_guard_needs_nothing_from_linux(monkeypatch, tmp_path):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", [tmp_path / "limit"])
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8 * 2**30))
    limits.require_memory(6 * 2**30, "this", "ask for less")
    with pytest.raises(InputError, match=r"7\.0 GiB .* has 8\.0 GiB; ask for less"):
        limits.require_memory(7 * 2**30, "this", "ask for less")
    for text, size in [("max\n", 8 * 2**30), ("1024\n", 1024)]:
        (tmp_path / "limit").write_text(text)
        assert limits.memory_bytes() == size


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
