"""Even headways: cancel, then share each gap among all the trains on either side of it.

Each trip gets one shift, in steps of the grid, and keeps its published dwells and its place in every queue. A train
that is already running takes its shift as a hold at its next station, if `optimiser.holds` allows it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby, pairwise

from optimiser.applying import checked_timetable, in_kept_order
from optimiser.problem import Plan, Problem
from optimiser.protocol.returns import with_returns
from optimiser.rules_of_thumb.myopic import starting_plan
from optimiser.schedule.catalogue import Catalogue
from optimiser.schedule.shifting import shift_limits, shifted


def even(problem: Problem) -> Plan:
    """Cancel the lost units' trips, then even out the headways as far as the rules and the other trains allow."""
    start = problem.timetable.without(problem.uncovered_trips) if problem.earlier_plans else starting_plan(problem)
    base = with_returns(problem, start)
    published = problem.scenario.normal_day.timetable
    running = {trip.id for trip in base if trip.id in published and trip.stations == published[trip.id].stations}
    whole = (problem.whole(trip).worked_by(trip.unit) for trip in base if not trip.has_failed)
    limits = {trip.id: found for trip in whole if (found := shift_limits(problem, trip))}
    wanted: dict[str, float] = {}
    for departures, own in _trunks(problem):
        wanted |= {trip: seconds for trip, seconds in _targets(problem, departures, running, limits) if trip in own}

    catalogue, grid = Catalogue(problem, base), problem.settings.grid
    if plan := in_kept_order(catalogue, replace(catalogue.start, targets=catalogue.published_targets)):
        shifts = {}
        for working, trip in enumerate(plan.published_ids):
            if trip in limits:
                low, high = limits[trip]
                shifts[working] = min(max(round(wanted.get(trip, 0) / grid) * grid, low), high)
        if (timetable := checked_timetable(problem, shifted(plan, shifts))) is not None:
            return Plan(timetable)
    return Plan(base, "fallback")


def _trunks(problem: Problem) -> Iterator[tuple[list[tuple[int, str]], set[str]]]:
    """The published departures, in order, onto the link that most trips call before, and the trips evened there.

    Then the same among the trips that are left. Of equal links, it is the one that trips come to first.
    """
    onto: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    stops: Counter[tuple[str, str]] = Counter()
    for trip in (trip for trip in problem.scenario.normal_day.timetable if not trip.fixed):
        for stop, link in enumerate(pairwise(trip.stations)):
            if trip.calls[stop]:
                onto[link].append((trip.departures[stop], trip.id))
                stops[link] += stop
    left = {link: {trip for _, trip in departures} for link, departures in onto.items()}
    while left:
        busiest = min(left, key=lambda link: (-len(left[link]), stops[link], link))
        yield sorted(onto[busiest]), left[busiest]
        left = {link: rest for link, trips in left.items() if (rest := trips - left[busiest])}


def _targets(
    problem: Problem, departures: list[tuple[int, str]], running: set[str], limits: Mapping[str, tuple[int, int]]
) -> Iterator[tuple[str, float]]:
    """The shift that would make the headways even, for each trip near a gap."""
    groups = [list(group) for _, group in groupby(departures, key=lambda departure: departure[1] in running)]
    wanted: dict[str, float] = {}
    for number in range(1, len(groups) - 1):
        before, gap, after = groups[number - 1 : number + 2]
        if gap[0][1] in running:
            continue
        extra = (after[0][0] - before[-1][0]) * len(gap) / (len(gap) + 1)
        ahead = [trip for _, trip in reversed(before)]
        behind = [trip for _, trip in after]
        # Whoever misses the day's last train has no other, so it does not run early.
        if behind[-1] == departures[-1][1]:
            behind.pop()
        reach_ahead = _reach(problem, ahead, limits, shared=number > 2)
        reach_behind = _reach(problem, behind, limits, shared=number < len(groups) - 3)
        share = extra / (reach_ahead + reach_behind + 1)
        for trips, reach, sign, most in (
            (ahead, reach_ahead, 1, problem.settings.later),
            (behind, reach_behind, -1, problem.settings.earlier),
        ):
            for distance, trip in enumerate(trips):
                if distance < reach:
                    wanted[trip] = wanted.get(trip, 0) + sign * min(share, most / reach) * (reach - distance)
    yield from wanted.items()


def _reach(problem: Problem, trips: list[str], limits: Mapping[str, tuple[int, int]], *, shared: bool) -> float:
    """How many trains on one side of a gap take a share of it. Trains between two gaps serve half for each."""
    units = problem.units_near([problem.timetable[trip].unit for trip in trips[:1]]) & problem.units.keys()
    movable = next((count for count, trip in enumerate(trips) if trip not in limits), len(trips))
    return min(movable, (len(trips) - 1) / 2 if shared else max(len(units) / 2 - 1, 1))
