"""Cancellations, unit links and times chosen together, with a bound."""

from collections.abc import Callable
from dataclasses import replace

from optimiser.cpsat.delays import delay_costs
from optimiser.cpsat.solving import least_by_label, least_riders_lost
from optimiser.cpsat.space import Choice, Space
from optimiser.deadline import Deadline
from optimiser.mincut import best_plan
from optimiser.problem import Plan, Problem
from optimiser.retiming.judging import Judged, judge
from optimiser.retiming.model import Model
from optimiser.scores import DELAY_OBJECTIVES, by_sections, delay_scores
from scenarios.timetable import Timetable

PROVED = 0.001  # in the objective's own unit: a plan this near its bound is optimal
Judge = Callable[[Timetable], Judged]


def cpsat(problem: Problem) -> Plan:
    """Improve on the plan of `mincut`, or prove that nothing in the model does."""
    deadline, objective = Deadline(problem.settings.time_limit), problem.settings.objective
    model = Model(by_sections(problem) if objective == "passenger-sections" else problem)

    def judged(timetable: Timetable) -> Judged:
        plan = judge(model, timetable)
        is_delay = objective in DELAY_OBJECTIVES
        return replace(plan, loss=delay_scores(problem, timetable)[objective]) if is_delay else plan

    best = judged(best_plan(model, deadline).timetable)
    if best.unmet and not deadline.has_passed():
        space = Space(model, best.timetable, keep_rules=False)
        best = _better(best, space, least_by_label(space, space.broken, deadline).choice, judged)
    if deadline.has_passed():
        return Plan(best.timetable, "fallback", best.loss)

    space = Space(model, best.timetable)
    if objective in DELAY_OBJECTIVES:
        solved = least_by_label(space, delay_costs(space, objective), deadline)
    else:
        solved = least_riders_lost(space, deadline)
    # The model leaves out what is the same for every plan, and the start shows how much that is.
    bound = best.loss - solved.below_start if space.has_start else None
    best = _better(best, space, solved.choice, judged)
    if bound is not None and best.loss < bound - PROVED:
        bound = None  # the plan has caught up on lateness that the model takes as given
    is_proved = bound is not None and best.loss <= bound + PROVED
    status = "fallback" if deadline.has_cut_in else "optimal" if is_proved else "feasible"
    notes = {"objective": objective, **solved.notes}
    return Plan(best.timetable, status, best.loss, None if bound is None else min(bound, best.loss), notes)


def _better(best: Judged, space: Space, choice: Choice | None, judged: Judge) -> Judged:
    if choice is None or (schedule := space.schedule(choice)) is None:
        return best
    timetable = space.model.timetable(schedule)
    if timetable == best.timetable or space.model.problem.faults(timetable):
        return best
    plan = judged(timetable)
    return plan if plan.beats(best) else best
