"""A problem as it would be if no train were a few seconds late. That is the same on most days of riders."""

from bisect import bisect_left
from dataclasses import replace

from optimiser import Problem
from scenarios import Scenario, Timetable
from scenarios.core.paths import layout_of
from scenarios.core.progress import Progress

NOTICED = 30  # seconds of lateness


def as_if_punctual(problem: Problem) -> Problem | None:
    """None if there has been a plan or an obstruction, or if any train is noticeably late."""
    if problem.earlier_plans or problem.progress.is_obstructed:
        return None
    running = problem.timetable.without(problem.uncovered_trips)
    progress = _on_time(problem.scenario, running, problem.progress)
    overdue = (moves[0] for trip, moves in progress.moves.items() if trip not in problem.progress.moves)
    lateness = [*(train.late for train in problem.trains), *(problem.now - due for due in overdue)]
    if max(lateness, default=0) >= NOTICED:
        return None
    normal = problem.scenario.normal_day
    normal_progress = _on_time(normal, normal.timetable, problem.normal_progress)
    return replace(problem, progress=progress, normal_progress=normal_progress)


def _on_time(scenario: Scenario, timetable: Timetable, progress: Progress) -> Progress:
    paths = sorted(layout_of(scenario).paths(timetable).items())
    made = {trip: path.planned[: bisect_left(path.planned, progress.now)] for trip, path in paths}
    return replace(progress, moves={trip: moves for trip, moves in made.items() if moves})
