"""On a first run, a spare core compiles the optimisers' kernels while this process compiles the engine's."""

import pickle
from collections.abc import Iterator
from contextlib import suppress

from optimiser import Problem
from optimiser.plugins import find_plugin
from optimiser.retiming.loss_kernel import add_journeys
from optimiser.schedule.forecast import deadlocks
from scenarios import load_scenario
from scenarios.core.compiled import is_cold
from scenarios.core.progress import Progress
from sim.processes import BROKEN, Pool, Process, available_cores


def compiling_ahead(helpers: int, workers: int | None) -> Pool[Process, None]:
    """Nothing waits for it: a kernel that is not yet on disk when it is needed is compiled here, as ever."""
    has_spare_core = min(available_cores(), workers or available_cores()) > helpers + 1
    is_needed = has_spare_core and is_cold(add_journeys)
    return Pool([Process(pickle.dumps(plan_an_example))] if is_needed else [], _feed)


def _feed(process: Process) -> Iterator[None]:
    with suppress(*BROKEN):
        process.start()
        process.send(None)
        yield process.receive()
    process.close()


def plan_an_example(_: None) -> Iterator[None]:
    """Before the day's first train, so that it needs no simulation. It needs the kernels in a run's order."""
    scenario = load_scenario("paper")
    timetable = scenario.timetable
    lost = (timetable.trips[-1].unit,)
    dawn = Progress(0, {})
    deadlocks(scenario, timetable, dawn)
    problem = Problem(scenario, timetable, lost, lost, dawn, dawn)
    problem.estimate(timetable, crowded=True)
    find_plugin("mincut").plan(problem)
    yield None
