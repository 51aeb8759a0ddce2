"""A scenario's expected demand, and the trains that it rides on a normal day."""

from typing import NamedTuple

import numpy as np

from optimiser.estimates.flow import Flow, flows_of
from optimiser.estimates.periods import Periods
from scenarios.core.arrays import Floats, Ints
from scenarios.core.routing import routing_of
from scenarios.core.scenario import Scenario
from scenarios.core.settings import DemandSettings, LineRules, Settings
from scenarios.core.timetable import Trip

NEARLY_ALL = 0.9  # of a journey's riders, who make it count as direct if they all ride between the same two stations
# Trips times pairs of stations. Below this there is room to keep the riders of a study's three behaviours, and the
# retimer's view of each.
SMALL = 3_000_000


class Rides(NamedTuple):
    """Riders from one published call to a later one of the same trip."""

    boards: Ints
    alights: Ints
    riders: Floats

    @classmethod
    def of(cls, riders: Floats) -> "Rides":
        """From [call, stops ridden]."""
        boards, stops = np.nonzero(riders > 0)
        return cls(boards, boards + stops, riders[boards, stops])


class Riders:
    def __init__(self, scenario: Scenario) -> None:
        self.prepared = scenario.prepared  # for what is worked out from these riders
        self.routing = routing_of(scenario)
        self.calls = calls = self.routing.calls
        self.periods: list[Periods] = []  # by origin
        # [origin, destination]: the places between which a direct journey is ridden; else -1
        self.direct = np.full((*self.routing.quickest.shape, 2), -1)
        loads = np.zeros((2, len(calls), np.diff(calls.first).max(initial=0)))
        for flow in flows_of(scenario):
            self.periods.append(Periods.of(flow))
            self._ride(flow, loads)
        self.rides = Rides.of(loads.sum(axis=0))
        self.other_rides = Rides.of(loads[1])  # the legs of the journeys that are not direct
        self.boardings, self.alightings = (np.bincount(at, self.rides.riders, len(calls)) for at in self.rides[:2])

    def _ride(self, flow: Flow, loads: Floats) -> None:
        times, place = flow.usual.times[:-1], self.calls.place
        come = np.diff(flow.arrived(times), axis=0, prepend=0)
        calls = flow.usual.calls[flow.usual.taken(times)]
        group, column = np.nonzero((calls >= 0) & (come > 0))
        riders, goals = come[group, column], flow.destinations[column]
        for number, legs in enumerate(self.routing.legs(calls[group, column], goals)):
            if number == 0:
                self._find_direct(flow.origin, goals, place[legs.boards], place[legs.alights], riders)
            is_other = self.direct[flow.origin, goals[legs.journey], 0] < 0
            cells = np.ravel_multi_index((is_other, legs.boards, legs.alights - legs.boards), loads.shape)
            np.add.at(loads.reshape(-1), cells, riders[legs.journey])

    def _find_direct(self, origin: int, goals: Ints, on: Ints, off: Ints, riders: Floats) -> None:
        """From the places at which each group's first leg begins and ends."""
        interchanges, everyone = self.routing.network.interchanges, np.bincount(goals, riders)
        for place in np.flatnonzero(interchanges == origin).tolist():
            direct = np.bincount(off, riders * ((on == place) & (interchanges[off] == goals)))
            ends = np.flatnonzero(direct)
            ends = ends[direct[ends] >= NEARLY_ALL * everyone[interchanges[ends]]]
            self.direct[origin, interchanges[ends]] = np.column_stack([np.full(len(ends), place), ends])

    @property
    def by_trip(self) -> Floats:
        """Those who board each published trip."""
        return np.bincount(self.calls.trip, self.boardings, len(self.calls.timetable)).astype(np.float64)


def usual_calls(scenario: Scenario, trip: Trip) -> slice:
    """The calls of the normal day that one of today's trips makes or passes."""
    calls, name = riders_of(scenario).calls, scenario.published_id(trip)
    first = calls.of_trip(name).start + (calls.timetable[name].start_of(trip) or 0)
    return slice(first, first + len(trip.stations))


def riders_of(scenario: Scenario) -> Riders:
    return scenario.prepared.kept("riders by scenario", scenario.identity, lambda: _shared_riders(scenario))


def _shared_riders(scenario: Scenario) -> Riders:
    """Kept by what riders depend on, so that all the incidents of a study share them."""
    own = scenario.settings
    settings = Settings(
        line=LineRules(change_time=own.line.change_time),
        behaviour=own.behaviour,
        demand=DemandSettings(scale=own.demand.scale),
    )
    tables = scenario.line, scenario.normal_day.timetable, scenario.demand
    facts = *tables, settings.line, settings.behaviour, settings.demand
    is_small = len(scenario.timetable) * len(scenario.line) ** 2 < SMALL
    return scenario.prepared.kept("riders", facts, lambda: Riders(Scenario(*tables, settings)), 8 if is_small else 4)
