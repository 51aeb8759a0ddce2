"""Reading the chosen routes' trains for a day, and laying them out as a corridor or a network.

A corridor is not cut out of the whole feed's network, and nor is `--shared`. One line must still import where the rest
of its feed is faulty or over the limits. The order of its stations would also have to be found just as it is now.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice, pairwise

from scenarios.core.errors import InputError
from scenarios.core.limits import MAX_STATIONS, MAX_TRIPS, check_count
from scenarios.core.network import ChangeRule, Line, Network
from scenarios.core.words import counted, some
from scenarios.folder import Track
from scenarios.importing.account import Account
from scenarios.importing.feed.archive import Feed
from scenarios.importing.feed.midnight import continue_past_midnight, is_own_export
from scenarios.importing.feed.names import StationFinder
from scenarios.importing.feed.places import FeedStop, Place, merge_platforms
from scenarios.importing.feed.routes import FeedRoute
from scenarios.importing.feed.runs import FeedRun, block_turns, layover
from scenarios.importing.feed.stop_times import Faulty, read_runs
from scenarios.importing.feed.transfers import Continuation, read_continuations
from scenarios.importing.feed.trips import trips_on
from scenarios.importing.railway.changing import FeedChanges
from scenarios.importing.railway.copies import Copies, originals_of, without_copies
from scenarios.importing.railway.corridor import StoppingPattern, find_corridor, main_circle
from scenarios.importing.railway.interchanges import with_walks
from scenarios.importing.railway.layout import lay_out, track_systems
from scenarios.importing.railway.lengths import with_lengths
from scenarios.importing.railway.linked import Linked, link_trips, uncoupled
from scenarios.importing.railway.links import is_likely, pair_of
from scenarios.importing.railway.other_routes import WholeRailway
from scenarios.importing.railway.own_track import on_own_track
from scenarios.importing.railway.pieces import Piece, bare_line, cut_to, station_calls

LONGEST_TURN = 30 * 60  # seconds; after longer, a unit may have been anywhere between two trips


@dataclass(frozen=True)
class Traffic:
    line: Network  # with no blocks or tracks as yet
    places: Mapping[str, Place]  # by stop id, and by station id
    runs: tuple[FeedRun, ...]  # the chosen routes', uncut
    own: tuple[Piece, ...]
    others: tuple[Piece, ...] = ()
    other_calls: Mapping[str, int] = field(default_factory=dict)  # by station, of the trains that are left out
    other_trips: Mapping[str, FeedRun] = field(
        default_factory=dict
    )  # the day's rail trips not in `runs`, without calls
    copies: Copies = field(default_factory=dict)
    railway: WholeRailway | None = None
    follows: Mapping[str, str] = field(default_factory=dict)  # by transfers.txt, the next trip of a trip's unit
    seated: Sequence[ChangeRule] = ()  # the changes that riders make by staying aboard from one trip to another


def own_traffic(
    feed: Feed,
    routes: Mapping[str, FeedRoute],
    day: date,
    aliases: Mapping[str, str],
    ends: tuple[str | None, str | None],
    as_network: bool,
    account: Account,
    are_parted: Callable[[FeedRun, FeedRun], bool] | None = None,
    track: Track | None = None,
) -> Traffic:
    """A corridor if `ends` cut one, or if one holds every trip. With `as_network` its routes must also share track.

    `are_parted` says whether the user gives two trips to different units, whatever their block. With `track`, the
    trips are then laid on that.
    """
    trips = trips_on(feed, routes, day, account)
    check_count(feed.path, len(trips), MAX_TRIPS, "trips of these routes")
    runs, stops, faulty = read_runs(feed, trips, account)
    if faulty and not (any(ends) and runs):
        raise faulty[0].error
    check_count(feed.path, len(runs), MAX_TRIPS, "trips of these routes")
    in_service = {run.trip_id for run in runs}
    empty = {trip: run for trip, run in trips.items() if trip not in in_service}
    links = read_continuations(feed)
    places = places_of(stops, runs, aliases, faulty, links)
    runs, copies = without_copies(continue_past_midnight(feed, runs, links, account), places, account)
    # An export has each through train as one trip already, and its blocks may be only chains that an import made.
    turns = [] if is_own_export(feed) else list(block_turns(runs))
    if are_parted:
        turns = [turn for turn in turns if not are_parted(*turn)]
    linked = link_trips(runs, _of_originals(links, copies), turns, places, account)
    runs = linked.runs
    patterns = Counter(called for run in runs if len(called := station_calls(run, places)[0]) > 1)
    if not patterns:
        raise InputError(
            f"{feed.path}: on {day}, no trip of route {some(routes)} calls at two stations in stop_times.txt."
        )
    stations = sorted({station for pattern in patterns for station in pattern})
    limit = (5 if any(ends) else 1) * MAX_STATIONS
    check_count(feed.path, len(stations), limit, "stations on all the branches of these routes")
    names = StationFinder(places, stations, aliases)
    try:
        first, last = names.station_for_option("--from", ends[0]), names.station_for_option("--to", ends[1])
    except InputError as error:
        raise (faulty[0].error if faulty else error) from None  # only a faulty trip may call there
    if first and first == last:
        raise InputError("--from and --to are the same station. To cut a circle open, name two neighbours.")

    line: Network | None = None
    if first or last or not (main_circle(patterns) or (as_network and len(track_systems(runs, places, routes)) > 1)):
        line = bare_line([places[station] for station in find_corridor(patterns, places, first, last)])
        pieces = list(cut_to(line, runs, places))
    if line is None or not (first or last or _holds_all(pieces, patterns, places)):
        line, homes, pieces = lay_out(runs, places, routes, _turns(linked))
        places |= homes
        changes = FeedChanges(feed, places, pieces, originals_of(copies))
        line = with_walks(line, places, {piece.stations for piece in pieces}, changes)
    check_count(feed.path, len(line), MAX_STATIONS, "stations")
    if not pieces:
        raise InputError(f"No trip calls at two stations from {line.stations[0].name} to {line.stations[-1].name}.")
    _require_off_the_line(faulty, line, places, account)
    if track:
        line, homes, pieces = on_own_track(track, line, places, pieces, account)
        places |= homes
    else:
        line = with_lengths(line, pieces, account)
    traffic = Traffic(
        line, places, tuple(runs), tuple(pieces), other_trips=empty, copies=copies, follows=linked.follows
    )
    _report(traffic, routes, stations, day, account)
    pieces, stays = uncoupled(pieces, account)
    account.note("Trips", f"{counted(len(pieces), 'trip')} kept.")
    return replace(traffic, own=tuple(pieces), seated=(*stays, *_seated(linked, traffic)))


def _of_originals(links: Iterable[Continuation], copies: Copies) -> list[Continuation]:
    names = originals_of(copies)
    return list(dict.fromkeys(Continuation(names.get(a, a), names.get(b, b), in_seat) for a, b, in_seat in links))


def _require_off_the_line(
    faulty: Sequence[Faulty], line: Network, places: Mapping[str, Place], account: Account
) -> None:
    for trip in faulty:
        # A stop that is not known may be on the line.
        stations = {places[stop].id if stop in places else None for stop in trip.stops}
        if sum(station is None or station in line.index for station in stations) > 1:
            raise trip.error
    if faulty:
        account.warn(f"Left out {counted(len(faulty), 'faulty trip')} off the corridor. The first: {faulty[0].error}")


def _holds_all(pieces: Sequence[Piece], patterns: Counter[StoppingPattern], places: Mapping[str, Place]) -> bool:
    """Whether a corridor has every hop of every trip, and sends no train a way that it is unlikely to take."""
    if sum(len(piece.via) for piece in pieces) < sum(trips * (len(at) - 1) for at, trips in patterns.items()):
        return False
    if any(a.run is b.run and set(a.stations).isdisjoint(b.stations[1:]) for a, b in pairwise(pieces)):
        return False  # it goes on round a loop, and does not turn back
    quickest: dict[StoppingPattern, int] = {}
    for piece in pieces:
        for hop, via, (a, b) in zip(pairwise(piece.stations), piece.via, pairwise(piece.calls), strict=True):
            way = (hop[0], *via, hop[1]) if via else pair_of(*hop)
            quickest[way] = min(b.arrival - a.departure, quickest.get(way, b.arrival))
    return all(
        is_likely([places[at] for at in way], seconds, sum(quickest.get(pair_of(*hop), 0) for hop in pairwise(way)))
        or not all(places[at].point for at in way)
        for way, seconds in quickest.items()
    )


def _turns(linked: Linked) -> Iterator[tuple[FeedRun, FeedRun]]:
    """The trips that the feed has one unit work in a row."""
    by_id = {run.id: run for run in linked.runs}
    yield from ((by_id[a], by_id[b]) for a, b in linked.follows.items() if a in by_id and b in by_id)
    yield from block_turns(linked.runs)


def _seated(linked: Linked, traffic: Traffic) -> Iterator[ChangeRule]:
    """Either trip may be a part of a through train, and so the stay may be in the middle of a piece."""
    pieces: dict[str, list[Piece]] = defaultdict(list)
    for piece in traffic.own if linked.seated else ():
        for part in piece.run.feed_trips:
            pieces[part.id].append(piece)
    for done, following in linked.seated:
        place = traffic.places[done.calls[-1].stop].id
        arrivals = [
            piece.arriving(call)
            for piece in pieces[done.id]
            for call in range(1, len(piece.calls))
            if traffic.places[piece.stations[call]].id == place
        ]
        departures = [
            piece.leaving(call)
            for piece in pieces[following.id]
            for call in range(len(piece.via))
            if traffic.places[piece.stations[call]].id == place
        ]
        if arrivals and departures:
            yield ChangeRule(arrivals[-1], departures[0], layover(done, following))


def places_of(
    stops: Mapping[str, FeedStop],
    runs: Sequence[FeedRun],
    aliases: Mapping[str, str],
    faulty: Iterable[Faulty] = (),
    links: Iterable[Continuation] = (),
) -> dict[str, Place]:
    patterns = {tuple(call.stop for call in run.calls) for run in runs}
    patterns |= {tuple(stop for stop in trip.stops if stop in stops) for trip in faulty}
    by_id = {run.id: run for run in runs}
    turns = [(by_id[done], by_id[following]) for done, following, _ in links if done in by_id and following in by_id]
    turns += block_turns(runs)
    ends = {(a.calls[-1].stop, b.calls[0].stop) for a, b in turns if 0 <= layover(a, b) <= LONGEST_TURN}
    return merge_platforms(stops, sorted(patterns), aliases, ends)


def _report(
    traffic: Traffic, routes: Mapping[str, FeedRoute], stations: list[str], day: date, account: Account
) -> None:
    line, places, pieces = traffic.line, traffic.places, traffic.own
    is_corridor = isinstance(line, Line)
    shape = f"{line.stations[0].name} to {line.stations[-1].name}"
    shape = shape if is_corridor else f"a network with {counted(len(line.links), 'link')}"
    running = {part.route for piece in pieces for part in piece.run.feed_trips}
    account.note("Line", f"Route {some(routes, 30)} on {day}: {len(line)} stations, {shape}.")
    used = {call.stop for piece in pieces for call in piece.calls}
    if len(used) > len(line):
        account.note("Line", f"{len(used)} stops were merged into these stations, as platforms of one place.")
    if off := [places[station].name for station in stations if station not in line.index and is_corridor]:
        account.note("Line", f"Off this corridor, so left out: {some(off)}. --from and --to choose another.")
    if not is_corridor:
        _report_links(line, pieces, account)
    kept = Counter(piece.run.id for piece in pieces)
    if cut := {piece.run.id for piece in pieces if not piece.whole}:
        account.note("Trips", f"{counted(len(cut), 'trip')} cut to the corridor.")
    if split := sum(parts > 1 for parts in kept.values()):
        account.note("Trips", f"{counted(split, 'trip')} split in parts, on turning back or leaving the corridor.")
    if gone := [run.id for run in traffic.runs if run.id not in kept]:
        why = "off the corridor" if is_corridor else "as they call at only one station"
        account.note("Trips", f"{counted(len(gone), 'trip')} left out, {why} ({some(gone, 3)}).")
    if is_corridor and len(gone) > len(traffic.runs) / 4:
        account.warn(f"{len(gone):,} of the {len(traffic.runs):,} trips never use the corridor {shape}.")
    if idle := [route for route in routes if route not in running]:
        account.warn(f"Route {some(idle)} has no trip on this {'corridor' if is_corridor else 'network'} on {day}.")


def _report_links(network: Network, pieces: Iterable[Piece], account: Account) -> None:
    if junctions := [network.name_of(station) for station, beside in network.neighbours.items() if len(beside) > 2]:
        account.note("Line", f"Junctions: {some(junctions, 30)}.")
    hops = ((hop, via) for piece in pieces for hop, via in zip(pairwise(piece.stations), piece.via, strict=True))
    skips = Counter((pair_of(*hop), via if hop[0] < hop[1] else via[::-1]) for hop, via in hops if via)
    if skips:
        name = network.name_of
        ways = (f"{name(a)} to {name(b)} by {some(map(name, via), 2)}" for ((a, b), via), _ in skips.most_common())
        account.note(
            "Line",
            f"Taken to pass stations, and not to have a track of their own: trains from {'; '.join(islice(ways, 4))}"
            + (f"; and {len(skips) - 4:,} more such runs." if len(skips) > 4 else "."),
        )
