"""`apply`, which makes a plan of a list of actions, and the steps of it that the rules of thumb share."""

from collections.abc import Iterable

from optimiser.problem import Plan, Problem
from optimiser.schedule.catalogue import FULL_ORDER, Catalogue, Decisions
from optimiser.schedule.drafting import with_actions
from optimiser.schedule.timing import FREEST_FIRST, Timed, scheduled
from scenarios.core.actions import Action
from scenarios.core.errors import RailloopError
from scenarios.core.timetable import Timetable


def apply(problem: Problem, actions: Iterable[Action]) -> Plan:
    """The plan in force with these actions done, and without the trips that are left with no unit.

    It completes the duties, the order of trains and the knock-on times. If an action cannot be done, it raises a
    `RailloopError` that names the action and the cause.
    """
    actions = list(actions)
    unchanged = problem.timetable.without(problem.uncovered_trips)
    catalogue = Catalogue(problem, unchanged, with_empty_moves=any(action.kind == "empty" for action in actions))
    if (plan := in_kept_order(catalogue, catalogue.start)) is None:
        raise RailloopError("The plan in force cannot be timed, so no action can be added to it.")
    plan = with_actions(plan, actions) if actions else plan
    if (timetable := checked_timetable(problem, plan)) is None:
        raise RailloopError(f"These actions do not make a valid plan: {problem.faults(plan.timetable())[0]}")
    return Plan(timetable)


def _shows_old_lateness(problem: Problem) -> bool:
    """Whether the plan in force has times that rest on an earlier guess."""
    return bool(problem.earlier_plans) and any(trip.forced for trip in problem.timetable)


def in_kept_order(catalogue: Catalogue, decisions: Decisions, *, is_free: bool = False) -> Timed | None:
    """In the order of the plan to start from, unless that deadlocks. With `is_free`, that order is tried last."""
    orderings = FREEST_FIRST if is_free else (FULL_ORDER, *FREEST_FIRST[:-1])
    return next(filter(None, (scheduled(catalogue, decisions.in_order(ordering)) for ordering in orderings)), None)


def checked_timetable(problem: Problem, plan: Timed) -> Timetable | None:
    """None if the checker refuses it. On a clear track, trips that the plan does not touch stay as they are."""
    catalogue = plan.catalogue
    is_retimed = problem.progress.is_obstructed or _shows_old_lateness(problem)
    start = None if is_retimed else in_kept_order(catalogue, catalogue.start)
    if start and start.fingerprint == plan.fingerprint:
        return catalogue.timetable
    if start and not problem.faults(tidy := plan.timetable(start)):
        return tidy
    return None if problem.faults(whole := plan.timetable()) else whole
