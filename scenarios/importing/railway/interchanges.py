"""Where people can change between lines, and how long it takes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

from scenarios.core.network import Network, Walk
from scenarios.core.words import counted, some
from scenarios.importing.account import Account
from scenarios.importing.feed.archive import Feed
from scenarios.importing.feed.places import Place, km_between, near_pairs
from scenarios.importing.feed.transfers import IMPOSSIBLE, TIMED, Transfer, read_transfers
from scenarios.importing.railway.groups import Groups
from scenarios.importing.railway.links import Pair, pair_of
from scenarios.importing.railway.pieces import Piece

WALK_KM = 0.2  # short, as a journey may start or end at any station of an interchange
STAIRS_SECONDS = 120  # of any walk that the feed gives no time for
SECONDS_PER_KM = 1000
LISTED = 100


def with_interchanges(
    network: Network, places: Mapping[str, Place], pieces: Sequence[Piece], feed: Feed, account: Account
) -> Network:
    """The network with its walks, and with the feed's times for changing within a station."""
    patterns = {(piece.run.route, piece.stations, tuple(call.stop for call in piece.calls)) for piece in pieces}
    rules = _rules(read_transfers(feed, places), patterns, places, account)
    trains: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for _, stations, _ in patterns:
        for station in stations:
            trains[station].add(stations)

    groups: Groups[str] = Groups()
    walks, reasons, forbidden, ridden = [], defaultdict(list), [], []
    for (a, b), reason in _candidates(network, places, rules).items():
        one_place, name = places[a].id == places[b].id, _name(network, a, b)
        if (a, b) in rules and all(rule.kind == IMPOSSIBLE for rule in rules[a, b]):
            if not one_place:
                continue
            forbidden.append(name)
        # Nobody rides within an interchange, so one must not grow along a line.
        if not one_place and b not in groups[a] and any(trains[x] & trains[y] for x in groups[a] for y in groups[b]):
            ridden += [name] * ((a, b) in rules)
            continue
        groups.join(a, b)
        km = 0.0 if one_place else km_between(places[a].point, places[b].point)
        assumed = STAIRS_SECONDS + round(SECONDS_PER_KM * (km if km < math.inf else WALK_KM))
        given = _seconds(rules.get((a, b), ()))
        walks.append(Walk(a, b, assumed if given is None else given))
        reasons[reason].append(f"{name} ({walks[-1].seconds} s)")

    within = {a: time for (a, b), own in rules.items() if a == b and (time := _seconds(own)) is not None}
    forbidden += [network.name_of(a) for (a, b), own in rules.items() if a == b and own[0].kind == IMPOSSIBLE]
    timed = tuple(replace(at, change_time=within.get(at.id)) for at in network.stations)
    network = replace(network, stations=timed, walks=tuple(walks))
    _report(network, reasons, within, account)
    if ridden:
        account.note("Changes", f"No walk, despite transfers.txt, where one train calls at both ends: {some(ridden)}.")
    if forbidden:
        account.warn(
            f"transfers.txt forbids a change within {some(dict.fromkeys(forbidden))}. Riders may still make it."
        )
    return network


def _rules(
    transfers: Sequence[Transfer],
    patterns: Iterable[tuple[str, Sequence[str], Sequence[str]]],
    places: Mapping[str, Place],
    account: Account,
) -> dict[Pair, list[Transfer]]:
    """For each pair of stations, the most specific of the rules that apply."""
    stations: dict[tuple[str, str], set[str]] = defaultdict(set)  # by stop or parent, and by route or ""
    for route, called, stops in patterns:
        for station, stop in zip(called, stops, strict=True):
            parents = (at.parent for at in places[stop].stops if at.id == stop and at.parent)
            for key in product((stop, *parents), (route, "")):
                stations[key].add(station)
    rules: dict[Pair, list[Transfer]] = defaultdict(list)
    for rule in transfers:
        ends = [stations[key] for key in zip(rule.stops, rule.routes, strict=True)]
        for a, b in () if rule.for_trips else product(*ends):
            rules[pair_of(a, b)].append(rule)
    if for_trips := sum(rule.for_trips for rule in transfers):
        account.note("Changes", f"Not used: {counted(for_trips, 'row')} of transfers.txt for particular trips.")
    fewest = {pair: min(rule.routes.count("") for rule in own) for pair, own in rules.items()}
    return {pair: [at for at in rules[pair] if at.routes.count("") == fewest[pair]] for pair in sorted(rules)}


def _seconds(rules: Iterable[Transfer]) -> int | None:
    """The longest that any rule asks for. A timed transfer is one that the timetable itself leaves time for."""
    times = (0 if rule.kind == TIMED else rule.seconds for rule in rules)
    return max((time for time in times if time is not None), default=None)


def _candidates(network: Network, places: Mapping[str, Place], rules: Iterable[Pair]) -> dict[Pair, str]:
    """The pairs of stations that a walk may join, the surest first, each with its reason."""
    at_place = defaultdict(list)
    for station in sorted(network.index):
        at_place[places[station].id].append(station)
    found = {pair: "Lines that meet at one place" for own in at_place.values() for pair in combinations(own, 2)}
    for a, b in rules:
        if a != b:
            found.setdefault((a, b), "Stations joined by transfers.txt")
    near = near_pairs({station: places[station].point for station in network.index}, WALK_KM)
    for _, pair in sorted((km_between(places[a].point, places[b].point), pair_of(a, b)) for a, b in near):
        found.setdefault(pair, f"Stations of different lines within {1000 * WALK_KM:.0f} m")
    return found


def _name(network: Network, *stations: str) -> str:
    return " - ".join(dict.fromkeys(map(network.name_of, stations)))


def _report(network: Network, reasons: Mapping[str, list[str]], within: Mapping[str, int], account: Account) -> None:
    if network.walks:
        account.note(
            "Changes",
            f"{counted(len(network.walks), 'walk')} in walks.csv, so the {len(network)} stations are "
            f"{network.interchanges.max() + 1} places to travel between. A walk takes the time in transfers.txt, or "
            f"else {STAIRS_SECONDS} s and a second for each metre between two places.",
        )
    for reason, names in reasons.items():
        account.note("Changes", f"{reason}: {some(sorted(set(names)), LISTED)}.")
    if within:
        times = (f"{network.name_of(station)} ({seconds} s)" for station, seconds in within.items())
        account.note(
            "Changes", f"Time to change within a station, from transfers.txt: {some(dict.fromkeys(times), LISTED)}."
        )
    if apart := list(_cut_off(network)):
        account.warn(f"No link or walk joins the rest of the network to the lines at {some(apart)}.")


def _cut_off(network: Network) -> Iterator[str]:
    """A station of each part but the largest."""
    parts: Groups[str] = Groups()
    for first, second, _ in (*network.ends, *network.walks):
        parts.join(first, second)
    for part in sorted({parts[station] for station in network.index}, key=lambda at: (-len(at), min(at)))[1:]:
        yield network.name_of(min(part))


def with_in_seat_transfers(network: Network, gaps: Iterable[tuple[str, int]], usual: int, account: Account) -> Network:
    """Shortens the time to change where real riders stay aboard, since in the model they must change trips there.

    `gaps` has each such station, with the seconds between the two trips. `usual` is line.change_time.
    """
    least: dict[str, int] = {}
    for station, seconds in gaps:
        least[station] = min(seconds, least.get(station, seconds))
    if not least:
        return network
    account.note(
        "Changes",
        f"Riders who in life stay aboard from one trip to the next count as changing trains, and are given time to, "
        f"at {some(dict.fromkeys(map(network.name_of, least)))}.",
    )
    stations = (
        replace(at, change_time=least[at.id])
        if least.get(at.id, math.inf) < (usual if at.change_time is None else at.change_time)
        else at
        for at in network.stations
    )
    return replace(network, stations=tuple(stations))
