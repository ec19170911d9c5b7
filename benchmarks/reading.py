"""How reading a measured file grows from 100,000 lines to a million. In proportion is 10 times.

Memory is the peak of what Python and numpy allocate for the file, so libraries do not count.
"""

import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

import aoi_gym

SIZES = (100_000, 1_000_000)
TURNS = 3

# A header, a line, and the column to read.
FORMS = {
    "CSV": ("seq,delay", "{seq},{time:.2f}", "delay"),
    "quoted, with units": ('"seq";"delay"', '"{seq}";"{time:.2f} ms"', "delay"),
    "spaces, no header": ("", "{seq} {time:.2f}", 2),
    "ping": ("", "64 bytes from 192.0.2.1: icmp_seq={short} ttl=60 time={time:.2f} ms", "time"),
}


def loader(file: Path, form: str, lines: int) -> Callable[[], object]:
    header, line, column = FORMS[form]
    times = np.random.default_rng(0).lognormal(3, 0.5, lines).tolist()
    rows = (line.format(seq=seq, short=seq % 2**16, time=each) for seq, each in enumerate(times))
    file.write_text("\n".join([header, *rows]), "utf-8")
    delay = {"kind": "samples", "file": file, "column": column, "unit": "ms"}
    group = {"penalty": {"kind": "power"}, "local_delay": delay}
    return lambda: aoi_gym.load_scenario({"channels": 0, "slot_ms": 10, "devices": [group]})


def processor_seconds(load: Callable[[], object]) -> float:
    start = time.process_time()
    load()
    return time.process_time() - start


def peak_megabytes(load: Callable[[], object]) -> float:
    tracemalloc.start()
    load()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            small, large = (loader(Path(folder, str(size)), form, size) for size in SIZES)
            small()  # loads the libraries
            turns = [(processor_seconds(small), processor_seconds(large)) for _ in range(TURNS)]
            ratio = statistics.median(many / few for few, many in turns)
            few, many = peak_megabytes(small), peak_megabytes(large)
            print(
                f"{form}: time {ratio:.1f}× ({statistics.median(t for _, t in turns):.1f} s); "
                f"memory {many / few:.1f}× ({many:.0f} MB)",
                flush=True,
            )


if __name__ == "__main__":
    main()
