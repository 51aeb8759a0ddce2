"""A timetable as arrays by call. A call is one trip at one station, whether it stops there or passes."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from scenarios.core.arrays import Flags, Ints
from scenarios.core.network import Network
from scenarios.core.timetable import Timetable, Trip


def joined(rows: Iterable[Iterable[int]]) -> Ints:
    """One array by call, from a row for each trip."""
    return np.fromiter(chain.from_iterable(rows), np.int64)


def unpacked(rows: Iterable[bytes], columns: int) -> Ints:
    """[column, entry], from rows of entries that each have so many 64-bit numbers. It is far quicker than `joined`."""
    return np.frombuffer(b"".join(rows), np.int64).reshape(-1, columns).T.copy()


def ranges(starts: Ints | int, sizes: Ints) -> Ints:
    """So many numbers from each start, one range after another."""
    return np.asarray(np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes))


@dataclass(frozen=True, eq=False)
class Calls:
    """Calls are numbered trip by trip, in the timetable's order. A call's *stop* is its number within its trip."""

    timetable: Timetable
    first: Ints  # of each trip, and the number of calls
    trip: Ints
    place: Ints
    arrival: Ints
    departure: Ints
    stops: Flags  # whether the train stops
    picks_up: Flags
    sets_down: Flags

    @classmethod
    def of(cls, network: Network, timetable: Timetable) -> "Calls":
        return cls._of(network, timetable, id(timetable))  # equal timetables may differ in their labels

    @classmethod
    @lru_cache(maxsize=8)
    def _of(cls, network: Network, timetable: Timetable, _: int) -> "Calls":
        trips = timetable.trips
        sizes = np.array([len(trip.stations) for trip in trips], np.int64)
        first = np.append(0, np.cumsum(sizes))
        arrival, departure, calls = unpacked((trip._packed for trip in trips), 3)
        stops = calls.astype(bool)
        places = {
            way: array("q", map(network.index.__getitem__, way)).tobytes() for way in {at.stations for at in trips}
        }
        picks_up, sets_down = stops.copy(), stops.copy()
        for start, trip in zip(first.tolist(), trips, strict=False):
            for stop, station in enumerate(trip.stations) if trip.set_down_only or trip.pick_up_only else ():
                picks_up[start + stop] &= station not in trip.set_down_only
                sets_down[start + stop] &= station not in trip.pick_up_only
            if trip.empty_from is not None:
                picks_up[start + trip.empty_from : start + len(trip.stations)] = False
                sets_down[start + trip.empty_from + 1 : start + len(trip.stations)] = False
        picks_up[first[1:] - 1] = sets_down[first[:-1]] = False
        return cls(
            timetable=timetable,
            first=first,
            trip=np.repeat(np.arange(len(trips)), sizes),
            place=unpacked((places[trip.stations] for trip in trips), 1)[0],
            arrival=arrival,
            departure=departure,
            stops=stops,
            picks_up=picks_up,
            sets_down=sets_down,
        )

    def __len__(self) -> int:
        return len(self.trip)

    @cached_property
    def stop(self) -> Ints:
        return np.arange(len(self)) - self.first[self.trip]

    @cached_property
    def is_last(self) -> Flags:
        return np.asarray(np.arange(len(self)) + 1 == self.first[self.trip + 1])

    @cached_property
    def _last_in_service(self) -> Ints:
        return np.array([trip.last_in_service for trip in self.timetable], np.int64)[self.trip]

    @property
    def is_last_in_service(self) -> Flags:
        return np.asarray(self.stop == self._last_in_service)

    @property
    def is_ridden(self) -> Flags:
        """Whether anyone may be aboard as the train leaves."""
        return np.asarray(self.stop < self._last_in_service)

    def of_trip(self, trip: str) -> slice:
        row = self.timetable.index[trip]
        return slice(int(self.first[row]), int(self.first[row + 1]))

    def within(self, other: "Calls") -> Ints:
        """Each call's number in the published timetable, or in an earlier plan that began its trip. Otherwise -1."""
        if other is self:
            return np.arange(len(self))
        starts = []
        sizes = []
        rows, trips, first = other.timetable.index, other.timetable.trips, other.first.tolist()
        for trip in self.timetable:
            row = rows.get(trip.id if trip.id in rows else trip.published_id)
            stop = None if row is None else _start_within(trip, trips[row])
            if row is None or stop is None:
                starts.append(0)
                sizes.append(0)
            else:
                starts.append(first[row] + stop)
                sizes.append(first[row + 1] - first[row] - stop)
        is_within = self.stop < np.array(sizes, np.int64)[self.trip]
        return np.where(is_within, np.array(starts, np.int64)[self.trip] + self.stop, -1)


def _start_within(trip: Trip, known: Trip) -> int | None:
    return 0 if trip.stations[: len(known.stations)] == known.stations else known.start_of(trip)
