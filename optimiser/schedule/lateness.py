"""Lateness that no plan chooses, told apart from holds."""

from dataclasses import replace

import numpy as np

from optimiser.protocol.returns import with_returns
from optimiser.protocol.situation import Situation
from optimiser.schedule.forecast import forecast_times, unforced_departures
from scenarios.core.calls import Calls
from scenarios.core.memo import memoised
from scenarios.core.timetable import Timetable, Trip


@memoised
def forced_lateness(problem: Situation) -> int:
    """The most that any train will be late if no plan is made. A plan's limits on lateness come on top of it."""
    running = with_returns(problem, problem.timetable.without(problem.uncovered_trips))
    calls, arrival, departure = forecast_times(problem.scenario, running, problem.progress)
    published = Calls.of(problem.scenario.line, problem.scenario.timetable)
    usual = calls.within(published)
    late = np.maximum(arrival - published.arrival[usual], departure - published.departure[usual])
    is_late = (usual >= 0) & (late > 0)
    worst = 0
    for row in np.unique(calls.trip[is_late]).tolist():
        trip = running.trips[row]
        to_come = slice(calls.first[row] + problem.departures_made(trip), calls.first[row + 1])
        worst = max(worst, int(late[to_come].max(where=is_late[to_come], initial=0)))
    return worst


def late_stops(problem: Situation, trip: Trip) -> set[int]:
    """Those that a plan has it leave after the published time, and that it has yet to leave."""
    if trip.is_empty_move or trip is (whole := problem.whole(trip)):
        return set()
    usual = whole.departures[whole.start_of(trip) or 0 :]
    stops = range(problem.departures_made(trip), len(trip.stations) - 1)
    return {stop for stop in stops if trip.departures[stop] > usual[stop]}


def with_forced_stops(problem: Situation, timetable: Timetable) -> Timetable:
    """Marks each late departure of a plan that could be no sooner, and so needs no instruction."""
    late = {trip.id: stops for trip in timetable if (stops := late_stops(problem, trip))}
    unforced = unforced_departures(problem.scenario, timetable, problem.progress, late) if late else {}
    changed = []
    for trip in timetable:
        forced = late.get(trip.id, set()) - unforced.get(trip.id, set())
        if problem.has_begun(trip):
            forced |= {stop for stop in problem.timetable[trip.id].forced if stop < problem.departures_made(trip)}
        if forced != trip.forced:
            changed.append(replace(trip, forced=frozenset(forced)))
    return timetable.replacing(changed) if changed else timetable
