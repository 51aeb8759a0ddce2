"""A timetable as the engine takes it: arrays by trip, by call and by move."""

import numpy as np

from scenarios.core.arrays import Ints
from scenarios.core.calls import Calls
from scenarios.core.network import UNLIMITED
from scenarios.core.paths import Steps, layout_of
from scenarios.core.scenario import Scenario
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable
from sim.engine.room import visits_of


class WorkingTimetable:
    """Trains run by `timetable`, and riders choose by the same trips as `advertised`, whose times `calls` has.

    A trip's *row* is its position in the latter. Moves are numbered trip by trip, as calls are.
    """

    def __init__(self, scenario: Scenario, timetable: Timetable, advertised: Timetable) -> None:
        self.timetable, planned = timetable, layout_of(scenario).paths(timetable)
        self.paths = {trip.id: planned[trip.id] for trip in advertised}
        self.calls = calls = Calls.of(scenario.line, advertised)
        paths, rows = list(self.paths.values()), advertised.index
        self.steps = steps = Steps.of(paths)

        # By row. The unit's previous trip, and the next if it takes over the platform, are rows or -1.
        self.before = np.array([rows.get(path.before or "", -1) for path in paths], np.int64)
        self.hands_over = np.array([rows.get(path.hands_over or "", -1) for path in paths], np.int64)
        self.turnaround = np.array([path.turnaround for path in paths], np.int64)
        self.capacity = np.array([scenario.places_on(trip) for trip in advertised], np.int64)
        self.is_bus = np.array([trip.is_bus for trip in advertised], bool)

        # By move: its row, and the call at the station that it enters or has last left.
        self.row = np.repeat(np.arange(len(paths)), np.diff(steps.first))
        self.call = np.repeat(np.arange(len(calls)), np.diff(steps.arrives, append=steps.first[-1]))
        self.halts = np.zeros(len(self.row), bool)  # whether people may get on or off in the step that it enters
        self.halts[steps.arrives] = calls.stops & (calls.is_ridden | calls.is_last_in_service)

        # By call: when a train would arrive and leave if it made only the shortest stops, less a constant of its trip.
        elapsed = np.cumsum(steps.least) - steps.least
        self.soonest_in, self.soonest_out = elapsed[steps.arrives], elapsed[steps.arrives + 1]
        # The largest such constant with which it is on time at all its later calls.
        apart = calls.trip * 2**40
        on_time = np.minimum.accumulate((calls.arrival - self.soonest_in + apart)[::-1])[::-1] - apart
        self.latest_start = np.roll(on_time, -1)
        # Where a timetable shows a shorter stop than the rule, the rest of it is hidden in the running time.
        # So is the whole of a stop that a snapshot has timed.
        hidden = np.maximum(scenario.settings.dwell.minimum - steps.least[steps.arrives], 0)
        self.hidden_dwell = np.where(calls.departure < scenario.known_until, NEVER, hidden)
        self.link = steps.link[steps.arrives + 1]  # that it takes from there, or -1

        self.stood_since = np.where([path.has_stood for path in paths], self.before, -1)  # by row
        room = np.where(self.is_bus[calls.trip], UNLIMITED, scenario.line.standing_room[calls.place])
        self.visits = visits_of(calls.place, steps.arrives, calls.first, self.stood_since, room)

    def stop_times(self, moves: Ints) -> tuple[Ints, Ints]:
        """Arrivals and departures by call, from the times of all the moves."""
        arrivals, departures = moves[self.steps.arrives], moves[self.steps.arrives + 1]
        # Waiting on the platform for the next trip is not lateness of this one.
        ends = self.calls.first[1:][self.hands_over >= 0] - 1
        shortest = self.steps.least[self.steps.arrives[ends]]
        departures[ends] = np.maximum(self.calls.departure[ends], arrivals[ends] + shortest)
        return arrivals, departures


def working_timetable_of(
    scenario: Scenario, timetable: Timetable, advertised: Timetable | None = None
) -> WorkingTimetable:
    """By default, riders are shown the timetable itself."""
    shown = timetable if advertised is None else advertised
    plans = timetable.for_riders, shown.for_riders
    facts = scenario.identity, *plans
    return scenario.prepared.kept("working timetable", facts, lambda: WorkingTimetable(scenario, *plans), most=12)
