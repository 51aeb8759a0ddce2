"""A plan as flat arrays for the kernels. A *working* is one trip as a unit runs it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.core.arrays import Flags, Floats, Ints
from scenarios.core.calls import Calls, ranges, unpacked
from scenarios.core.network import DOWN, UP
from scenarios.core.paths import Layout, Path, Steps, layout_of
from scenarios.core.progress import Progress
from scenarios.core.restrictions import Breakdown, SpeedLimit, TrackShut, of_kind
from scenarios.core.scenario import Scenario
from scenarios.core.timetable import MOST_BUSES, Trip

NONE = -1
SPEED_LIMIT = np.dtype([("section", np.int64), ("since", np.int64), ("until", np.int64), ("speed", np.float64)])


def record_of(fields: str) -> np.dtype[Any]:
    """The type of an array's entries that have a whole number under each of these names."""
    return np.dtype((np.record, [(name, np.int32) for name in fields.split()]))


def records(kind: np.dtype[Any], count: int, **fields: ArrayLike) -> NDArray[Any]:
    """An array of a type from `record_of`. The fields that are not given are NONE."""
    array = np.full(count * len(kind.names or ()), NONE, np.int32).view(kind)
    for name, values in fields.items():
        array[name] = values
    return array


class WorkingMoves(NamedTuple):
    """Each takes a train into a step of its path. A working's last takes it off the line, into the section NONE."""

    section: Ints
    least: Ints  # seconds in the step, with what a breakdown adds
    target: Ints  # the earliest that the plan allows
    obstructed: Ints  # and that the incident does
    made: Ints  # its true time, or NONE
    priority: Ints  # its place in the section's order, as a time; NONE if it goes whenever the section is clear
    single: Ints  # on a single track or a single line: 1 + its number, signed by direction; else 0
    place: Ints  # of a station's step; NONE for a block
    stops: Flags
    picks_up: Flags
    sets_down: Flags


class Workings(NamedTuple):
    moves: WorkingMoves
    first: Ints  # each working's first move, and the number of moves
    unit: Ints
    before: Ints  # the unit's previous working, or NONE
    turnaround: Ints  # from that one's arrival to this one's departure
    has_stood: Flags  # whether the unit has been at its first station since then, and not in the depot
    hands_over: Flags  # whether the unit's next working takes over its last platform
    flight: int = 0  # the most trains in a row through a single line while one waits at its other end; 0 for any


class Railway(NamedTuple):
    """What is the same for every plan."""

    now: int
    margin: int
    tracks: Ints  # each section's first track, and the number of tracks
    clear: Ints  # by track, from when it is free of the trains that have left it
    links: int  # single tracks have the numbers of their links, and single lines those that follow
    road: int  # the section of the buses
    speed_limits: NDArray[Any]  # a SPEED_LIMIT for each block of each limit
    room: Ints  # by place: its standing room
    stalled_until: Ints  # by place: when a train that failed there before it set out has cleared it
    capacity: Floats  # by unit, and then by bus
    least_dwell: int
    per_passenger: float

    def uncrowded(self) -> "Railway":
        return self._replace(capacity=np.full(len(self.capacity), np.inf), per_passenger=0.0)


def unit_numbers(scenario: Scenario) -> dict[str, int]:
    return {unit: number for number, unit in enumerate((*scenario.timetable.duties, *scenario.spares))}


def railway_of(scenario: Scenario, paths: Mapping[str, Path], progress: Progress) -> Railway:
    settings = scenario.settings
    layout = layout_of(scenario)
    margin = settings.line.clearing_margin
    stalled = [(item.section, item.until) for item in progress.breakdowns if item.trip is None]
    stalled_until = np.zeros(len(scenario.line), np.int64)
    for section, leaves in stalled:
        place = scenario.line.index[layout.sections[section].name]
        stalled_until[place] = max(stalled_until[place], leaves + margin)

    clear = np.zeros(layout.first_tracks[-1], np.int64)
    for section, left in (*stalled, *_sections_left(paths, progress, margin)):
        if left + margin > progress.now:
            tracks = clear[layout.first_tracks[section] : layout.first_tracks[section + 1]]
            tracks[tracks.argmin()] = max(tracks.min(), left + margin)
    return Railway(
        now=progress.now,
        margin=margin,
        tracks=layout.first_tracks,
        clear=clear,
        links=len(scenario.line.links),
        road=layout.road,
        speed_limits=_speed_limits(layout, progress),
        room=scenario.line.standing_room,
        stalled_until=stalled_until,
        capacity=_capacities(scenario, paths),
        least_dwell=settings.dwell.minimum,
        per_passenger=settings.dwell.per_passenger,
    )


def _unit_number(units: Mapping[str, int], trip: Trip) -> int:
    """A bus's name ends in its number, from 1."""
    return len(units) + int(trip.unit.rpartition("-")[2]) - 1 if trip.is_bus else units.get(trip.unit, 0)


def _capacities(scenario: Scenario, paths: Mapping[str, Path]) -> Floats:
    units = unit_numbers(scenario)
    capacity = np.array([*map(scenario.capacity, units), *[0] * MOST_BUSES], np.float64)
    for bus in (path.trip for path in paths.values() if path.trip.is_bus):
        capacity[_unit_number(units, bus)] = bus.bus_places
    return capacity


def _speed_limits(layout: Layout, progress: Progress) -> NDArray[Any]:
    limits = [
        (section, item.since, item.until, item.speed)
        for item in of_kind(SpeedLimit, progress.restrictions)
        for section in layout.blocks_of({(link, way) for link in item.links for way in (UP, DOWN)})
    ]
    return np.array(limits, (np.record, SPEED_LIMIT))


def shut_until(layout: Layout, progress: Progress) -> Ints:
    """By section: the second before which no train may enter its link. The last entry, for NONE, is 0."""
    until = np.zeros(len(layout.sections) + 1, np.int64)
    for shut in of_kind(TrackShut, progress.restrictions):
        blocks = layout.blocks_of(shut.ways)
        until[blocks] = np.maximum(until[blocks], shut.until)
    return until


def _sections_left(paths: Mapping[str, Path], progress: Progress, margin: int) -> list[tuple[int, int]]:
    """With the time at which each was left, by the trains that have moved too lately to have cleared them all."""
    left: list[tuple[int, int]] = []
    for trip, made in progress.moves.items():
        if made[-1] + margin > progress.now and trip in paths:
            path = paths[trip]
            sections = path.sections[:-1] if path.hands_over else path.sections
            left += zip(sections, made[1:], strict=False)
    return left


def moves_of(scenario: Scenario, paths: Sequence[Path], calls: Calls, progress: Progress) -> tuple[WorkingMoves, Ints]:
    """`calls` has the paths' trips in the same order. Also gives each path's first move, and the number of moves."""
    steps = Steps.of(paths)
    count = len(steps.section)

    def at_stations(values: Flags) -> Flags:
        flags = np.zeros(count, bool)
        flags[steps.arrives] = values
        return flags

    moves = WorkingMoves(
        section=steps.section,
        least=steps.least,
        target=steps.planned,
        obstructed=np.zeros(count, np.int64),
        made=np.full(count, NONE),
        priority=steps.queued,
        single=np.zeros(count, np.int64),
        place=np.full(count, NONE),
        stops=at_stations(calls.stops),
        picks_up=at_stations(calls.picks_up),
        sets_down=at_stations(calls.sets_down),
    )
    moves.place[steps.arrives] = calls.place

    departures = steps.arrives[~calls.is_last] + 1
    if single := [number for number, link in enumerate(scenario.line.links) if link.tracks == 1]:
        blocks = np.flatnonzero(np.isin(steps.link, single))
        left = steps.arrives.searchsorted(blocks) - 1  # the call before each
        moves.single[blocks] = (steps.link[blocks] + 1) * np.sign(calls.place[left + 1] - calls.place[left])
    moves.obstructed[departures] = shut_until(layout_of(scenario), progress)[moves.section[departures]]

    # A later plan may have run a trip further than its path here goes.
    made = [progress._packed.get(path.trip.id, b"")[: 8 * len(path.planned)] for path in paths]
    moves.made[ranges(steps.first[:-1], np.array([len(own) // 8 for own in made], np.int64))] = unpacked(made, 1)[0]

    breakdowns = {item.trip: item for item in progress.breakdowns}
    for row, path in enumerate(paths if breakdowns else ()):
        if path.trip.has_failed and path.trip.id in breakdowns:
            _break_down(moves, steps.first[row], steps.first[row + 1], breakdowns[path.trip.id])
    return moves, steps.first


def _break_down(moves: WorkingMoves, start: int, end: int, breakdown: Breakdown) -> None:
    """The train stands, and then limps over any blocks that are left."""
    stands = start + breakdown.step
    moves.least[stands] = max(moves.least[stands], breakdown.seconds)
    moves.obstructed[stands + 1] = max(moves.obstructed[stands + 1], breakdown.until)
    blocks = stands + 1 + np.flatnonzero(moves.place[stands + 1 : end] == NONE)
    moves.least[blocks] = np.ceil(moves.least[blocks] / breakdown.limp)


def workings_of(scenario: Scenario, paths: Mapping[str, Path], calls: Calls, progress: Progress) -> Workings:
    """A whole timetable, whose trains keep their planned order everywhere."""
    rows = calls.timetable.index
    units = unit_numbers(scenario)
    in_order = list(paths.values())
    moves, first = moves_of(scenario, in_order, calls, progress)
    return Workings(
        moves=moves,
        first=first,
        unit=np.array([_unit_number(units, path.trip) for path in in_order], np.int64),
        before=np.array([NONE if path.before is None else rows[path.before] for path in in_order], np.int64),
        turnaround=np.array([path.turnaround for path in in_order], np.int64),
        has_stood=np.array([path.has_stood for path in in_order], bool),
        hands_over=np.array([path.hands_over is not None for path in in_order], bool),
    )
