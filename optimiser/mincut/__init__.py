"""The optimiser `mincut`: exact retiming by minimum cut, inside a search over what to cancel.

1. A minimum-cost flow of units through the day proposes sets of trips to cancel.
2. Up to 24 of these sets are retimed by minimum cut, and the best is kept.
3. A matching at each station finds the circulation with the fewest exchanges. If trains are already late, their
   lateness is forecast again for this circulation, and the cut is repeated.
4. Each train in turn tries a hold at each of its stations, until no hold saves riders. The cut cannot place these
   holds, because their price and their cost to the riders aboard are not Monge.
5. If the line has turnbacks, the tail swaps of `search` look for short turns, ignoring capacity. They start from the
   plan so far. If the track is blocked, they start from `dispatcher`'s plan, with or without its turns. Steps 1 to 4
   are then repeated on the shortened trips.

It misses holds that pay only if several trains get them together, and never holds for over `optimiser.max_later`.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

from optimiser.mincut.holds import with_holds
from optimiser.mincut.search import Search
from optimiser.mincut.shifts import Shifter
from optimiser.mincut.turns import has_turns, may_turn, with_turns
from optimiser.problem import Plan, Problem
from optimiser.responses.planning import dispatcher, ways_round
from optimiser.retiming.exchanges import with_fewest_exchanges
from optimiser.retiming.model import Costs, RetimingModel, has_trips_to_retime
from optimiser.retiming.scoring import Evaluated, evaluate
from optimiser.retiming.unit_flow import Cancellations
from optimiser.rules_of_thumb.cancel import cancel
from optimiser.rules_of_thumb.even import even
from optimiser.rules_of_thumb.myopic import myopic
from optimiser.scoring.prices import price_of_plan, undoes_itself
from optimiser.solvers.deadline import Deadline
from scenarios.core.timetable import Timetable


def mincut(problem: Problem) -> Plan:
    """Search the cancellations with one shift for each trip, refine the best with holds, and then try turns."""
    deadline = Deadline(problem.settings.time_limit)
    found, refused = best_plans(problem, deadline)
    if not found:
        return dispatcher(problem)
    best = the_best(plan for _, plan in found)
    notes: dict[str, str | float] = {
        "model": "riders lost, plus the price of instructions; exact shifts for each set of cancellations tried",
        "plans_refused": len(refused),
    }
    return Plan(best.timetable, "fallback" if deadline.has_cut_in else "feasible", best.loss, notes=notes)


def best_plans(problem: Problem, deadline: Deadline) -> tuple[list[tuple[RetimingModel, Evaluated]], list[str]]:
    """The best from the published timetable, and the best from a plan with turns or an obstruction's lateness.

    There is none if an earlier plan has left no trip to retime.
    """
    found, refused = list[tuple[RetimingModel, Evaluated]](), list[str]()

    def retime(model: RetimingModel) -> None:
        # The retimer keeps trains apart only on their own tracks.
        is_single_line = works_single_line(problem, model.base)
        plan, faults = (evaluate(model, model.base), []) if is_single_line else best_plan(model, deadline)
        found.append((model, plan))
        refused.extend(faults)

    if not problem.earlier_plans:
        retime(RetimingModel(problem))
    is_obstructed = bool(problem.earlier_plans) or problem.progress.is_obstructed
    if is_obstructed or (_could_pay_for_a_turn(problem, found[0][1]) and not deadline.has_passed()):
        start = _best_way_round(problem) if is_obstructed else found[0][1].timetable
        base, faults = with_turns(problem, start, deadline.has_passed)
        refused += faults
        if has_trips_to_retime(problem, base) and (is_obstructed or has_turns(problem, base)):
            retime(RetimingModel(problem, base))
    if not is_obstructed and problem.scenario.spares and has_turns(problem, base := dispatcher(problem).timetable):
        retime(RetimingModel(problem, base))  # a spare enters along the line
    return found, refused


def _could_pay_for_a_turn(problem: Problem, plan: Evaluated) -> bool:
    return may_turn(problem) and (plan.unmet > 0 or plan.loss > problem.settings.change_cost)


def works_single_line(problem: Problem, plan: Timetable) -> bool:
    """Whether a train that has not yet ended its trip takes the wrong line."""
    return any(trip.runs_wrong_line and problem.departures_made(trip) < len(trip.stations) for trip in plan)


def _best_way_round(problem: Problem) -> Timetable:
    plans = ways_round(problem)
    if len(plans) == 1:
        return plans[0]
    return min(plans, key=lambda plan: problem.estimate(plan).logit + price_of_plan(problem, plan))


def the_best(plans: Iterable[Evaluated]) -> Evaluated:
    return reduce(lambda best, plan: plan if plan.beats(best) else best, plans)


def best_plan(model: RetimingModel, deadline: Deadline) -> tuple[Evaluated, list[str]]:
    """The best of the rules of thumb and the search's own plan, and why the checker refused the latter, if it did.

    A refusal means that the model lacks one of the checker's rules.
    """
    problem, refused = model.whole, []
    rules_of_thumb = [model.base] if model.is_rebased else [cancel(problem).timetable, myopic(problem).timetable]
    if not (model.is_rebased or deadline.has_passed()):
        retimed = [] if problem.progress.is_obstructed else [even(problem).timetable, dispatcher(problem).timetable]
        rules_of_thumb += [plan for plan in retimed if not has_turns(problem, plan)]
    plans = [evaluate(model, timetable) for timetable in dict.fromkeys(rules_of_thumb)]
    if not deadline.has_passed():
        known = [model.cancellations_of(timetable) or model.cancel for timetable in rules_of_thumb]
        timetable = _searched(model, known, deadline)
        if timetable is not None and (timetable := problem.within_room(timetable)) is not None:
            refused = problem.faults(timetable)[:1]
            plans += [] if refused or undoes_itself(model.base, timetable) else [evaluate(model, timetable)]
    return the_best(plans), refused


def _searched(model: RetimingModel, known: list[Cancellations], deadline: Deadline) -> Timetable | None:
    found = Search(Costs(model), deadline.has_passed).best(known)
    if found is None:
        return None
    schedule = with_fewest_exchanges(model, found.schedule) or found.schedule
    floors = model.floors(model.timetable(schedule))
    if model.is_late and not deadline.has_passed():
        # The search took the lateness of `cancel` for every plan. Other cancellations and turns spread it otherwise.
        again = Shifter(Costs(model, floors=floors)).retime_circulated(
            schedule.cancellations, schedule.circulation, thorough=True
        )
        schedule = replace(schedule, timings=again.schedule.timings) if again else schedule
    if model.problem.settings.holds:
        schedule = with_holds(model, schedule, floors, deadline.has_passed)
    return model.timetable(schedule)
