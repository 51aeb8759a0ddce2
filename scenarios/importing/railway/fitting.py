"""Fitting a line to its timetable: the blocks, tracks and minimum times that make it feasible as published."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

from scenarios.core.errors import InputError
from scenarios.core.network import Link, Network, Station
from scenarios.core.settings import Settings
from scenarios.core.timetable import Trip
from scenarios.core.words import counted, some
from scenarios.folder.line_csv import MAX_BLOCKS, MAX_TRACKS
from scenarios.importing.account import Account
from scenarios.importing.railway.passing import with_passing_times
from scenarios.importing.railway.single_track import with_room_to_meet

BLOCK_SECONDS = {"rail": 120}
URBAN_BLOCK_SECONDS = 60
SHORTEST_BLOCK_SECONDS = 15


class _Crossing(NamedTuple):
    leaves: int
    reaches: int
    trip: str
    stop: int
    way: int


def fit_line(
    line: Network, trips: Sequence[Trip], settings: Settings, modes: Mapping[str, str], account: Account
) -> tuple[Network, list[Trip]]:
    """The line that these trips need, and the trips with their passing times and link tracks. `modes` is by route."""
    margin = settings.line.clearing_margin
    single = {hop for hop, (link, _) in line.ways.items() if line.links[link].tracks == 1}
    trips = with_passing_times(trips, margin + 2 * SHORTEST_BLOCK_SECONDS, single, margin)
    trips = with_room_to_meet(line, trips, margin, account)
    # Trains of two modes on one track have the longer blocks.
    block_seconds = [URBAN_BLOCK_SECONDS] * len(line)
    for trip in trips:
        if not trip.fixed and modes[trip.route] in BLOCK_SECONDS:
            block_seconds[line.track_groups[line.index[trip.stations[0]]]] = BLOCK_SECONDS[modes[trip.route]]
    block_seconds = [block_seconds[line.track_groups[line.index[ends.first]]] for ends in line.ends]
    crossings: list[list[_Crossing]] = [[] for _ in line.links]
    for trip in trips:
        for stop, (link, way) in enumerate(line.ways[hop] for hop in pairwise(trip.stations)):
            crossings[link].append(_Crossing(trip.departures[stop], trip.arrivals[stop + 1], trip.id, stop, way))
    links, tracks, shortened = [], dict[tuple[str, int], int](), []
    for number, on_link in enumerate(crossings):
        runs = [crossing.reaches - crossing.leaves for crossing in on_link] or [0]
        usual = min(max(1, round(median(runs) / block_seconds[number])), MAX_BLOCKS)
        most = min(max(usual, int(median(runs) // SHORTEST_BLOCK_SECONDS)), MAX_BLOCKS)
        blocks, taken = _blocks_and_tracks(sorted(on_link), range(usual, most + 1), margin)
        is_single = line.links[number].tracks == 1
        if is_single and (close := [trip for (trip, _), track in taken.items() if track > 1]):
            raise InputError(
                f'--single-track: "{close[0]}" overtakes another train, or is too close behind it for one track, '
                f"from {_link_name(line, number)}. Leave that link out."
            )
        links.append(Link(blocks, 1 if is_single else 2 * max(taken.values(), default=1), min(runs)))
        tracks |= taken
        if blocks > usual:
            shortened.append(f"{_link_name(line, number)} ({blocks}, not {usual})")
    fitted = replace(line, stations=tuple(_stations(line, trips, settings)), links=tuple(links))
    if max(*(at.tracks for at in fitted.stations), *(link.tracks for link in links)) > MAX_TRACKS:
        raise InputError(f"These trips would need more than {MAX_TRACKS} tracks side by side.")

    def on_tracks(trip: Trip) -> Trip:
        return replace(trip, link_tracks=tuple(tracks[trip.id, stop] for stop in range(len(trip.stations) - 1)))

    account.note(
        "Track",
        f"A feed has no track plan. Assumed: double track{' elsewhere' * bool(single)}, a block per "
        f"{' or '.join(map(str, sorted(set(block_seconds))))} s of running "
        f"({sum(link.blocks for link in links)} each way in all), {margin} s to clear, and sidings at stations.",
    )
    if shortened:
        account.note("Track", f"More blocks, for trains that run close together: {some(shortened, 4)}.")
    _report(fitted, trips, settings, account)
    return fitted, [on_tracks(trip) for trip in trips]


def most_at_once(stays: Iterable[tuple[int, int]]) -> int:
    changes = sorted(change for since, until in stays for change in ((since, 1), (until, -1)))
    return max(accumulate(step for _, step in changes), default=0)


def _blocks_and_tracks(
    crossings: list[_Crossing], choices: range, margin: int
) -> tuple[int, dict[tuple[str, int], int]]:
    """The fewest blocks that give the fewest tracks, and the track that each trip takes from a stop."""
    best: tuple[int, dict[tuple[str, int], int]] | None = None
    for blocks in choices:
        last_on: dict[int, list[_Crossing]] = defaultdict(list)
        taken = {}
        for crossing in crossings:
            ahead = last_on[crossing.way]
            free = (n for n, leader in enumerate(ahead) if _can_follow(leader, crossing, blocks, margin))
            track = next(free, len(ahead))
            ahead[track : track + 1] = [crossing]
            taken[crossing.trip, crossing.stop] = track + 1
        if best is None or max(taken.values()) < max(best[1].values()):
            best = blocks, taken
        if max(taken.values(), default=1) == 1:
            break
    assert best is not None
    return best


def _can_follow(leader: _Crossing, follower: _Crossing, blocks: int, margin: int) -> bool:
    return follower.leaves >= leader.reaches + margin or all(
        follower.leaves + (follower.reaches - follower.leaves) * block // blocks
        >= leader.leaves + (leader.reaches - leader.leaves) * (block + 1) // blocks + margin
        for block in range(blocks)
    )


def _stations(line: Network, trips: Sequence[Trip], settings: Settings) -> Iterable[Station]:
    stays: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
    dwells: dict[str, list[int]] = defaultdict(list)
    for trip in trips:
        for stop, (station, platform) in enumerate(
            zip(trip.stations, line.platforms_along(trip.stations), strict=True)
        ):
            arrival, departure = trip.arrivals[stop], trip.departures[stop]
            stays[station, platform].append((arrival, departure + settings.line.clearing_margin))
            if trip.calls[stop] and 0 < stop < len(trip.stations) - 1:
                dwells[station].append(departure - arrival)
    for at in line.stations:
        platforms = [stays[at.id, platform] for platform in range(line.most_platforms(at.id))]
        count, together = len(platforms), most_at_once(stay for platform in platforms for stay in platform)
        single = [line.links[line.ways[at.id, there][0]].tracks == 1 for there in line.neighbours[at.id]]
        if any(single):
            tracks = max(together, 1 if all(single) else count)
        else:
            # Tracks are split between the platforms if their number allows it, and otherwise shared.
            shared = max(together, count)
            tracks = min(count * max(1, *map(most_at_once, platforms)), shared + (shared % count == 0))
        least = min(dwells[at.id], default=settings.dwell.minimum)
        yield replace(at, tracks=tracks, min_dwell=least if least < settings.dwell.minimum else None)


def _link_name(line: Network, link: int) -> str:
    return " to ".join(map(line.name_of, line.ends[link][:2]))


def _report(line: Network, trips: Sequence[Trip], settings: Settings, account: Account) -> None:
    if wide := [f"{at.name} ({at.tracks})" for at in line.stations if at.tracks > 2]:
        why = "at junctions and " * any(len(beside) > 2 for beside in line.neighbours.values())
        account.note("Track", f"More than two station tracks, {why}for trains there together: {some(wide)}.")
    if wide := [f"{_link_name(line, n)} ({at.tracks})" for n, at in enumerate(line.links) if at.tracks > 2]:
        account.note("Track", f"Parallel tracks, for trains that overtake or run abreast: {some(wide)}.")
    if expresses := sum(not all(trip.calls) for trip in trips):
        account.note("Track", f"Passing times were chosen for {counted(expresses, 'trip')} that skip stations.")
    if short := [at.min_dwell for at in line.stations if at.min_dwell is not None]:
        account.note(
            "Track",
            f"At {counted(len(short), 'station')} the timetable dwells less than dwell.minimum "
            f"({settings.dwell.minimum} s), down to {min(short)} s. Its own least dwell holds there.",
        )
    account.note("Track", "Each link's least running time is the quickest that the timetable gives it.")
