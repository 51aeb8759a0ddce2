"""Trips, and the timetable that they make up."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, pairwise
from operator import gt, sub

from scenarios.core.errors import InputError
from scenarios.core.times import format_time

# As a trip's track on a link: that of the other direction. It crosses back before the next station, or else stays on.
WRONG_LINE, WRONG_PLATFORM = -1, -2
MOST_BUSES = 100  # in one plan
BUS_ROUTE = "bus"


@dataclass(frozen=True)
class Trip:
    """One run over the links, with one entry per station that it calls at or passes. It may come to one twice.

    The first arrival is when the train takes its platform, and the last departure is when it gives it up.
    """

    id: str
    unit: str
    stations: tuple[str, ...]
    arrivals: tuple[int, ...]
    departures: tuple[int, ...]
    calls: tuple[bool, ...] = ()  # default: everywhere
    link_tracks: tuple[int, ...] = ()  # per link, which of its direction's tracks; default: the first
    fixed: bool = False  # another route's train, which no plan may touch
    from_depot: bool = False  # the unit leaves the line before this trip, so it may start anywhere
    to_other_route: bool = False  # after this trip the unit has other work, until its next trip on the line
    route: str = field(default="", compare=False)  # only a label
    set_down_only: frozenset[str] = frozenset()  # the stations at which nobody may board
    pick_up_only: frozenset[str] = frozenset()  # and at which nobody may alight
    # Only plans have the rest.
    part_of: str = ""  # the published trip, for a part of it that needs an id of its own
    empty_from: int | None = None  # the stop from which it carries nobody: 0 for an empty move, or where it failed
    signal_waits: tuple[int, ...] = ()  # per link, the seconds of its time that it stands at signals; default: none
    forced: frozenset[int] = field(default=frozenset(), compare=False)  # the stops that it leaves late but unheld
    bus_places: int = 0  # the riders that it holds if it is a bus, which uses no track

    def __post_init__(self) -> None:
        count = len(self.stations)
        arrivals = tuple(map(int, self.arrivals))
        departures = tuple(map(int, self.departures))
        if arrivals != tuple(self.arrivals) or departures != tuple(self.departures):
            raise InputError(f'Trip "{self.id}" has a time that is not a whole second.')
        for name, values in (
            ("stations", self.stations),
            ("arrivals", arrivals),
            ("departures", departures),
            ("calls", map(bool, self.calls if len(self.calls) else [True] * count)),
            ("link_tracks", map(int, self.link_tracks if len(self.link_tracks) else [1] * (count - 1))),
        ):
            object.__setattr__(self, name, tuple(values))
        for name in ("set_down_only", "pick_up_only", "forced"):
            object.__setattr__(self, name, frozenset(getattr(self, name)))
        object.__setattr__(self, "signal_waits", tuple(map(int, self.signal_waits)) if any(self.signal_waits) else ())
        sizes = {len(self.arrivals), len(self.departures), len(self.calls), len(self.link_tracks) + 1}
        sizes |= {len(self.signal_waits) + 1} if self.signal_waits else set()
        if count < 2 or sizes != {count}:
            raise InputError(f'Trip "{self.id}" needs two stations or more, and times for each.')
        if not (self.calls[0] and self.calls[-1]):
            raise InputError(f'Trip "{self.id}" must call at its first and last stations.')
        if any(map(gt, self.arrivals, self.departures)) or any(map(gt, self.departures, self.arrivals[1:])):
            in_order = (time for stop in zip(self.arrivals, self.departures, strict=True) for time in stop)
            earlier, later = next(pair for pair in pairwise(in_order) if pair[1] < pair[0])
            raise InputError(f'Trip "{self.id}" goes back from {format_time(earlier)} to {format_time(later)}.')
        if self.signal_waits and min(*self.signal_waits, *self.running) < 0:
            raise InputError(f'Trip "{self.id}" waits at signals for less than no time, or for more than it has.')
        if not 0 <= self.last_in_service < count:
            raise InputError(f'Trip "{self.id}" is empty from a stop that it does not have.')

    @property
    def published_id(self) -> str:
        return self.part_of or self.id

    @property
    def is_empty_move(self) -> bool:
        return self.empty_from == 0

    @property
    def is_bus(self) -> bool:
        return self.bus_places > 0

    @property
    def runs_wrong_line(self) -> bool:
        return min(self.link_tracks) < 0

    @property
    def has_failed(self) -> bool:
        return bool(self.empty_from)

    @property
    def last_in_service(self) -> int:
        """The stop at which everyone must get off."""
        return len(self.stations) - 1 if self.empty_from is None else self.empty_from

    @property
    def start(self) -> int:
        return self.arrivals[0]

    @property
    def end(self) -> int:
        return self.departures[-1]

    @property
    def run_times(self) -> tuple[int, ...]:
        return tuple(map(sub, self.arrivals[1:], self.departures))

    @property
    def running(self) -> tuple[int, ...]:
        """Per link, the time that it needs when the signals are clear."""
        waits = self.signal_waits
        return tuple(run - wait for run, wait in zip(self.run_times, waits, strict=True)) if waits else self.run_times

    @cached_property
    def _packed(self) -> bytes:
        """For `Calls`: the arrival and departure of each stop, and whether it calls."""
        return array("q", chain.from_iterable(zip(self.arrivals, self.departures, self.calls, strict=True))).tobytes()

    def shifted(self, seconds: int) -> "Trip":
        """The same trip, later by `seconds` throughout."""
        return replace(
            self,
            arrivals=tuple(time + seconds for time in self.arrivals),
            departures=tuple(time + seconds for time in self.departures),
        )

    def worked_by(self, unit: str) -> "Trip":
        if unit == self.unit:
            return self
        twin = copy(self)  # which needs no checking
        object.__setattr__(twin, "unit", unit)
        return twin

    def between(self, first: str, last: str) -> "Trip":
        """The part of the trip from one of its stations to a later one, calling at both."""
        low = self.stations.index(first)
        return self.part(low, self.stations.index(last, low + 1) if last in self.stations[low + 1 :] else low)

    def start_of(self, part: "Trip") -> int | None:
        """The stop from which another trip has this one's stations, or None. Of several, the nearest in time."""
        if part.stations == self.stations:
            return 0
        size = len(part.stations)
        stops = (stop for stop in range(len(self.stations)) if self.stations[stop : stop + size] == part.stations)
        return min(stops, key=lambda stop: abs(self.departures[stop] - part.departures[0]), default=None)

    def part_like(self, other: "Trip") -> "Trip":
        """The part of the trip that a shortened version of it covers."""
        start = self.start_of(other)
        if start is None:
            raise ValueError(f'"{other.id}" is not a part of "{self.id}".')
        return self.part(start, start + len(other.stations) - 1)

    def part(self, low: int, high: int) -> "Trip":
        """The same as `between`, by the numbers of its stops."""
        if low == 0 and high == len(self.stations) - 1 and high not in self.forced:
            return self
        part = slice(low, high + 1)
        return replace(
            self,
            stations=self.stations[part],
            arrivals=self.arrivals[part],
            departures=self.departures[part],
            calls=(True, *self.calls[low + 1 : high], True),
            link_tracks=self.link_tracks[low:high],
            empty_from=None if self.empty_from is None or self.empty_from > high else max(self.empty_from - low, 0),
            signal_waits=self.signal_waits[low:high],
            forced=frozenset(stop - low for stop in self.forced if low <= stop < high),
        )

    def retimed(self, arrivals: Sequence[int], departures: Sequence[int]) -> "Trip":
        """At the same speed. It spends any more time on a link at signals."""
        runs = zip(departures, arrivals[1:], self.running, strict=False)
        waits = tuple(max(arrives - leaves - running, 0) for leaves, arrives, running in runs)
        return replace(self, arrivals=tuple(arrivals), departures=tuple(departures), signal_waits=waits)


@dataclass(frozen=True, init=False)
class Timetable:
    """Trips in order of first departure, then id, whatever order they are given in.

    A plan's replacement buses are kept apart from its trips, since no rule of the railway applies to them.
    """

    trips: tuple[Trip, ...]
    buses: tuple[Trip, ...]

    def __init__(self, trips: Iterable[Trip], buses: Iterable[Trip] = ()) -> None:
        object.__setattr__(self, "buses", tuple(sorted(buses, key=lambda bus: (bus.departures[0], bus.id))))
        object.__setattr__(self, "trips", tuple(sorted(trips, key=lambda trip: (trip.departures[0], trip.id))))
        if len(self.index) < len(self.trips):
            twice = next(trip for number, trip in enumerate(self.trips) if self.index[trip.id] != number)
            raise InputError(f'Trip "{twice.id}" is in the timetable twice.')

    def __hash__(self) -> int:
        """Timetables are keys of caches, and a whole hash of a large one is slow."""
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(tuple(trip.departures[0] + trip.end for trip in self.trips))

    def __iter__(self) -> Iterator[Trip]:
        return iter(self.trips)

    def __len__(self) -> int:
        return len(self.trips)

    def __contains__(self, trip_id: object) -> bool:
        return trip_id in self.index

    def get(self, trip_id: str) -> Trip | None:
        row = self.index.get(trip_id)
        return None if row is None else self.trips[row]

    def __getitem__(self, trip_id: str) -> Trip:
        return self.trips[self.index[trip_id]]

    @cached_property
    def index(self) -> dict[str, int]:
        """Each trip id's position in `trips`."""
        return {trip.id: number for number, trip in enumerate(self.trips)}

    @cached_property
    def duties(self) -> dict[str, tuple[Trip, ...]]:
        """Each unit's trips, in the order that it works them."""
        duties: dict[str, list[Trip]] = {}
        for trip in self.trips:
            duties.setdefault(trip.unit, []).append(trip)
        return {unit: tuple(trips) for unit, trips in duties.items()}

    @cached_property
    def parts(self) -> dict[str, tuple[Trip, ...]]:
        """In a plan: by the id of a published trip, the parts of it that run."""
        parts: dict[str, list[Trip]] = {}
        for trip in (trip for trip in self.trips if not trip.is_empty_move):
            parts.setdefault(trip.published_id, []).append(trip)
        return {whole: tuple(trips) for whole, trips in parts.items()}

    @cached_property
    def routes(self) -> tuple[str, ...]:
        """The names of the routes whose trips a plan may change."""
        return tuple(sorted({trip.route for trip in self.trips if trip.route and not trip.fixed}))

    @cached_property
    def next_in_duty(self) -> dict[str, Trip]:
        """By trip id, the same unit's next trip. The last of a duty has no entry."""
        return {done.id: following for duty in self.duties.values() for done, following in pairwise(duty)}

    def without(self, trips: Iterable[Trip | str]) -> "Timetable":
        """The timetable less some trips, given as trips or ids."""
        gone = {trip if isinstance(trip, str) else trip.id for trip in trips}
        return Timetable((trip for trip in self.trips if trip.id not in gone), self.buses)

    def replacing(self, trips: Iterable[Trip]) -> "Timetable":
        """The timetable with these trips in place of those of the same id."""
        return Timetable({trip.id: trip for trip in (*self.trips, *trips)}.values(), self.buses)

    def with_buses(self, buses: Iterable[Trip]) -> "Timetable":
        """These in place of any that it has."""
        buses = tuple(buses)
        return Timetable(self.trips, buses) if buses or self.buses else self

    @property
    def for_riders(self) -> "Timetable":
        """With its buses among its trips."""
        return self._merged if self.buses else self

    @cached_property
    def _merged(self) -> "Timetable":
        return Timetable((*self.trips, *self.buses))
