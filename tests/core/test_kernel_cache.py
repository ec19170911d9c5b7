"""Whatever is wrong with the cache costs a compilation. A tiny kernel keeps that quick."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest

from aoi_gym.core.jit.compiling import Shortcut

SOURCE = """
from aoi_gym.core.jit.compiling import kernel

@kernel
def scaled(x):
    return x * 123456789
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the kernel anew and calls it. Gives whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny.py").write_text(SOURCE)

    def call(x=2):
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert Shortcut(module.scaled).call(x) == module.scaled(x) == x * 123456789
        return bool(module.scaled.stats.cache_hits)

    return call


def flipped(data):
    middle = len(data) // 3
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbc", lambda data: b""),
        ("nbc", flipped),
        ("nbi", lambda data: data[:100]),
        ("nbi", lambda data: bytes(len(data))),
    ],
)
def test_a_damaged_file_is_replaced(run, tmp_path, ending, damage):
    assert not run()
    (file,) = tmp_path.glob(f"cache/*/*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [False, True]


def test_an_entry_for_other_types_is_not_run(run, tmp_path):
    run(2), run(0.5)
    whole, real = sorted(tmp_path.glob("cache/*/*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert [run(0.5), run(2)] == [False, True]


def test_a_full_folder_is_named_once(run, tmp_path, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [run(), run()] == [False, False]
    (message,) = caplog.messages
    assert tmp_path.name in message and "No space left" in message and "NUMBA_CACHE_DIR" in message


def test_a_full_quota_does_not_stop_a_process(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))"
    (tmp_path / "tiny.py").write_text(f"{SOURCE}\n{limit}\nprint(scaled(2))")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-B", tmp_path / "tiny.py"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "246913578\n")
    assert "cannot be kept" in done.stderr


def test_switching_the_compiler_off_gives_one_line():
    command = ["compare", "small", "--slots", "100", "--policy", "max-weight"]
    done = subprocess.run(
        [sys.executable, "-m", "aoi_gym", *command],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "") and "NUMBA_DISABLE_JIT" in line
