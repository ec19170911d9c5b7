"""Stated limits, checked before anything large is allocated."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from aoi_gym.core.errors import InputError, whole_number

MAX_DEVICES = 100_000
MAX_DELAY = 100_000  # slots: a delay's largest value, or its mean if it has no largest
MAX_DELAY_VALUES = 50_000_000  # over all the distinct delay distributions of a scenario
MAX_CHAIN_STATES = 256
MAX_MODEL_STATES = 1_000_000
MAX_UNCAPPED_VALUES = 10_000  # of a model's field that has no cap
MAX_OUTCOMES = 100_000  # of one state and action
MAX_COST = 1e250
MAX_ENERGY = 1e15
MIN_DEBT_LIMIT = 1e-28
MAX_AGE = 2_000_000_000  # ages are 32-bit integers
MAX_FILE_BYTES = 64 * 2**20
MAX_MEASUREMENT_BYTES = 256 * 2**20
MAX_PROBES = 20_000_000
MAX_REPLAYED_ROWS = 1_500_000  # over all groups, so that a saved scenario is within MAX_FILE_BYTES
MAX_NESTING = 20
MAX_RUNS = 1_000_000  # also the environments of one vector
MAX_SLOTS = 10**12
MAX_SWEEP_CELLS = 100_000
MAX_JOBS = 1024

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# By controller, which is also its folder. Version 2 of cgroups has one tree, with no name.
_MEMORY_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def count_jobs(jobs: int | None) -> int:
    """`jobs`, or for None the cores that this process may use."""
    if jobs is not None:
        return whole_number("jobs", jobs, 1, MAX_JOBS)
    from joblib import cpu_count

    return int(cpu_count())


def memory_bytes() -> float:
    """The memory of this machine or, if that is less, of this Linux container or batch job."""
    import psutil

    sizes = [psutil.virtual_memory().total]
    for limit in _memory_limit_files():
        with suppress(OSError, ValueError):  # no such cgroup, or one without a limit
            sizes.append(int(limit.read_bytes()))
    return min(sizes)


def _memory_limit_files() -> Iterator[Path]:
    """Those of this process's cgroup and of all above it: SLURM limits the job, not its tasks."""
    groups = dict.fromkeys(_MEMORY_LIMIT_FILES, "/")
    with suppress(OSError, ValueError):  # not Linux
        for line in os.fsdecode(_OWN_CGROUPS.read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, file in _MEMORY_LIMIT_FILES.items():
        own = PurePosixPath(groups[controller].lstrip("/"))
        for group in (own, *own.parents):
            yield _CGROUP_ROOT / controller / group / file


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a request of `size` bytes that cannot fit."""
    if size > 2**26 and size > 0.8 * (available := memory_bytes()):
        raise InputError(
            f"{what} would need about {size / 2**30:,.1f} GiB of memory, "
            f"and this machine or job has {available / 2**30:,.1f} GiB; {remedy}"
        )
