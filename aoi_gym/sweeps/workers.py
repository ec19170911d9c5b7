"""Running independent tasks in local processes or on a Dask cluster."""

import itertools
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

from gymnasium.vector.utils import CloudpickleWrapper
from joblib import Parallel, delayed

from aoi_gym.core.errors import AoIError, InputError, require_extra
from aoi_gym.core.files.importing import searched_folders, searching
from aoi_gym.policies.global_seeds import shared_generators
from aoi_gym.policies.turns import only_task

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 3
_OUR_SETTING = "aoi-gym"
_WORKER_DIED = "its worker process died, perhaps for lack of memory"


class Outcome(NamedTuple):
    """A task's result, or why there is none."""

    cell: int
    result: Any
    error: str | None


def run_tasks(
    work: Callable[[Any], Any], tasks: Mapping[int, Any], jobs: int, scheduler: str | None
) -> Iterator[Outcome]:
    """`work(task)` for every task, as they finish. One failure stops no other task."""
    if not tasks:
        return iter(())
    if scheduler is None and jobs == 1:
        return (_attempt(work, cell, task) for cell, task in tasks.items())
    work = partial(_with_folders, searched_folders(), work)
    try:
        _packed(work)
    except Exception as error:
        raise InputError(
            f"your code cannot be sent to another process ({error}); move what it refers to into "
            "a module, or use one job"
        ) from error
    if scheduler is not None:
        return _on_cluster(work, tasks, scheduler)
    return _in_processes(work, tasks, jobs)


@contextmanager
def _starting_workers() -> Iterator[None]:
    """A new one would let libraries search the current folder, and all of our `sys.path`."""
    os.environ.setdefault("PYTHONSAFEPATH", _OUR_SETTING)
    try:
        with searching(()):
            yield
    finally:
        _unset_safe_path()


def _unset_safe_path() -> None:
    if os.environ.get("PYTHONSAFEPATH") == _OUR_SETTING:
        del os.environ["PYTHONSAFEPATH"]


def _with_folders(folders: list[str], work: Callable[[Any], Any], task: Any) -> Any:
    _unset_safe_path()  # for the processes that the user's code starts
    with searching(folders):
        return work(task)


def _attempt(work: Callable[[Any], Any], cell: int, task: Any, parent: int = 0) -> Outcome:
    """A process runs one task at a time, each from the same state of the global generators.

    Besides those, tasks share imported modules, warning filters and the record of opened files.
    """
    if parent and parent != os.getpid():
        _exit_with(parent)
    try:
        with only_task(), shared_generators(0):
            return Outcome(cell, work(task), None)
    except Exception as error:
        return Outcome(cell, None, str(error) if isinstance(error, AoIError) else repr(error))


@cache
def _exit_with(parent: int) -> None:
    """Keep a killed command from leaving its workers running."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    work: Callable[[Any], Any], tasks: Mapping[int, Any], jobs: int
) -> Iterator[Outcome]:
    left = dict(tasks)

    def run(cells: list[int]) -> Iterator[Outcome]:
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs")
        with _starting_workers():
            for outcome in pool(delayed(_attempt)(work, c, tasks[c], os.getpid()) for c in cells):
                del left[outcome.cell]
                yield outcome

    while left:
        try:
            yield from run(list(left))
        except BrokenProcessPool:
            # One death takes the pool down, so the tasks that were under way are tried alone.
            for cell in list(itertools.islice(left, 2 * jobs)):
                try:
                    yield from run([cell])
                except BrokenProcessPool:
                    del left[cell]
                    yield Outcome(cell, None, _WORKER_DIED)


def _on_cluster(
    work: Callable[[Any], Any], tasks: Mapping[int, Any], scheduler: str
) -> Iterator[Outcome]:
    distributed = require_extra("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
    with client:
        if max(client.nthreads().values(), default=1) > 1:
            warnings.warn(
                "a Dask worker runs one cell at a time, however many threads it has; to use all "
                "its cores, start it with --nworkers CORES --nthreads 1",
                stacklevel=2,
            )
        packed_work = _packed(work)
        cells = {
            client.submit(_attempt_in_dask, packed_work, cell, _packed(task), pure=False): cell
            for cell, task in tasks.items()
        }
        for future in _as_finished(distributed.as_completed(list(cells), loop=client.loop), client):
            try:
                outcome = future.result()
                if outcome.error is None:
                    outcome = outcome._replace(result=pickle.loads(outcome.result).fn)
            except distributed.KilledWorker:
                outcome = Outcome(cells[future], None, _WORKER_DIED)
            except Exception as error:
                outcome = Outcome(cells[future], None, f"the cluster failed: {error!r}")
            future.release()
            yield outcome


def _packed(value: Any) -> bytes:
    return pickle.dumps(CloudpickleWrapper(value))


def _attempt_in_dask(work: bytes, cell: int, task: bytes) -> Outcome:
    """The task and its result are bytes to Dask, which handles them beside a running task.

    Unpickling runs the user's code, and Dask draws from `random` to estimate the size of a list.
    """
    with only_task(), shared_generators(0):
        outcome = _attempt(pickle.loads(work).fn, cell, pickle.loads(task).fn)
        if outcome.error is None:
            return outcome._replace(result=_packed(outcome.result))
        return outcome


def _as_finished(futures: Any, client: Any) -> Iterator[Any]:
    """Workers may be queued or be started on demand, so their lack is reported but waited out."""
    checked, told = time.monotonic(), False
    while not futures.is_empty():
        if futures.has_ready():
            yield next(futures)
            checked, told = time.monotonic(), False
        elif not told and time.monotonic() > checked + _SECONDS_WITHOUT_WORKERS:
            checked, told = time.monotonic(), not client.nthreads()
            if told:
                address = client.scheduler.address
                warnings.warn(
                    f"the Dask scheduler has no workers; waiting for one: dask worker {address}",
                    stacklevel=2,
                )
        else:
            time.sleep(0.02)
