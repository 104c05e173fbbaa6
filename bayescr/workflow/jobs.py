"""Run one function over many tasks: here, in worker processes, or on a Dask cluster.

Each job gets a seed that depends on its position alone, and ends in an `Outcome`, so that neither
the workers nor another job's failure can change it.
"""

import os
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib.util import find_spec
from multiprocessing import current_process
from typing import Any, NamedTuple

import numpy as np

from bayescr.errors import DataError, EstimationError, check_count
from bayescr.inference.seeds import seeds_from
from bayescr.limits import check_size
from bayescr.notices import Notice, notice_of, texts

type Job = Callable[[Any, int], Any]
type Finished = Generator[tuple[int, "Outcome"]]

# Python catches warnings for a whole process, so the threads of a Dask worker must take turns.
_ONE_AT_A_TIME = threading.RLock()
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
_BYTES_PER_WORKER = 50e6
# Where the job that is now running, if any, was sent: "here" or "worker".
_place: ContextVar[str | None] = ContextVar("place of the job", default=None)


class Outcome(NamedTuple):
    """How a job ended: "ok", "warning", "no estimate", "bad input" or "error"."""

    value: Any
    status: str
    notices: tuple[Notice, ...] = ()  # the error, if there was one, and then the warnings

    @property
    def messages(self) -> tuple[str, ...]:
        return texts(self.notices)

    @property
    def failed(self) -> bool:
        return self.status not in ("ok", "warning")

    @property
    def message(self) -> str:
        return " ".join(self.messages)


def attempt(function: Callable[..., Any], *arguments: Any) -> Outcome:
    """Call the function, and keep its warnings and any error in place of showing them."""
    value, status, errors = None, None, []
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True, action="always") as caught:
        for category in _FOR_DEVELOPERS:
            warnings.simplefilter("ignore", category)
        try:
            value = function(*arguments)
        except EstimationError as error:
            status, errors = "no estimate", [str(error)]
        except DataError as error:
            status, errors = "bad input", [str(error)]
        except Exception as error:
            status, errors = "error", [f"{type(error).__name__}: {error}"]
    heard = (notice_of(warning.message) for warning in caught or ())
    notices = tuple(dict.fromkeys([*(Notice("failed", error) for error in errors), *heard]))
    return Outcome(value, status or ("warning" if notices else "ok"), notices)


def seeds(random_seed: int, count: int) -> list[int]:
    """A seed for each job. Asking for more leaves the earlier ones as they were."""
    return np.random.SeedSequence(random_seed).generate_state(count).tolist()


def run_jobs(
    job: Job,
    tasks: Sequence[Any],
    *,
    random_seed: int,
    n_jobs: int = 1,
    client: Any = None,
    progress: str | None = None,
) -> list[Outcome]:
    """The outcome of `job(task, seed)` for each task, in order.

    A job may call this too. On a worker its own jobs then run in turn, whatever it asks for.

    Parameters
    ----------
    n_jobs
        The number of worker processes; 1 for none, and −1 for one on each core.
    client
        A `distributed.Client` whose workers run the jobs.
    progress
        The title of a progress bar, shown on a terminal, or in a notebook with ipywidgets.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    _check_workers(n_jobs, client)
    numbered = list(enumerate(zip(tasks, seeds(random_seed, len(tasks)), strict=True)))
    finished = _start(job, numbered, n_jobs, client)
    died = Notice("failed", "A worker died, perhaps out of memory.", "Use fewer workers.")
    lost = Outcome(None, "error", (died,))
    outcomes, console = [lost] * len(tasks), Console(stderr=True)
    visible = find_spec("ipywidgets") if console.is_jupyter else console.is_terminal
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        disable=progress is None or not visible or _place.get() is not None,
    )
    with bar, closing(finished):
        counter = bar.add_task(progress or "", total=len(tasks))
        for position, outcome in finished:
            outcomes[position] = outcome
            bar.advance(counter)
    return outcomes


def raise_if_all_broken(outcomes: Sequence[Outcome], what: str) -> None:
    """When every job fails on its input or its code, the fault is in the call."""
    if all(outcome.status in ("bad input", "error") for outcome in outcomes):
        raise DataError(f"{what} failed every time. The first failure: {outcomes[0].messages[0]}")


def _check_workers(n_jobs: int, client: Any) -> None:
    if n_jobs != -1:
        check_count("n_jobs (−1 for every core)", n_jobs)
    if client is not None and not hasattr(client, "scheduler_info"):
        raise DataError("client= takes a distributed.Client, which comes with bayescr[dask].")
    if client is not None and n_jobs != 1:
        raise DataError("With client=, the cluster sets the number of workers. Leave out n_jobs=.")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _start(job: Job, numbered: list[Any], n_jobs: int, client: Any) -> Finished:
    place, on_worker = _place.get(), partial(_run, job, "worker")
    # A job must not wait for workers that are waiting for it: those of its own pool, or threads
    # of its own process.
    if place != "worker":
        if client is None:
            if (processes := _processes(n_jobs, len(numbered))) > 1:
                return _in_processes(on_worker, numbered, processes)
        elif place is None or os.getpid() not in client.run(os.getpid).values():
            return _on_dask(on_worker, numbered, client)
    return (_run(job, place or "here", task) for task in numbered)


def _processes(n_jobs: int, tasks: int) -> int:
    if n_jobs == 1 or current_process().daemon:  # a daemon may not start processes
        return 1
    from joblib import cpu_count

    processes = min(cpu_count() if n_jobs == -1 else n_jobs, tasks)
    check_size("n_jobs", processes, _BYTES_PER_WORKER)
    return processes


def _run(job: Job, place: str, numbered: tuple[int, tuple[Any, int]]) -> tuple[int, Outcome]:
    position, (task, seed) = numbered
    token = _place.set(place)
    try:
        # The number of BLAS threads changes how sums are rounded, and through them the draws.
        with _ONE_AT_A_TIME, _thread_pools().limit(limits=1), seeds_from(seed):
            return position, attempt(job, task, seed)
    finally:
        _place.reset(token)


def _in_processes(run: Callable[[Any], Any], numbered: list[Any], processes: int) -> Finished:
    from joblib import Parallel, delayed

    # Spelled out to overrule joblib.parallel_config: its other backends cannot send a lambda, or
    # run in threads, which would take turns.
    parallel = Parallel(processes, "loky", "generator_unordered", prefer=None, require=None)
    try:
        yield from parallel(map(delayed(run), numbered))
    except BrokenExecutor:
        return  # the jobs that did not come back are reported as lost


def _on_dask(run: Callable[[Any], Any], numbered: list[Any], client: Any) -> Finished:
    from distributed import KilledWorker, as_completed

    futures = client.map(_call, [partial(run, task) for task in numbered], pure=False)
    try:
        for batch in as_completed(futures, loop=client.loop).batches():
            for future in batch:
                with suppress(KilledWorker):  # reported as lost
                    yield future.result()
    finally:
        client.cancel(futures)


def _call(function: Callable[[], Any]) -> Any:
    """Tasks travel inside a function, since Dask would look for its own keys in a bare tuple."""
    return function()
