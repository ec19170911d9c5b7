"""This checkout's speed over an earlier commit's, on the paths of speed, models and bound_time.

    python benchmarks/against_commit.py COMMIT [--train | --compiling]

Each version has a process of its own, and they take turns. Run it on an idle machine.
With --train, it times the whole command `aoi-gym train paper-linear` instead, and with --compiling
the first run of a command, for which no kernel is cached.
"""

import argparse
import io
import itertools
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[1]
ROUNDS, SECONDS = 5, 2  # at least, for each path: a quick one gets more rounds
PRESETS = ("paper-linear", "small", "heavy-tail", "tracking")
SEEDS = (0, 1, 2)
_numbers = itertools.count()


def paths() -> dict[str, Callable[[], object]]:
    import bound_time
    import models
    import speed

    import aoi_gym

    found: dict[str, Callable[[], object]] = {"gym.make": speed.single_steps("AoI-v0", 2_000)}
    for jobs in (1, 2):
        found[f"make_vec, {jobs} core(s)"] = speed.vector_steps(jobs)
        for name in ("max-weight", "price-index"):
            found[f"{name}, {jobs} core(s)"] = speed.compiled_slots(name, jobs, 300_000)
    for preset in PRESETS:
        found[f"evaluate, {preset}"] = lambda name=preset: aoi_gym.evaluate("max-weight", name)
    for preset in speed.EXTENDED:
        found[f"make_vec, {preset}"] = speed.vector_steps(1, preset)
        for name in ("max-weight", "price-index"):
            found[f"{name}, {preset}"] = speed.compiled_slots(name, 1, 30_000, preset)
        found[f"bound, {preset}"] = lambda p=preset: aoi_gym.tight_bound(bound_time.copied(p, 1))
    scenario = models.harq_devices(30)
    found["gym.make, a model"] = speed.single_steps("AoI-v0", 2_000, scenario=scenario)
    found["listing a model"] = lambda: aoi_gym.load_scenario(_new_model())
    for preset in aoi_gym.benchmarking.load_suite("models").tasks:
        scenario = aoi_gym.load_scenario(preset)
        found[f"make_vec, {preset}"] = speed.vector_steps(1, scenario)
        found[f"price-index, {preset}"] = speed.compiled_slots("price-index", 1, 30_000, scenario)
        found[f"bound, {preset}"] = lambda s=scenario: aoi_gym.tight_bound(_renamed(s))
    return found


def _new_model() -> dict:
    return {"devices": [{"model": {"kind": "harq", "max_age": 2000 + next(_numbers)}}]}


def _renamed(scenario):
    """Under a new name, no remembered bound is used."""
    return scenario.replace(name=f"copy {next(_numbers)}")


def serve() -> None:
    """Time the paths that are named on standard input."""
    works = paths()
    print("\t".join(works), flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        works[line.rstrip("\n")]()
        print(time.perf_counter() - start, flush=True)


def importing_from(checkout: Path) -> dict[str, str]:
    folders = (checkout, checkout / "baselines", checkout / "agents")
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}


def compare_paths(checkouts: tuple[Path, Path]) -> None:
    command, pipes = [sys.executable, __file__, "--serve"], subprocess.PIPE
    servers = [
        subprocess.Popen(command, env=importing_from(each), stdin=pipes, stdout=pipes, text=True)
        for each in checkouts
    ]

    def seconds(server: subprocess.Popen, name: str) -> float:
        print(name, file=server.stdin, flush=True)
        return float(server.stdout.readline())

    names, _ = (server.stdout.readline().rstrip("\n").split("\t") for server in servers)
    for name in names:
        for server in servers:
            seconds(server, name)  # compiles
        ratios, end = [], time.perf_counter() + SECONDS
        while len(ratios) < ROUNDS or time.perf_counter() < end:
            old, new = (seconds(server, name) for server in servers)
            ratios.append(old / new)
        low, median, high = statistics.quantiles(ratios, n=4)
        print(f"{name:28} {median:.3f}× as fast   quartiles {low:.3f} to {high:.3f}", flush=True)
    for server in servers:
        server.communicate()


def compare_training(checkouts: tuple[Path, Path], work: Path) -> None:
    import aoi_gym

    def seconds(checkout: Path, out: Path, *options: str) -> float:
        command = [sys.executable, "-m", "aoi_gym", "train", "paper-linear", "--out", out, *options]
        start = time.perf_counter()
        subprocess.run(
            command, env=importing_from(checkout), cwd=work, capture_output=True, check=True
        )
        return time.perf_counter() - start

    for place, checkout in enumerate(checkouts):
        seconds(checkout, work / f"compiling-{place}", "--steps=1")
    for seed in SEEDS:
        outs = [work / f"agent-{seed}-{place}" for place in range(2)]
        then, now = (seconds(*each, f"--seed={seed}") for each in zip(checkouts, outs, strict=True))
        old, new = aoi_gym.compare(list(map(str, outs)), "paper-linear").policies
        mean, ci95 = (100 * value / old.penalty for value in new.minus(old, charged=True))
        print(
            f"seed {seed}: {now:.0f} s against {then:.0f} s ({now / then:.0%}); "
            f"penalty {mean:+.2f} ± {ci95:.2f} %, feasible: {new.feasible}",
            flush=True,
        )


def compare_compiling(checkouts: tuple[Path, Path], work: Path) -> None:
    def seconds(place: int, preset: str) -> float:
        command = [sys.executable, "-m", "aoi_gym", "compare", preset, "--slots=100", "--warmup=0"]
        cache = {"NUMBA_CACHE_DIR": str(work / f"{preset}-{place}")}
        env, start = importing_from(checkouts[place]) | cache, time.perf_counter()
        subprocess.run(command, env=env, cwd=work, capture_output=True, check=True)
        return time.perf_counter() - start

    for preset in ("paper-linear", "harq"):
        then, now = seconds(0, preset), seconds(1, preset)
        print(f"first comparison, {preset}: {now:.1f} s against {then:.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--train", action="store_true")
    parser.add_argument("--compiling", action="store_true")
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        earlier = Path(folder, "earlier")
        tar.extractall(earlier, filter="data")
        if arguments.train:
            compare_training((earlier, ROOT), Path(folder))
        elif arguments.compiling:
            compare_compiling((earlier, ROOT), Path(folder))
        else:
            compare_paths((earlier, ROOT))


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
