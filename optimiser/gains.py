"""Where a day's gain over `cancel` comes from. Its changes are undone kind by kind, and each stage is estimated.

Where the plan was made again, the last one holds all that was done. It is judged with hindsight: from the state at the
first plan, and with the incident as it turned out.

The parts are scaled to add up to the measured gain, each by its size. The gain over `dispatcher` is split by the
difference between the two optimisers' parts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from optimiser.problem import Problem
from optimiser.protocol.returns import with_returns
from optimiser.schedule.catalogue import Catalogue
from optimiser.schedule.forecast import forecast_timetable
from optimiser.schedule.timing import in_freest_order
from scenarios.core.timetable import Timetable, Trip

CAUSES = ("swaps", "retiming", "turns", "spares")
SELDOM = ("single_line", "buses")  # the causes that are named only where a plan has them

PlansInTurn = Sequence[tuple[Problem, Timetable]]  # those of one day, in order


def gain_by_cause(plans: PlansInTurn, *, crowded: bool = False) -> dict[str, float]:
    """Riders kept, by the logit or the crowded estimate. They add up to its loss for `cancel` less that for the day."""
    by_incidents = groupby(plans, key=lambda made: len({item.incident for item in made[0].restrictions}))
    parts = [_gains(list(own), crowded) for _, own in by_incidents]
    causes = [cause for cause in (*CAUSES, *SELDOM) if any(cause in part for part in parts)]
    return {cause: sum(part.get(cause, 0.0) for part in parts) for cause in causes}


def _gains(plans: PlansInTurn, crowded: bool) -> dict[str, float]:
    """Of the plans from one incident's beginning to the next one's."""
    problem, (last, plan) = _with_hindsight(plans), plans[-1]
    known, spares = problem.timetable, problem.scenario.spares
    cancel = known.without(problem.uncovered_trips)
    gains = dict.fromkeys(CAUSES, 0.0)
    if with_returns(last, plan) == with_returns(problem, cancel):
        return gains

    def loss_of(stage: Timetable) -> float:
        if crowded:
            return problem.crowded_estimator.loss(with_returns(problem, stage)).riders
        return problem.estimate(stage).logit

    as_run = last.forecast(plan)

    def keeping(targets: Timetable) -> Timetable:
        """The same trains in the same order. A hold that an exchange or a turn needs stays, as part of its cost."""
        return forecast_timetable(problem.scenario, as_run, problem.progress, targets=targets)

    ordered_at = _when_ordered(plans)
    unheld = keeping(Timetable(_unheld(problem, trip, ordered_at[trip.id]) for trip in plan))
    on_spares = [trip for trip in plan if trip.unit in spares and trip.start < problem.until]
    stages = {"retiming": unheld, "spares": unheld.without(on_spares)}
    before = plan.with_buses(()) if problem is last else keeping(plan)
    loss = loss_of(before)
    if buses := [bus for bus in plan.buses if bus.start >= problem.now]:
        gains["buses"] = loss - loss_of(before.with_buses(buses))
    for cause, stage in stages.items():
        if stage != before:
            higher = loss_of(stage)
            gains[cause] = higher - loss
            before = stage
            loss = higher

    uncovered = loss_of(cancel)
    is_reordered = problem.progress.is_obstructed and any(trip.forced for trip in plan)
    if is_reordered and (in_order := _first_come_first_served(problem, cancel)):
        # Trains that no longer wait their turn behind those that are held up keep riders with no other move.
        sooner = loss_of(in_order)
        gains["retiming"] += uncovered - sooner
        uncovered = sooner

    # What is left is the choice of what runs. It is shared by the trips that run otherwise than under `cancel`.
    left = uncovered - loss
    turned = {trip.published_id for trip in plan if trip.id not in known or trip.stations != known[trip.id].stations}
    changed = turned | (cancel.parts.keys() ^ before.parts.keys())
    is_swapped = any(
        trip.unit not in (known[trip.published_id].unit, *spares) for trip in plan if trip.published_id in known
    )
    if wrong := {trip.published_id for trip in plan if trip.runs_wrong_line and trip.end >= problem.now}:
        gains["single_line"] = left * len(wrong) / len(wrong | changed)
        left -= gains["single_line"]
    if turned:
        gains["turns"] = left * len(turned) / len(changed) if is_swapped else left
    gains["swaps" if is_swapped else "spares" if on_spares else "retiming"] += left - gains["turns"]
    return gains


def scaled_to(total: float, parts: Mapping[str, float]) -> dict[str, float]:
    """The parts, made to add up to a measured total. Each takes a share of the difference in proportion to its size."""
    size, missing = sum(map(abs, parts.values())), total - sum(parts.values())
    if not size:
        return {**parts, "retiming": missing}
    return {cause: part + missing * abs(part) / size for cause, part in parts.items()}


def _with_hindsight(plans: PlansInTurn) -> Problem:
    """The last plan of a day is made on the truth."""
    first, last = plans[0][0], plans[-1][0]
    if first is last:
        return first
    progress = replace(first.progress, restrictions=last.restrictions)
    return replace(first, scenario=last.scenario, progress=progress)


def _when_ordered(plans: PlansInTurn) -> dict[str, int]:
    """By trip of the last plan: since when it has had its unit and its first station, or 0 if since the first."""
    ordered_at: dict[str, int] = {}
    for number, (problem, plan) in enumerate(plans):
        for trip in plan:
            earlier = problem.timetable.get(trip.id)
            if not number:
                ordered_at[trip.id] = 0
            elif earlier is None or (earlier.unit, earlier.stations[0]) != (trip.unit, trip.stations[0]):
                ordered_at[trip.id] = problem.now
    return ordered_at


def _first_come_first_served(problem: Problem, plan: Timetable) -> Timetable | None:
    catalogue = Catalogue(problem, plan)
    timed = in_freest_order(catalogue, catalogue.start)
    return timed.timetable() if timed else None


def _unheld(problem: Problem, trip: Trip, ordered_at: int) -> Trip:
    """At its published times, but not before it was ordered. A last stay that the plan has shortened stays short."""
    if trip.is_empty_move or trip.departures[:-1] == (part := problem.whole(trip).part_like(trip)).departures[:-1]:
        return trip
    end = min(part.end, part.arrivals[-1] + trip.end - trip.arrivals[-1])
    arrivals = [max(time, ordered_at) for time in part.arrivals]
    departures = [max(time, ordered_at) for time in (*part.departures[:-1], end)]
    return replace(trip, arrivals=tuple(arrivals), departures=tuple(departures), signal_waits=())
