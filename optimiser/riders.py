"""Expected demand as the estimates see it: who is on each platform by when, and which train they mean to take."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.demand import Flags, Floats, Ints
from scenarios.line import DOWN, UP
from scenarios.scenario import Scenario
from scenarios.times import NEVER
from scenarios.timetable import Timetable


@dataclass(frozen=True)
class Times:
    """A timetable as matrices of [published trip number, station position]; NEVER where a trip does not run."""

    arrival: Ints
    departure: Ints
    calls: Flags
    direction: Ints  # per trip; 0 if it is cancelled

    @classmethod
    def of(cls, scenario: Scenario, timetable: Timetable) -> "Times":
        shape = (len(scenario.timetable), len(scenario.line))
        times = cls(np.full(shape, NEVER), np.full(shape, NEVER), np.zeros(shape, bool), np.zeros(shape[0], np.int64))
        for trip in timetable:
            row, places = scenario.timetable.index[trip.id], [scenario.line.index[at] for at in trip.stations]
            times.arrival[row, places] = trip.arrivals
            times.departure[row, places] = trip.departures
            times.calls[row, places] = trip.calls
            times.direction[row] = places[1] - places[0]
        return times

    def useful(self, origin: int, direction: int, destinations: Ints) -> Flags:
        """[trip, destination]: whether it calls at both, and no train that leaves later arrives sooner."""
        rows = np.flatnonzero((self.direction == direction) & self.calls[:, origin])
        rows = rows[np.argsort(self.departure[rows, origin], kind="stable")]
        arrival = np.where(self.calls[rows][:, destinations], self.arrival[rows][:, destinations], NEVER)
        soonest = np.minimum.accumulate(arrival[::-1], axis=0)[::-1]
        useful = np.zeros((len(self.direction), len(destinations)), bool)
        useful[rows] = (arrival == soonest) & (arrival < NEVER)
        return useful


@dataclass(frozen=True)
class Departures:
    """The trains that leave one platform, in time order."""

    trips: Ints  # published trip numbers, and a last entry of -1 for "none"
    times: Ints  # with a last entry of NEVER
    _next: Ints

    @classmethod
    def of(cls, departure: Ints, useful: Flags) -> "Departures":
        trips = np.flatnonzero(useful.any(axis=1))
        trips = trips[np.argsort(departure[trips], kind="stable")]
        offered = np.vstack([useful[trips], np.ones(useful.shape[1], bool)])
        numbers = np.where(offered, np.arange(len(offered))[:, None], len(trips))
        following = np.minimum.accumulate(numbers[::-1], axis=0)[::-1]
        return cls(np.append(trips, -1), np.append(departure[trips], NEVER), following)

    def taken(self, times: Ints) -> Ints:
        """[time, destination]: the entry of `trips` that someone who reaches the platform then takes."""
        return self._next[np.searchsorted(self.times, times)]


class Flow:
    """The riders who start at one station in one direction. Columns are `destinations`."""

    def __init__(self, scenario: Scenario, published: Times, origin: int, direction: int) -> None:
        self.origin, self.direction = origin, direction
        self.destinations = np.arange(origin + 1, len(scenario.line)) if direction == UP else np.arange(origin)
        useful = published.useful(origin, direction, self.destinations)
        self.usual = Departures.of(published.departure[:, origin], useful)
        self._behaviour = scenario.settings.behaviour

        demand = scenario.demand
        rows = (demand.origin == origin) & (np.sign(demand.destination - origin) == direction)
        start, end, column = (
            demand.start[rows],
            demand.end[rows],
            demand.destination[rows] - self.destinations[0],
        )
        rate = scenario.settings.demand.scale * demand.passengers[rows] / (end - start)
        self._edges = np.unique(np.concatenate([[-NEVER], start, end]))
        steps = np.zeros((len(self._edges), len(self.destinations)))
        np.add.at(steps, (np.searchsorted(self._edges, start), column), rate)
        np.add.at(steps, (np.searchsorted(self._edges, end), column), -rate)
        self._rates = np.cumsum(steps, axis=0)
        self._rates[-1] = 0
        gains = self._rates[:-1] * np.diff(self._edges)[:, None]
        self._at_edges = np.vstack([np.zeros(len(self.destinations)), np.cumsum(gains, axis=0)])

        # Row k: the riders of the first k trains. Those who come after the last useful one are left out.
        by_train = np.where(useful[self.usual.trips[:-1]], self._wanting(self.usual.times[:-1]), 0)
        self._served = np.maximum.accumulate(np.vstack([np.zeros(len(self.destinations)), by_train]), axis=0)
        self._riders = np.diff(self._served, axis=0)

    def _wanting(self, times: Ints) -> Floats:
        edge = np.searchsorted(self._edges, times + 1, side="right") - 1
        wanting: Floats = self._at_edges[edge] + self._rates[edge] * (times + 1 - self._edges[edge])[:, None]
        return wanting

    def arrived(self, times: Ints) -> Floats:
        """[time, destination]: the riders who have reached the platform by the end of that second."""
        behaviour = self._behaviour
        window, steepness = behaviour.lead_window * 60, behaviour.lambda_ / 120
        train = np.searchsorted(self.usual.times[:-1], times, side="right")
        aware = self._served[train]
        while len(rows := np.flatnonzero(self.usual.times[train] - times < window)):
            ahead = self.usual.times[train[rows]] - times[rows]
            share = np.tanh(steepness * (window - ahead)) / np.tanh(steepness * window)
            aware[rows] += share[:, None] * self._riders[train[rows]]
            train[rows] += 1
        unaware = np.minimum(self._wanting(times), self._served[-1])
        arrived: Floats = behaviour.aware_share * aware + (1 - behaviour.aware_share) * unaware
        return arrived


class Riders:
    """A scenario's expected demand, platform by platform."""

    def __init__(self, scenario: Scenario) -> None:
        self.published = Times.of(scenario, scenario.timetable)
        last = len(scenario.line) - 1
        platforms = [(place, UP) for place in range(last)] + [(place + 1, DOWN) for place in range(last)]
        flows = (Flow(scenario, self.published, *platform) for platform in platforms)
        self.flows = {(flow.origin, flow.direction): flow for flow in flows if len(flow.usual.trips) > 1}
        self.boardings = np.zeros(self.published.calls.shape)  # [trip, station], on a normal day
        self.alightings = np.zeros(self.published.calls.shape)
        for flow in self.flows.values():
            times = flow.usual.times[:-1]
            riders = np.diff(flow.arrived(times), axis=0, prepend=0)
            trips = flow.usual.trips[flow.usual.taken(times)]
            riders[trips < 0] = 0
            np.add.at(self.boardings[:, flow.origin], trips, riders)
            np.add.at(self.alightings, (trips, flow.destinations), riders)


@lru_cache(maxsize=4)
def riders_of(scenario: Scenario) -> Riders:
    return Riders(scenario)
