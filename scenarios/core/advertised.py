"""The times that riders are shown for a plan: those that its trains are expected to keep, and never its targets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Flags, Ints
from scenarios.core.calls import Calls, ranges
from scenarios.core.restrictions import StationsClosed
from scenarios.core.timetable import Timetable


class Expected(NamedTuple):
    """A timetable's calls, and the times that its trains have kept and will keep if nothing more delays them."""

    calls: Calls
    arrival: Ints
    departure: Ints

    def retimed(self, is_changed: Flags) -> Timetable:
        """The timetable, with these times for each trip that has one of some calls."""
        calls = self.calls
        changed = []
        for row in np.unique(calls.trip[is_changed]).tolist():
            own = slice(calls.first[row], calls.first[row + 1])
            changed.append(calls.timetable.trips[row].retimed(self.arrival[own].tolist(), self.departure[own].tolist()))
        return calls.timetable.replacing(changed) if changed else calls.timetable

    def in_order_of(self, calls: Calls) -> "Expected":
        """For the calls of the same trips at other times."""
        if calls is self.calls:
            return self
        rows = [self.calls.timetable.index[trip.id] for trip in calls.timetable]
        same = ranges(self.calls.first[rows], np.diff(calls.first))
        return Expected(calls, self.arrival[same], self.departure[same])


def advertised(day: Expected, normal: Expected, closures: Sequence[StationsClosed] = ()) -> Timetable:
    """`normal` is the same day without the incident.

    A trip that runs just as it would on that day is shown as published. Riders are told of the incident, and not of
    the lateness that any day has, so an incident that changes nothing tells them nothing.
    """
    calls, published = day.calls, normal.calls
    twin = calls.within(published)
    is_moved = (twin < 0) | _differs(calls, day.arrival, day.departure, normal.arrival[twin], normal.departure[twin])
    is_affected = np.bincount(calls.trip, is_moved, len(calls.timetable)) > 0
    arrival = np.where(is_affected[calls.trip], day.arrival, published.arrival[twin])
    departure = np.where(is_affected[calls.trip], day.departure, published.departure[twin])
    is_changed = _differs(calls, arrival, departure, calls.arrival, calls.departure)
    shown = Expected(calls, arrival, departure).retimed(is_changed)
    for closed in closures:
        shown = with_doors_shut(shown, day, closed)
    return shown


def with_doors_shut(shown: Timetable, day: Expected, closed: StationsClosed) -> Timetable:
    """A train that is at a station at any moment of its closure neither picks up nor sets down there."""
    calls = day.calls
    comes = np.where(calls.stop == 0, day.departure, day.arrival)
    goes = np.where(calls.is_last, day.arrival, day.departure)
    shut: dict[str, set[str]] = {}
    for call in np.flatnonzero((comes < closed.until) & (goes >= closed.since)).tolist():
        trip = calls.timetable.trips[calls.trip[call]]
        if (station := trip.stations[calls.stop[call]]) in closed.stations and not trip.is_bus:
            shut.setdefault(trip.id, set()).add(station)
    return shown.replacing(
        replace(trip, set_down_only=trip.set_down_only | stations, pick_up_only=trip.pick_up_only | stations)
        for name, stations in shut.items()
        for trip in [shown[name]]
    )


def _differs(calls: Calls, arrival: Ints, departure: Ints, other_arrival: Ints, other_departure: Ints) -> Flags:
    """By call. When a train takes its first platform, or gives up its last, is nothing to a rider."""
    arrives_otherwise = (arrival != other_arrival) & (calls.stop > 0)
    leaves_otherwise = (departure != other_departure) & ~calls.is_last
    return np.asarray(arrives_otherwise | leaves_otherwise)
