"""The journey planner: which trains a timetable offers for each journey. It knows nothing of who would take them.

Between equally good ways, riders choose the earlier train and the earlier station to change at. Nobody rides through a
stop where they may not get off in order to come back to it.
"""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from scenarios.core.arrays import Flags, Ints
from scenarios.core.calls import Calls
from scenarios.core.change_times import ChangeTimes
from scenarios.core.connection_scan import ScanOrder, Ways, next_boardings, scan
from scenarios.core.errors import InputError
from scenarios.core.network import Network
from scenarios.core.scenario import Scenario
from scenarios.core.sorting import stable_order
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable

MOST_IN_A_ROW = np.iinfo(np.uint16).max  # calls of one trip, or departures from one interchange


class Departures(NamedTuple):
    """Those of one interchange in time order, and a last entry for "none", with the call -1 and the time NEVER."""

    calls: Ints
    times: Ints
    first: Ints  # [entry, destination]: the first entry from this one on that is worth taking

    @property
    def worth_taking(self) -> Flags:
        """[entry but the last, destination]: whether it gets there, and no later one does better."""
        return np.asarray(self.first[:-1] == np.arange(len(self.first) - 1)[:, None])

    def taken(self, times: Ints) -> Ints:
        """[time, destination]: the entry that someone who comes then takes."""
        return self.first[np.searchsorted(self.times, times)]

    def to(self, destinations: Ints) -> "Departures":
        """With only these destinations as columns."""
        return self._replace(first=self.first[:, destinations])


class RoutedLegs(NamedTuple):
    """One ride each."""

    journey: Ints  # its number among those asked for
    boards: Ints  # a call
    alights: Ints


class Planner:
    """What the scan needs to know of a network, whatever the plan."""

    def __init__(self, network: Network, published: Timetable, change_time: int, penalty: int) -> None:
        self.change_times = ChangeTimes(network, published, change_time)
        self._penalty = penalty
        self._count = int(network.interchanges.max()) + 1

    def scan(
        self, trip: Ints, place: Ints, arrival: Ints, departure: Ints, picks_up: Flags, sets_down: Flags, ridden: Flags
    ) -> tuple[Ways, Ints]:
        """From arrays by call, of which those `ridden` count. Also gives `Routing.quickest`.

        `place` has the classes that `change_times` gives the calls.
        """
        count = self._count
        interchange = self.change_times.interchange[place]
        boards = np.flatnonzero(picks_up & ridden)
        boards = boards[stable_order(interchange[boards] * NEVER + departure[boards])]
        starts = np.append(0, np.cumsum(np.bincount(interchange[boards], minlength=count) + 1))
        if max(np.diff(starts).max(), np.bincount(trip).max(initial=0)) > MOST_IN_A_ROW:
            raise InputError(f"A trip, or an interchange, has more than the limit of {MOST_IN_A_ROW:,} calls.")
        listed, departures, leaves = np.full(len(trip), -1), np.full(starts[-1], -1), np.full(starts[-1], NEVER)
        listed[boards] = np.arange(len(boards)) + interchange[boards]
        departures[listed[boards]], leaves[listed[boards]] = boards, departure[boards]
        ways = Ways(
            np.full((len(trip) + 1, count), NEVER, np.int32),
            np.zeros((len(trip) + 1, count), np.uint16),
            np.zeros((len(departures), count), np.uint16),
            departures,
            leaves,
            starts,
            listed,
            place,
            arrival,
            self.change_times.interchange,
            self.change_times.seconds,
            self.change_times.longest,
            self._penalty,
        )
        onward = np.flatnonzero(ridden)
        latest_first = onward[stable_order(departure[onward])][::-1].copy()
        comes_again = _comes_again(trip, interchange, boards)
        return ways, scan(ways, ScanOrder(latest_first, departure, trip, sets_down, comes_again))


def _comes_again(trip: Ints, interchange: Ints, boards: Ints) -> Flags:
    """By call. `boards` has the departures, in time order for each interchange."""
    boards = boards[stable_order(trip[boards])]
    is_same = (np.diff(trip[boards]) == 0) & (np.diff(interchange[boards]) == 0)
    comes_again = np.zeros(len(trip), bool)
    comes_again[boards[:-1][is_same]] = True
    return comes_again


class Routing:
    """Origins and destinations are numbers of interchanges. `ways` has the tables, and says what a cost is."""

    def __init__(
        self, network: Network, timetable: Timetable, change_time: int, penalty: int, published: Timetable | None = None
    ) -> None:
        """Give `published` if the timetable is a plan, and the network has rules for changing."""
        self.network = network
        self.planner = Planner(network, timetable if published is None else published, change_time, penalty)
        self.calls = calls = Calls.of(network, timetable)
        classes = self.planner.change_times.classes(calls)
        # `quickest[origin, destination]` is the least that a cost exceeds its departure time.
        self.ways, self.quickest = self.planner.scan(
            calls.trip, classes, calls.arrival, calls.departure, calls.picks_up, calls.sets_down, ~calls.is_last
        )

    def departures(self, origin: int) -> Departures:
        own = slice(*self.ways.starts[origin : origin + 2])
        first = self.ways.wait[own].astype(np.int64) + np.arange(own.stop - own.start)[:, None]
        return Departures(self.ways.departures[own], self.ways.leaves[own], first)

    def legs(self, calls: Ints, destinations: Ints) -> Iterator[RoutedLegs]:
        """The first legs of the journeys that begin at these calls, then the second, and so on. Call -1 has none."""
        journey = np.flatnonzero(calls >= 0)
        boards = calls[journey]
        while len(journey):
            alights = boards + self.ways.ride[boards, destinations[journey]]
            yield RoutedLegs(journey, boards, alights)
            changes = np.flatnonzero(self.network.interchanges[self.calls.place[alights]] != destinations[journey])
            journey = journey[changes]
            boards = next_boardings(self.ways, self.calls.departure, alights[changes], destinations[journey])

    def arrivals(self, calls: Ints, destinations: Ints) -> Ints:
        """When those journeys end, or NEVER."""
        arrivals = np.full(len(calls), NEVER)
        for legs in self.legs(calls, destinations):
            arrivals[legs.journey] = self.calls.arrival[legs.alights]
        return arrivals


def routing_of(scenario: Scenario, timetable: Timetable | None = None) -> Routing:
    """By default, of the published timetable."""
    minutes = scenario.settings.behaviour.change_penalty
    # At least a second, so that nobody changes for nothing.
    penalty = NEVER if minutes is None else max(round(60 * minutes), 1)
    timetable = scenario.normal_day.timetable if timetable is None else timetable
    published = scenario.normal_day.timetable if scenario.line.change_rules else None
    facts = scenario.line, timetable, scenario.settings.line.change_time, penalty, published
    # Equal timetables may differ in their routes, which rules for changing go by.
    key = *facts, published and tuple(trip.route for trip in published)
    routing = _in_use.get(key) or _in_use.setdefault(key, Routing(*facts))
    most = min(max(WAYS_KEPT // max(routing.ways.cost.size, 1), LEAST_KEPT), MOST_KEPT)
    return scenario.prepared.kept("routing", id(routing), lambda: routing, most)


# The tables of a large network take hundreds of MB, so few are kept for later, and none in use is made twice.
LEAST_KEPT, MOST_KEPT, WAYS_KEPT = 2, 12, 6_000_000
_in_use: WeakValueDictionary[tuple[object, ...], Routing] = WeakValueDictionary()
