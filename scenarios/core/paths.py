"""A timetable as signals see it: each trip is a row of steps, and each step occupies one section.

A section is one track of a block, or a platform: the station tracks that trains from one link may use.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.core.arrays import Ints
from scenarios.core.calls import unpacked
from scenarios.core.demand import Demand
from scenarios.core.memo import memoised
from scenarios.core.network import DOWN, UP
from scenarios.core.scenario import Scenario
from scenarios.core.timetable import MOST_BUSES, Timetable, Trip

MOST_SHAPES = 2_000  # of trips, that a layout remembers
_SECTION, _PLANNED, _LEAST, _QUEUED, _LINK = _COLUMNS = range(5)
_IN_STATION = -2  # as a move's link


@dataclass(frozen=True)
class Section:
    name: str  # a station's id, or a block such as "A-B/1"
    tracks: tuple[int, ...]  # where directions are apart, UP has the odd numbers
    is_single: bool = False  # a block that both directions use


@dataclass(frozen=True)
class Path:
    """Move `k` takes the train into step `k`; one last move takes it off the line."""

    trip: Trip
    places: tuple[int, ...]  # the place of each of the trip's stations
    sections: tuple[int, ...]  # per step
    stop_steps: tuple[int, ...]  # the step of each of the trip's stations
    planned: tuple[int, ...]  # per move; no move is made earlier
    least: tuple[int, ...]  # per step, its shortest duration
    queued: tuple[int, ...]  # per step, the time that gives its place in the order; on a link, its departure
    table: bytes = field(compare=False, repr=False)  # the `_COLUMNS` of each move
    before: str | None = None  # the unit's previous trip
    turnaround: int = 0  # the least time from that trip's arrival to this one's departure
    has_stood: bool = False  # whether the unit has been at the first station since that trip, and not in the depot
    hands_over: str | None = None  # the unit's next trip, if it takes over the same platform

    def stop_times(self, moves: Sequence[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Arrivals and departures, from the times of all the moves."""
        arrivals = tuple(moves[step] for step in self.stop_steps)
        departures = [moves[step + 1] for step in self.stop_steps]
        if self.hands_over:
            departures[-1] = self.soonest_end(arrivals[-1])
        return arrivals, tuple(departures)

    def soonest_end(self, arrives: int) -> int:
        """Of one that hands over. Waiting on the platform for the next trip is not lateness of this one."""
        return max(self.trip.end, arrives + self.least[-1])

    @memoised
    def following(self, before: str, turnaround: int, has_stood: bool) -> "Path":
        return replace(self, before=before, turnaround=turnaround, has_stood=has_stood)


class Steps(NamedTuple):
    """Paths as arrays by move. Each has the step that it enters. A trip's last move enters the section -1."""

    section: Ints
    planned: Ints
    least: Ints
    queued: Ints
    link: Ints  # of a block; else negative
    arrives: Ints  # by call, the move into its station
    first: Ints  # move of each path, and the number of moves

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "Steps":
        section, planned, least, queued, link = unpacked((path.table for path in paths), len(_COLUMNS))
        first = np.cumsum([0, *(len(path.planned) for path in paths)])
        planned[first[1:] - 1] = [path.planned[-1] for path in paths]
        return cls(section, planned, least, queued, link, np.flatnonzero(link == _IN_STATION), first)


class Layout:
    """The sections of a line, and the paths of its published trips."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.sections: list[Section] = []
        line = scenario.line
        self._stations = [
            [self._add(station.id, tuple(range(platform + 1, station.tracks + 1, count))) for platform in range(count)]
            for station, count in zip(line.stations, line.platform_counts, strict=True)
        ]
        self._links: dict[tuple[int, int, int], list[int]] = {}
        for number, link in enumerate(line.links):
            for track in range(1, link.tracks + 1):
                names = (f"{line.link_name(number)}/{block + 1}" for block in range(link.blocks))
                blocks = [self._add(name, (track,), link.tracks == 1) for name in names]
                if track % 2:
                    self._links[number, UP, (track + 1) // 2] = blocks
                if track % 2 == 0 or link.tracks == 1:
                    self._links[number, DOWN, (track + 1) // 2] = blocks[::-1]
        # Buses never wait for room, though each keeps what it has just left for the clearing margin.
        self.road = self._add("road", tuple(range(1, 3 * MOST_BUSES + 1)))
        # Each section's first track, in a numbering of all of them, and the number of tracks.
        self.first_tracks: Ints = np.cumsum([0, *(len(section.tracks) for section in self.sections)])
        self._shapes: dict[tuple[object, ...], Path] = {}
        self._changed = lru_cache(maxsize=6 * len(scenario.timetable) + 1000)(self._path)
        self.paths = lru_cache(maxsize=8)(self._paths)
        self._published = {trip.id: self._path(trip) for trip in scenario.timetable}

    def _add(self, name: str, tracks: tuple[int, ...], is_single: bool = False) -> int:
        self.sections.append(Section(name, tracks, is_single))
        return len(self.sections) - 1

    def _path(self, trip: Trip) -> Path:
        """Most trips are an earlier one at another time."""
        start = trip.start
        times = tuple([time - start for time in trip.arrivals + trip.departures])
        shape = trip.stations, trip.calls, trip.link_tracks, trip.signal_waits, trip.is_bus, times
        if (like := self._shapes.get(shape)) is None:
            like = self._by_road(trip) if trip.is_bus else self._laid(trip)
            if len(self._shapes) < MOST_SHAPES:
                self._shapes[shape] = like
            return like
        table = np.frombuffer(like.table, np.int64).reshape(-1, len(_COLUMNS)).copy()
        table[:, _PLANNED] += start - like.trip.start
        table[:-1, _QUEUED] += start - like.trip.start
        return Path(
            trip=trip,
            places=like.places,
            sections=like.sections,
            stop_steps=like.stop_steps,
            planned=tuple(table[:, _PLANNED].tolist()),
            least=like.least,
            queued=tuple(table[:-1, _QUEUED].tolist()),
            table=table.tobytes(),
        )

    def _laid(self, trip: Trip) -> Path:
        line = self._scenario.line
        places = tuple(line.index[at] for at in trip.stations)
        platforms = line.platforms_along(trip.stations, trip.link_tracks)
        sections: list[int] = []
        stop_steps, planned, least, queued = [], [], [], []
        ways, running = [line.ways[pair] for pair in pairwise(trip.stations)], trip.running
        for stop, (place, dwell) in enumerate(zip(places, self._scenario.min_dwells(trip), strict=True)):
            stop_steps.append(len(sections))
            sections.append(self._stations[place][platforms[stop] % line.platform_counts[place]])
            planned.append(trip.arrivals[stop])
            queued.append(trip.arrivals[stop])
            least.append(dwell)
            if stop + 1 < len(places):
                (link, way), track = ways[stop], trip.link_tracks[stop]
                blocks = self._links[link, way, track] if track > 0 else self._links[link, -way, 1][::-1]
                leaves, run = trip.departures[stop], running[stop]
                edges = [leaves + run * block // len(blocks) for block in range(len(blocks) + 1)]
                sections += blocks
                planned += edges[:-1]
                queued += [leaves] * len(blocks)
                least += [b - a for a, b in pairwise(edges)]
        links = tuple(link for link, _ in ways)
        return _path_of(trip, places, links, stop_steps, [sections, planned, least, queued])

    def _by_road(self, bus: Trip) -> Path:
        places = tuple(self._scenario.line.index[at] for at in bus.stations)
        planned = [time for stop in zip(bus.arrivals, bus.departures, strict=True) for time in stop][:-1]
        least = [0] * len(planned)
        least[1::2] = bus.running
        steps = [[self.road] * len(planned), planned, least, planned]
        return _path_of(bus, places, (-1,) * len(bus.running), range(0, len(planned), 2), steps)

    def path(self, trip: Trip) -> Path:
        """By itself, with no regard to its unit's other trips."""
        known = self._published.get(trip.id)
        return known if known and (known.trip is trip or known.trip == trip) else self._changed(trip)

    def blocks_of(self, ways: Collection[tuple[int, int]]) -> list[int]:
        """The sections that trains normally take along some links, each in one direction."""
        return [block for (link, way, _), blocks in self._links.items() if (link, way) in ways for block in blocks]

    def stop_steps(self, trip: Trip) -> tuple[int, ...]:
        """The step of each of a trip's stations."""
        known = self._published.get(trip.id)
        if known and known.trip.stations[: len(trip.stations)] == trip.stations:
            return known.stop_steps[: len(trip.stations)]
        return self._changed(trip).stop_steps

    def _paths(self, timetable: Timetable) -> Mapping[str, Path]:
        """Each trip's path, in the timetable's order."""
        paths = {trip.id: self.path(trip) for trip in timetable}
        for trips in timetable.duties.values():
            for done, following in pairwise(trips):
                end = done.stations[-1]
                turnaround = 0 if following.from_depot else self._scenario.turnaround(end)
                stays = following.stations[0] == end and not following.from_depot
                paths[following.id] = paths[following.id].following(done.id, turnaround, stays)
                path = paths[done.id]
                if stays and self._scenario.line.keeps_platform(path.places[-1]):
                    planned = (*path.planned[:-1], max(done.end, following.start))
                    paths[done.id] = replace(path, planned=planned, hands_over=following.id)
        return paths


def _path_of(
    trip: Trip, places: tuple[int, ...], links: tuple[int, ...], stop_steps: Sequence[int], steps: list[list[int]]
) -> Path:
    """`links` has the one that it takes from each station but the last, or -1 for a bus."""
    sections, planned, least, queued = steps
    table = np.empty((len(sections) + 1, len(_COLUMNS)), np.int64)
    table[:, _SECTION] = *sections, -1
    table[:, _PLANNED] = *planned, trip.end
    table[:, _LEAST] = *least, 0
    table[:, _QUEUED] = *queued, -1
    table[:, _LINK] = np.repeat((*links, -1), np.diff((*stop_steps, len(table))))
    table[list(stop_steps), _LINK] = _IN_STATION
    return Path(
        trip=trip,
        places=places,
        sections=tuple(sections),
        stop_steps=tuple(stop_steps),
        planned=(*planned, trip.end),
        least=tuple(least),
        queued=tuple(queued),
        table=table.tobytes(),
    )


def layout_of(scenario: Scenario) -> Layout:
    return scenario.prepared.kept("layout by scenario", scenario.identity, lambda: _shared_layout(scenario))


def _shared_layout(scenario: Scenario) -> Layout:
    """Kept by what paths depend on, so that all the incidents of a study share them."""
    line, timetable, settings = scenario.line, scenario.timetable, scenario.settings
    rules = {
        "dwell.minimum": settings.dwell.minimum,
        "fleet.turnaround": settings.fleet.turnaround,
        "line.clearing_margin": settings.line.clearing_margin,
    }

    def make() -> Layout:
        return Layout(Scenario(line, timetable, Demand.from_rows([])).with_settings(rules))

    return scenario.prepared.kept("layout", (line, timetable, *rules.values()), make)
