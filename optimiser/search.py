"""The optimiser `search`: a response that is chosen over the belief, and then the few single actions that pay.

Single actions are found by local search on the crowded estimate. They fit one end, so they wait until it is known.
"""

from collections import Counter
from dataclasses import replace

from optimiser.checking.plan_rules import unmet_rules
from optimiser.local_search.descent import LocalSearch, Scored
from optimiser.local_search.neighbourhoods import Move, Neighbourhood
from optimiser.mincut import best_plan
from optimiser.problem import Plan, Problem
from optimiser.responses.choosing import choose_response
from optimiser.responses.measures import Response
from optimiser.responses.planning import dispatcher, dispatchers_response, respond
from optimiser.retiming.model import RetimingModel
from optimiser.schedule.catalogue import Catalogue
from optimiser.schedule.lateness import with_forced_stops
from optimiser.schedule.timing import in_freest_order, timed
from optimiser.scoring.objectives import crowded_loss
from optimiser.scoring.prices import price_of_plan
from optimiser.scoring.sampled import Scorer
from optimiser.solvers.deadline import Deadline
from scenarios.core.actions import list_actions
from scenarios.core.memo import memoised
from scenarios.core.timetable import Timetable

WORK_PER_SECOND = 4e5  # of `optimiser.time_limit`, low enough that it runs out well before the clock does
MOST_SINGLE_ORDERS = 10  # at an obstruction, on top of a response
PACKETS = 6_000, 18_000  # of the sample that every plan is scored on, and of the one that must agree
MOVES: dict[Move, int] = {  # and how often each is tried
    Neighbourhood.reconnect: 10,
    Neighbourhood.hold: 6,
    Neighbourhood.release: 1,
    Neighbourhood.skip: 1,
    Neighbourhood.run_empty: 1,
    Neighbourhood.reorder: 1,
}
SINGLE_LINE_MOVES: dict[Move, int] = {Neighbourhood.resequence: 8, Neighbourhood.reroute: 2}


def search(problem: Problem, response: Response | None = None) -> Plan:
    """`response` is the one that has already been chosen for the present trouble, if there is one."""
    deadline = Deadline(problem.settings.time_limit)
    response = response or choose_response([problem])
    starts: list[Plan] = [respond(problem, response)]
    if problem.is_guess:
        return starts[0]
    if not (problem.earlier_plans or problem.progress.is_obstructed):
        starts.append(Plan(best_plan(RetimingModel(problem), deadline)[0].timetable))
    elif response != dispatchers_response() and problem.is_obstructed_now:
        starts.append(dispatcher(problem))
    start = min(starts, key=lambda plan: _rank(problem, plan.timetable)) if len(starts) > 1 else starts[0]
    plan = _improved(problem, start, deadline)
    status = "fallback" if deadline.has_cut_in else start.status
    return replace(plan, status=status, objective=_rank(problem, plan.timetable)[1])


def _improved(problem: Problem, start: Plan, deadline: Deadline) -> Plan:
    catalogue = Catalogue(problem, start.timetable, with_empty_moves=True)
    scorers = Scorer(problem, catalogue, PACKETS[0], 0.25), Scorer(problem, catalogue, PACKETS[1], 0.75)
    moves = MOVES | SINGLE_LINE_MOVES if catalogue.passages else MOVES
    descent = LocalSearch(scorers, moves, WORK_PER_SECOND * problem.settings.time_limit, deadline.has_passed)
    plans = filter(None, (in_freest_order(catalogue, catalogue.start), timed(catalogue, catalogue.start)))
    first = min(map(descent.score, plans), key=lambda scored: round(scored.first + scored.second, 3), default=None)

    is_limited = problem.progress.is_obstructed
    found: list[Scored] = []
    if first:
        found = descent.steepest(first, MOST_SINGLE_ORDERS // 2) if is_limited else descent.improve(first)
    standing = _orders(problem, start.timetable) if is_limited else Counter()
    best = start.timetable
    refused = int(first is None) + int(start.notes.get("plans_refused", 0))
    for timetable in (scored.plan.timetable() for scored in reversed(found)):
        if problem.faults(timetable):
            refused += 1
        elif not is_limited or (_orders(problem, timetable) - standing).total() <= MOST_SINGLE_ORDERS:
            best = min(best, timetable, key=lambda plan: _rank(problem, plan))
            break
    notes: dict[str, str | float] = {"plans_scored": descent.scored, "plans_refused": refused}
    if is_limited:
        notes["single_orders"] = (_orders(problem, best) - standing).total()
    return replace(start, timetable=best, notes=notes)


@memoised
def _orders(problem: Problem, plan: Timetable) -> Counter[tuple[str, str, str]]:
    """Its actions, by kind, published trip and station."""
    actions = (taken.action for taken in list_actions(problem.scenario, with_forced_stops(problem, plan)))
    return Counter(
        (action.kind, plan[action.trip].published_id if action.trip in plan else action.trip, action.at)
        for action in actions
    )


@memoised
def _rank(problem: Problem, plan: Timetable) -> tuple[int, float]:
    """The operator's rules that it misses, and then the whole day's crowded estimate with the price of instructions."""
    loss = crowded_loss(problem, plan)
    return len(unmet_rules(problem, plan)), round(loss + price_of_plan(problem, plan), 3)
