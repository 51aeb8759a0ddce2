"""Where a plan sends trains onto a track in another order than the published one."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from scenarios.core.network import Network
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable, Trip


class Reordering(NamedTuple):
    trip: Trip
    stop: int  # which it leaves ahead of
    other: Trip  # this train, which was published to go first


class _Departure(NamedTuple):
    time: int
    published: int
    stop: int
    trip: Trip

    @property
    def comes_from(self) -> tuple[str, ...]:
        return self.trip.stations[self.stop - 1 : self.stop + 1] if self.stop else ()


def list_reorderings(line: Network, published: Timetable, plan: Timetable) -> Iterator[Reordering]:
    """At junctions and passing places. Trains that come in one behind the other and keep that order are not listed."""
    onto: dict[tuple[int, int], list[_Departure]] = defaultdict(list)
    for trip, usual in _near_a_change(published, plan):
        for stop, pair in enumerate(pairwise(trip.stations)):
            link, way = line.ways[pair]
            if trip.link_tracks[stop] < 0:
                continue  # its own instruction gives its time
            track = link, way if line.links[link].tracks > 1 else 0
            onto[track].append(_Departure(trip.departures[stop], usual[stop], stop, trip))
    for departures in onto.values():
        for first, second in pairwise(sorted(departures, key=lambda departure: departure[:2])):
            if first.published > second.published and first.stop and not _was_ahead(first, second):
                yield Reordering(first.trip, first.stop, second.trip)


def _near_a_change(published: Timetable, plan: Timetable) -> list[tuple[Trip, tuple[int, ...]]]:
    """The trips that run within the hours in which any is retimed, each with its published departures."""
    trips = [
        (trip, published[whole].departures[published[whole].start_of(trip) or 0 :][: len(trip.stations)])
        for whole, parts in plan.parts.items()
        for trip in parts
    ]
    moved = [times for trip, usual in trips if trip.departures[:-1] != usual[:-1] for times in (trip.departures, usual)]
    first = min((times[0] for times in moved), default=NEVER)
    last = max((times[-1] for times in moved), default=0)
    return [(trip, usual) for trip, usual in trips if trip.start <= last and trip.end >= first]


def _was_ahead(first: _Departure, second: _Departure) -> bool:
    """Or the second only starts here, and so takes its place as its unit is ready."""
    is_ahead = first.trip.arrivals[first.stop] < second.trip.arrivals[second.stop]
    return is_ahead and (first.comes_from == second.comes_from or not second.stop)
