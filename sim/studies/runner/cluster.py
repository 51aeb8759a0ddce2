"""Runs on a Dask cluster. Everything travels over the network, so the machines need share no disk."""

import pickle
import time
import zlib
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from typing import Any

from scenarios import InputError, RailloopError
from scenarios.tables import notice
from sim.studies.runner.work import FAILED, Batch, Job, Result
from sim.studies.runner.worker import Worker
from sim.traces.run_folder import versions

TIMEOUT = 10.0  # seconds for the scheduler to answer, and for a worker to appear before the user is told


def run_on_cluster(job: Job, batches: Iterator[Batch], address: str) -> Generator[Result, None, None]:
    """Results as each batch finishes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install railloop with its extra: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f'There is no Dask scheduler at "{address}": {str(error).rstrip(".")}.') from None
    try:
        yield from _results(client, job, batches)
    except (OSError, CancelledError):
        raise RailloopError(f"The Dask scheduler at {address} stopped answering, or cancelled the study.") from None
    except ImportError as error:
        raise RailloopError(f"Every Dask worker needs railloop installed, and one says: {error}.") from None
    finally:
        client.close()


def _results(client: Any, job: Job, batches: Iterator[Batch]) -> Iterator[Result]:
    from distributed import KilledWorker

    # As a task's result the job can be made again if the workers that hold it die. Scattered data cannot.
    shared = client.submit(zlib.decompress, zlib.compress(pickle.dumps(job), 1), pure=False)
    pending: dict[Any, Batch] = {}
    again: deque[Batch] = deque()
    seen: set[str] = set()
    reported, last_had_workers, needed = 0, time.monotonic(), versions()
    while True:
        if client.status != "running":
            raise ConnectionError
        threads = client.nthreads()
        seen |= threads.keys()
        if threads:
            last_had_workers = time.monotonic()
        elif time.monotonic() - last_had_workers > TIMEOUT:
            notice("The Dask scheduler has no workers. The study waits for one.")
            last_had_workers = float("inf")
        # A spare batch for each thread keeps it busy, and lets an adaptive cluster see that there is more to do.
        while len(pending) < 2 * sum(threads.values()) + 1:
            batch = again.popleft() if again else next(batches, None)
            if batch is None:
                break
            pending[client.submit(run_batch, shared, pickle.dumps(batch), needed, pure=False)] = batch
        if not pending:
            return
        time.sleep(0.1)
        for future in [future for future in pending if future.done()]:
            batch = pending.pop(future)
            try:
                results: list[Result] = future.result()
            except KilledWorker:
                if len(batch) > 1:
                    again.extend([run] for run in batch)
                    continue
                results = [Result(batch[0].number, FAILED, "Every Dask worker that took it died.")]
            lost = max(len(seen - threads.keys()), reported)
            results[0] = replace(results[0], workers_lost=results[0].workers_lost + lost - reported)
            reported = lost
            yield from results


def run_batch(job: bytes, batch: bytes, needed: Mapping[str, str]) -> list[Result]:
    """The Dask task. In a process of its own, a run that crashes cannot take the Dask worker with it."""
    for package, found in versions().items():
        if package != "python" and found != needed[package]:
            raise RailloopError(
                f"A Dask worker has {package} {found} and this machine has {needed[package]}, "
                "so their results could differ. Install the same version on both."
            )
    with closing(Worker(job)) as worker:
        return list(worker.results(pickle.loads(batch)))
