"""Where batches are solved: on this machine, or on the workers of a Dask scheduler."""

import logging
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from pigou.formulation.compiled import thread_count
from pigou.formulation.errors import InputError, SolverError, require_positive
from pigou.sweeps.processes import Processes

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
MAX_WORKERS = 1_024


@dataclass(frozen=True)
class Pool:
    """``submit`` takes a pickled batch and its time limit. ``size`` is how many run at once."""

    submit: Callable[[bytes, float | None], Future[Any]]
    size: Callable[[], int]


def pool_of(
    workers: int | None, scheduler: Any, timeout: float | None, cases: int
) -> AbstractContextManager[Pool]:
    """The pool that a user's options ask for."""
    if timeout is not None:
        require_positive("timeout", timeout)
    if workers is not None and scheduler is not None:
        raise InputError("a scheduler has its own workers, so leave out workers")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS:,}")
    if scheduler is not None:
        return dask_pool(scheduler)
    return local_pool(min(workers or thread_count(), cases))


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Processes on this machine, which share its cores."""
    processes = Processes(max(1, thread_count() // workers))
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Pool(lambda *job: threads.submit(processes.solve, *job), lambda: workers)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            processes.stop()


@contextmanager
def dask_pool(scheduler: Any) -> Iterator[Pool]:
    """The workers of the scheduler at this address, or of this client."""
    client = _connect(scheduler) if isinstance(scheduler, str) else scheduler
    executor = client.get_executor(pure=False)

    def submit(batch: bytes, timeout: float | None) -> Future[Any]:
        with _while_connected(client), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return executor.submit(_solve_on_worker, batch, timeout)

    def size() -> int:
        with _while_connected(client):
            return sum(client.nthreads(callback_timeout=6 * CONNECT_SECONDS).values())

    try:
        yield Pool(submit, size)
    finally:
        with suppress(Exception):  # The scheduler may be gone.
            if client.status == "running":
                executor.shutdown(wait=False)
                client.run(_release_worker, on_error="ignore", callback_timeout=CONNECT_SECONDS)
        if client is not scheduler:
            with suppress(Exception):
                client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


@contextmanager
def _while_connected(client: Any) -> Iterator[None]:
    lost = SolverError("the Dask scheduler was lost. Repeat the sweep to resume it.")
    if client.status != "running":
        raise lost
    try:
        yield
    except (OSError, RuntimeError):
        raise lost from None


def _solve_on_worker(batch: bytes, timeout: float | None) -> Any:
    """A Dask worker passes its batch to a process too, so that no case can take it down."""
    return _workers_processes().solve(batch, timeout)


@cache
def _workers_processes() -> Processes:
    from distributed import get_worker

    sharers = 1 if os.environ.get("PIGOU_THREADS") else get_worker().state.nthreads
    return Processes(max(1, thread_count() // sharers))


def _release_worker() -> None:
    if _workers_processes.cache_info().currsize:
        _workers_processes().release()
