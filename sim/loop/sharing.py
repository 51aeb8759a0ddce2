"""Sharing replications between this process and helpers. Each has its own draws, so it is the same anywhere."""

import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from scenarios import RailloopError, Scenario
from scenarios.core.limits import count_calls
from scenarios.core.memory import copies_that_fit
from sim.processes import BROKEN, Process, available_cores

Result = TypeVar("Result")

LEAST_WORK = 40_000  # calls to simulate, for a helper to repay its start; a call costs as much as 30 passengers


def helpers_for(scenario: Scenario, replications: int, workers: int | None) -> int:
    """By default, as many as there are cores, memory and work for."""
    if workers is None:
        work = count_calls(scenario) + int(scenario.expected_passengers / 30)
        workers = min(available_cores(), work * replications // LEAST_WORK, replications // 2)
    return max(min(workers, replications, copies_that_fit(scenario)) - 1, 0)


def shared_out(job: Callable[[int], Iterator[Result]], count: int, helpers: int) -> Generator[Result, None, None]:
    """The one result of each replication, as it comes. This process runs the first, and any that a helper fails."""
    left, done = deque(range(1, count)), SimpleQueue[tuple[int, Result | None]]()
    pickled = pickle.dumps(job) if helpers else b""
    processes = [Process(pickled) for _ in range(helpers)]

    def feed(process: Process) -> None:
        with suppress(IndexError, RailloopError, *BROKEN):
            process.start()
            while True:
                number, result = left.pop(), None
                try:
                    process.send(number)
                    result = process.receive()
                finally:
                    done.put((number, result))
                    if result is None and not process.is_closed:
                        logging.getLogger("railloop").info("A helper process failed. The others take over its work.")

    def next_task() -> tuple[int, Result | None]:
        while True:
            with suppress(IndexError):
                return done.get() if not done.empty() else (left.popleft(), None)
            with suppress(Empty):
                return done.get(timeout=0.1)  # on Windows, Ctrl-C is seen only between waits

    try:
        for process in processes:
            threading.Thread(target=feed, args=(process,), daemon=True).start()
        for turn in range(count):
            number, result = next_task() if turn else (0, None)
            yield next(job(number)) if result is None else result
    finally:
        for process in processes:
            process.close()
