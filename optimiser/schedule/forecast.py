"""How today's lateness spreads through a plan, if every train now takes the least time that it can."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from optimiser.protocol.situation import Situation
from optimiser.schedule.list_scheduling import Timing, run_trains
from optimiser.schedule.workings import Workings, railway_of, workings_of
from scenarios.core.advertised import Expected, advertised
from scenarios.core.calls import Calls, ranges
from scenarios.core.paths import Path, Steps, layout_of
from scenarios.core.progress import Progress
from scenarios.core.scenario import Scenario
from scenarios.core.timetable import Timetable


def forecast_timetable(
    scenario: Scenario, timetable: Timetable, progress: Progress, *, targets: Timetable | None = None
) -> Timetable:
    day = forecast_times(scenario, timetable, progress, targets=targets)
    return day.retimed((day.arrival != day.calls.arrival) | (day.departure != day.calls.departure)).with_buses(())


def forecast_times(
    scenario: Scenario, timetable: Timetable, progress: Progress, *, targets: Timetable | None = None
) -> Expected:
    """With `targets`, trains keep the plan's order but wait for those times. A trip without any runs early."""
    calls = Calls.of(scenario.line, timetable)
    paths = layout_of(scenario).paths(timetable)
    if targets is None and not progress.is_obstructed and _is_on_time(paths, progress):
        return Expected(calls, calls.arrival, calls.departure)
    workings, timing = _run(scenario, timetable, progress, targets)
    arrives = np.flatnonzero(workings.moves.place >= 0)
    arrival = timing.time[arrives]
    departure = timing.time[arrives + 1]
    for row in np.flatnonzero(workings.hands_over).tolist():
        last = calls.first[row + 1] - 1
        departure[last] = paths[timetable.trips[row].id].soonest_end(arrival[last])
    return Expected(calls, arrival, departure)


class Advertiser:
    """Says what riders will be shown for a plan."""

    def __init__(self, problem: Situation) -> None:
        self._scenario = problem.scenario
        self._progress = problem.progress
        normal = problem.scenario.normal_day
        self.normal = forecast_times(normal, normal.timetable, problem.normal_progress)

    def advertised(self, plan: Timetable, day: Expected | None = None) -> Timetable:
        """`day` is the plan's forecast, if that is at hand."""
        day = forecast_times(self._scenario, plan, self._progress) if day is None else day
        return advertised(day, self.normal, self._progress.closures)


def deadlocks(scenario: Scenario, timetable: Timetable, progress: Progress) -> list[str]:
    """The trips that could never end if trains kept a plan's order, the earliest first."""
    workings, timing = _run(scenario, timetable, progress)
    return [timetable.trips[row].id for row in np.flatnonzero(timing.time[workings.first[1:] - 1] < 0)]


def unforced_departures(
    scenario: Scenario, timetable: Timetable, progress: Progress, trips: Iterable[str]
) -> dict[str, set[int]]:
    """For each of some trips, the stops that a train could leave sooner than a plan says."""
    workings, timing = _run(scenario, timetable, progress)
    departures = np.flatnonzero(workings.moves.place >= 0) + 1
    calls = Calls.of(scenario.line, timetable)
    is_held = timing.time[departures] > timing.unheld[departures]
    return {trip: set(np.flatnonzero(is_held[calls.of_trip(trip)]).tolist()) for trip in trips}


def _run(
    scenario: Scenario, timetable: Timetable, progress: Progress, targets: Timetable | None = None
) -> tuple[Workings, Timing]:
    """One plan is asked about by its optimiser, the checker and the estimates. The result must not be changed."""
    if targets is not None:
        return _run_afresh(scenario, timetable, progress, targets)
    facts = scenario.identity, timetable, progress.identity
    return scenario.prepared.kept("forecast", facts, lambda: _run_afresh(scenario, timetable, progress, None))


def _run_afresh(
    scenario: Scenario, timetable: Timetable, progress: Progress, targets: Timetable | None
) -> tuple[Workings, Timing]:
    layout = layout_of(scenario)
    paths = layout.paths(timetable)
    workings = workings_of(scenario, paths, Calls.of(scenario.line, timetable), progress)
    if targets is not None:
        own = layout.paths(targets)
        rows = np.array([row for row, trip in enumerate(paths) if trip in own], np.int64)
        workings.moves.target[:] = 0
        moves = ranges(workings.first[rows], np.diff(workings.first)[rows])
        workings.moves.target[moves] = Steps.of([own[trip] for trip in paths if trip in own]).planned
    return workings, run_trains(workings, railway_of(scenario, paths, progress))


def _is_on_time(paths: Mapping[str, Path], progress: Progress) -> bool:
    return all(_keeps_time(path, progress.moves.get(trip, ()), progress.now) for trip, path in paths.items())


def _keeps_time(path: Path, made: Sequence[int], now: int) -> bool:
    is_overdue = len(made) < len(path.planned) and path.planned[len(made)] < now
    return made == path.planned[: len(made)] and not (is_overdue or path.trip.signal_waits)
