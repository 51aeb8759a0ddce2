"""Finding the scenario's trips and stops that a GTFS-Realtime update means."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from scenarios.core.scenario import Scenario
from scenarios.core.times import parse_time
from scenarios.core.timetable import Trip
from scenarios.exporting.terms import Terms, calls_of, visits
from scenarios.importing.railway.origin import FeedTrip, Listing, Row, checksum

NEAR_START = 15 * 60  # how far a train that runs to a headway may start from the trip that it is taken for

Key = tuple[str, int | None]  # a feed's trip id, and its start if frequencies.txt repeats it


class FeedCall(NamedTuple):
    """A call of a feed's trip. Where a trip turns back, one call ends a scenario's trip and starts the next."""

    sequence: int
    stop_id: str
    station: str  # empty, off the line
    stops: tuple[tuple[Trip, int], ...]  # the scenario's trips that make it, each with the number of its stop
    arrives: bool = True  # otherwise the train has come in another of the feed's rows
    departs: bool = True


class _Piece(NamedTuple):
    """One of the scenario's trips, under one of the feed's ids."""

    trip: Trip
    known: FeedTrip
    about: Listing | FeedTrip
    rows: list[tuple[Row, int | None]]  # each with its sequence in the trip's pattern


class FeedIndex:
    """A scenario's trips under the feed's ids."""

    def __init__(self, scenario: Scenario, terms: Terms) -> None:
        self._origin, self._timetable = terms.origin, scenario.timetable
        self.routes = {route.id for route in terms.origin.routes}
        self.stations = terms.origin.stations | {station: station for station in terms.origin.stops}
        self._pieces: dict[Key, list[_Piece]] = defaultdict(list)
        for trip in scenario.timetable:
            for piece in self._pieces_of(trip) if trip.id in terms.origin.trips else ():
                self._pieces[piece.about.trip_id, piece.about.repeat].append(piece)
        self._starts: dict[str, list[int]] = defaultdict(list)
        for trip_id, repeat in self._pieces:
            if repeat is not None:
                self._starts[trip_id].append(repeat)
        self._calls: dict[Key, list[FeedCall]] = {}

    def _pieces_of(self, trip: Trip) -> Iterator[_Piece]:
        known, before = self._origin.trips[trip.id], 0
        if not known.parts:
            pattern = self._origin.patterns[known.pattern]
            yield _Piece(trip, known, known, [(Row(at.sequence, at.stop, 0, 0), at.sequence) for at in pattern])
        for part in known.parts:
            rows = self._origin.rows[part.rows]
            keys = [before + at if len(known.parts) > 1 else row.sequence for at, row in enumerate(rows, 1)]
            before += len(rows)
            yield _Piece(trip, known, part, list(zip(rows, keys, strict=True)))
            for copy in part.copies:
                served = (key for row, key in zip(rows, keys, strict=True) if row.is_served)
                own = [(row, next(served, None) if row.is_served else None) for row in self._origin.rows[copy.rows]]
                yield _Piece(trip, known, copy, own)

    def find(self, descriptor: Any, taken: Collection[Key] = (), *, near: bool = True) -> Key | None:
        """The trip that a TripDescriptor names. A train that runs to a headway is the nearest one not `taken`."""
        trip_id, start = descriptor.trip_id, _start(descriptor)
        if not trip_id:
            return self._by_route(descriptor, start)
        if (trip_id, None) in self._pieces:
            return trip_id, None
        if start is None or trip_id not in self._starts:
            return None
        if (trip_id, start) in self._pieces:
            return trip_id, start
        free = [(trip_id, at) for at in self._starts[trip_id] if abs(at - start) <= NEAR_START]
        free = [key for key in free if near and key not in taken and not self.is_timed(key)]
        return min(free, key=lambda key: abs(key[1] - start), default=None)

    def _by_route(self, descriptor: Any, start: int | None) -> Key | None:
        if not descriptor.HasField("direction_id"):
            return None
        wanted = descriptor.route_id, str(descriptor.direction_id), start
        found = [
            key
            for key, (piece, *_) in self._pieces.items()
            if (piece.about.route, piece.known.direction, _starts_at(piece)) == wanted
        ]
        return found[0] if len(found) == 1 else None

    def is_timed(self, key: Key) -> bool:
        """Whether the feed gives the trip times, and not only a headway."""
        return self._pieces[key][0].about.exact

    def is_edited(self, key: Key) -> bool:
        """Whether the scenario's times for the trip are no longer the feed's."""
        return any(self._is_edited(piece) for piece in self._pieces[key])

    def _is_edited(self, piece: _Piece) -> bool:
        times = calls_of(piece.trip)
        if not isinstance(piece.about, Listing):
            return checksum(times.values()) != piece.known.checksum
        ends = {call.until or call.sequence: call.visit for call in self._origin.patterns[piece.known.pattern][:-1]}
        return any(
            times.get(ends[key], (0, 0))[1] != piece.about.start + row.departure
            for row, key in piece.rows
            if key in ends and row.as_written
        )

    def calls(self, key: Key) -> list[FeedCall]:
        if key not in self._calls:
            self._calls[key] = self._find_calls(key)
        return self._calls[key]

    def _find_calls(self, key: Key) -> list[FeedCall]:
        calls = dict[int, FeedCall]()
        for trip, known, _, rows in self._pieces[key]:
            stops, pattern = visits(trip), self._origin.patterns[known.pattern]
            for row, at in rows:
                found = (call for call in pattern if call.sequence <= (at or 0) <= (call.until or call.sequence))
                call = None if at is None else next(found, None)
                earlier = calls.setdefault(row.sequence, FeedCall(row.sequence, row.stop, "", ())).stops
                if call and call.visit in stops:
                    ends = at == call.sequence, at == (call.until or call.sequence)
                    made_by = (*earlier, (trip, stops[call.visit]))
                    calls[row.sequence] = FeedCall(row.sequence, row.stop, call.station, made_by, *ends)
        return [calls[sequence] for sequence in sorted(calls)]

    def call_of(self, update: Any, calls: Sequence[FeedCall], after: int) -> int | None:
        """Which call a StopTimeUpdate is for. Another platform of the same station is the same call."""
        station = self.stations.get(update.stop_id)
        there = [at for at, call in enumerate(calls) if call.stop_id == update.stop_id or call.station == station]
        if update.HasField("stop_sequence"):
            number = next((at for at, call in enumerate(calls) if call.sequence == update.stop_sequence), None)
            if number in there or not update.stop_id or update.stop_time_properties.assigned_stop_id:
                return number
        return next((at for at in there if at > after), there[0] if there else None)

    def whole_of(self, trip_id: object) -> Trip | None:
        """The published trip of which an export made this id for a later part, as 101 for `101/Market`."""
        name = trip_id if isinstance(trip_id, str) else ""
        while name := name.rpartition("/")[0]:
            if name in self._timetable:
                return self._timetable[name]
        return None


def _starts_at(piece: _Piece) -> int:
    return piece.about.start if isinstance(piece.about, Listing) else piece.trip.departures[0]


def _start(descriptor: Any) -> int | None:
    try:
        return parse_time(str(descriptor.start_time))
    except ValueError:
        return None
