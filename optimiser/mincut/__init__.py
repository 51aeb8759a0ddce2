"""The default optimiser: exact retiming by minimum cut, inside a search over what to cancel."""

from collections.abc import Iterator

from optimiser.cancel import cancel
from optimiser.deadline import Deadline
from optimiser.even import even
from optimiser.mincut.holds import with_holds
from optimiser.mincut.search import Search
from optimiser.myopic import myopic
from optimiser.problem import Plan, Problem
from optimiser.retiming.fleet import Service
from optimiser.retiming.judging import Judged, judge
from optimiser.retiming.model import Costs, Model
from optimiser.retiming.relinking import with_fewest_relinks
from scenarios.timetable import Timetable


def mincut(problem: Problem) -> Plan:
    """Search the cancellations with one shift for each trip, then refine the best with holds."""
    deadline = Deadline(problem.settings.time_limit)
    best = best_plan(Model(problem), deadline)
    notes = {"model": "riders lost; exact shifts for each set of cancellations that the search tried"}
    return Plan(best.timetable, "fallback" if deadline.has_cut_in else "feasible", best.loss, notes=notes)


def best_plan(model: Model, deadline: Deadline) -> Judged:
    """The best plan without faults among the rules of thumb and the search's own."""
    problem = model.problem
    rules_of_thumb = [cancel(problem).timetable, myopic(problem).timetable]
    if not deadline.has_passed():
        rules_of_thumb.append(even(problem).timetable)
    plans = {timetable: judge(model, timetable) for timetable in dict.fromkeys(rules_of_thumb)}
    best = plans[rules_of_thumb[0]]
    for plan in plans.values():
        best = plan if plan.beats(best) else best
    if not deadline.has_passed():
        known = [model.service_of(timetable) or model.cancel for timetable in plans]
        for timetable in _searched(model, known, deadline):
            if timetable not in plans and not problem.faults(timetable):
                plans[timetable] = plan = judge(model, timetable)
                best = plan if plan.beats(best) else best
    return best


def _searched(model: Model, known: list[Service], deadline: Deadline) -> Iterator[Timetable]:
    found = Search(Costs(model), deadline.has_passed).best(known)
    if found is None:
        return
    schedule = found.schedule
    if model.problem.settings.holds:
        schedule = with_holds(model, schedule, model.floors(model.timetable(schedule)), deadline.has_passed)
    tidy = with_fewest_relinks(model, schedule)
    if tidy:
        yield model.timetable(tidy)
    if model.is_late or not tidy:
        yield model.timetable(schedule)
