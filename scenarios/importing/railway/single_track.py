"""The links that the user says are single, and making room on them for trains that meet within the same minute."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from scenarios.core.errors import InputError
from scenarios.core.network import Link, Network
from scenarios.core.times import format_time
from scenarios.core.timetable import Trip
from scenarios.core.words import counted, some
from scenarios.importing.account import Account
from scenarios.importing.feed.names import Names

OPTION = "--single-track"


def with_single_track(network: Network, spans: Iterable[tuple[str, str]], names: Names, account: Account) -> Network:
    """Each span names two stations, and the links of the shortest way between them become single."""
    single, listed = set(), []
    for span in spans:
        firsts, lasts = (_stations(network, names, name) for name in span)
        ways = (network.way_between(first, last) for first in firsts for last in lasts)
        way = min(filter(None, ways), key=len, default=[])
        if len(way) < 2:
            raise InputError(f'{OPTION}: "{span[0]}" and "{span[1]}" are not two stations with track between them.')
        single |= {network.ways[hop][0] for hop in pairwise(way)}
        listed.append(f"{network.name_of(way[0])} to {network.name_of(way[-1])} ({counted(len(way) - 1, 'link')})")
    if single:
        account.note("Track", f"Single track: {some(listed)}. Trains can pass only where the timetable has them do so.")
    return replace(network, links=tuple(Link(tracks=1) if n in single else at for n, at in enumerate(network.links)))


def _stations(network: Network, names: Names, name: str) -> list[str]:
    """Those of the interchange that a name stands for."""
    interchange = network.interchanges[network.index[names.station_for_option(OPTION, name) or ""]]
    return [station for station, place in network.index.items() if network.interchanges[place] == interchange]


def with_room_to_meet(network: Network, trips: Sequence[Trip], margin: int, account: Account) -> list[Trip]:
    """A feed may have one train leave as the other arrives. That one then arrives earlier, by `margin` at most."""
    on_link = defaultdict(list)
    for number, trip in enumerate(trips):
        for stop, hop in enumerate(pairwise(trip.stations)):
            link, way = network.ways[hop]
            if network.links[link].tracks == 1:
                on_link[link].append((trip.departures[stop], trip.arrivals[stop + 1], way, number, stop + 1))
    placed, moved = list(trips), 0
    for link, runs in on_link.items():
        for (left, reached, way, first, stop), (leaves, _, its_way, second, _) in pairwise(sorted(runs)):
            if way == its_way or leaves >= reached + margin:
                continue
            if leaves < reached or leaves - margin < left:
                ends = " and ".join(map(network.name_of, network.ends[link][:2]))
                raise InputError(
                    f'{OPTION}: "{trips[first].id}" and "{trips[second].id}" meet between {ends} at '
                    f"{format_time(leaves)}, so that link has a second track or a passing loop. Leave it out."
                )
            arrivals, departures = list(placed[first].arrivals), list(placed[first].departures)
            arrivals[stop] = leaves - margin
            if not trips[first].calls[stop]:
                departures[stop] = arrivals[stop]
            placed[first] = replace(placed[first], arrivals=tuple(arrivals), departures=tuple(departures))
            moved += 1
    if moved:
        account.note(
            "Track",
            f"{counted(moved, 'arrival')} made up to {margin} s earlier, to clear a single track for the next train.",
        )
    return placed
