"""The lengths of links where the feed lacks a station's position, from their running times."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median

from scenarios.core.network import Line, Network
from scenarios.core.words import counted, some
from scenarios.importing.account import Account
from scenarios.importing.feed.places import km_between
from scenarios.importing.feed.runs import run_times
from scenarios.importing.railway.pieces import Piece

FASTEST = 500 / 3600  # km a second
ROUNDING = 60  # seconds that a timetable's running time may be out by


def with_lengths(line: Network, pieces: Iterable[Piece], account: Account) -> Network:
    """Between two stations with positions, the distance is shared out by time. Beyond them, the mean speed holds."""
    points = {at.id: at.point for at in line.stations}
    times: dict[int, list[int]] = defaultdict(list)
    speeds: dict[int, list[float]] = defaultdict(list)
    whole_km = whole_time = 0.0
    for piece in {piece.stations: piece for piece in pieces}.values():
        runs = run_times(piece.calls)
        hops = zip(pairwise(piece.stations), piece.via, strict=True)
        links = [None if via else line.ways[hop][0] for hop, via in hops]
        for link, seconds in zip(links, runs, strict=True):
            if link is not None:
                times[link].append(seconds)
        for a, b in pairwise(number for number, station in enumerate(piece.stations) if points[station]):
            km, seconds = km_between(points[piece.stations[a]], points[piece.stations[b]]), sum(runs[a:b])
            if km and seconds:
                whole_km, whole_time = whole_km + km, whole_time + seconds
                for link in (link for link in links[a:b] if link is not None):
                    speeds[link].append(km / seconds)

    known = {n: ends.km for n, ends in enumerate(line.ends) if points[ends.first] and points[ends.second]}
    if fast := [line.ends[n] for n, km in known.items() if times[n] and km > FASTEST * (max(times[n]) + ROUNDING)]:
        named = (f"{line.name_of(at.first)} to {line.name_of(at.second)} ({at.km:,.0f} km)" for at in fast)
        account.warn(f"Too long for the time that trains take, so check the positions in stops.txt: {some(named, 3)}.")
    if not (unplaced := [at.name for at in line.stations if at.point is None]):
        return line
    lacks = f"stops.txt has no stop_lat and stop_lon for {counted(len(unplaced), 'station')} ({some(unplaced, 3)})"
    if not whole_time:
        account.warn(f"{lacks}, so each of their links is given 1 km.")
        return line
    account.warn(f"{lacks}, so the lengths of their links were estimated from the running times.")
    usual = median([median(own) for own in times.values() if own] or [ROUNDING])
    kms = [
        known.get(n) or round(max(0.01, median(speeds[n] or [whole_km / whole_time]) * median(times[n] or [usual])), 3)
        for n in range(len(line.ends))
    ]
    if isinstance(line, Line):
        stations = zip(line.stations, accumulate(kms, initial=0.0), strict=True)
        return Line(tuple(replace(at, km=round(km, 3)) for at, km in stations), line.links)
    return replace(line, ends=tuple(ends._replace(km=km) for ends, km in zip(line.ends, kms, strict=True)))
