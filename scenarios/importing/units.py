"""Chaining trips into the duties of units."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, pairwise

from scenarios.importing.account import Account, counted, some
from scenarios.importing.fitting import most_at_once
from scenarios.importing.pieces import Piece
from scenarios.line import Line
from scenarios.timetable import Trip

Chain = list[Piece]

# Blocks that need this many times the units that would do are parts of duties, such as through trains.
FRAGMENTS = 2
SPARE_WARNING = 1.5


def chain_units(pieces: Sequence[Piece], rule: int, quickest: int, account: Account) -> dict[str, Chain]:
    """Each unit's trips. A unit turns in less than `rule`, down to `quickest`, only where that saves a unit."""
    blocks: dict[str, Chain] = defaultdict(list)
    for piece in sorted(pieces, key=_start):
        blocks[piece.run.block].append(piece)
    loose = [[piece] for piece in blocks.pop("", [])]
    parts = {block: _unbroken(chain) for block, chain in blocks.items()}
    whole = {block: chains[0] for block, chains in parts.items() if len(chains) == 1}
    loose += [chain for chains in parts.values() if len(chains) > 1 for chain in chains]
    chained = _joined(loose, rule, quickest)
    if blocks:
        fewest = _joined([*whole.values(), *loose], rule, quickest)
        if all(len(chain) == 1 for chain in blocks.values()):
            account.note("Units", "Each block_id in the feed has one trip, which says nothing about units.")
            whole, chained = {}, fewest
        elif len(whole) + len(chained) > FRAGMENTS * len(fewest):
            account.note("Units", "The feed's blocks are far shorter than duties, so they were joined up.")
            whole, chained = {}, fewest
        else:
            account.note("Units", f"{counted(len(whole), 'unit')} from the feed's block_id.")
        if broken := [block for block, chains in parts.items() if len(chains) > 1]:
            account.note("Units", f"Blocks split where a trip does not follow on from the last: {some(broken)}.")
    if chained:
        account.note(
            "Units",
            f"{counted(len(chained), 'unit')} from chaining trips into the smallest fleet, "
            "with no empty running. These are not the operator's duties.",
        )
    names = (name for n in count(1) if (name := f"U{n:02d}") not in whole)
    return whole | dict(zip(names, sorted(chained, key=lambda chain: _start(chain[0])), strict=False))


def _start(piece: Piece) -> tuple[int, str]:
    return piece.calls[0].departure, piece.id


def _can_precede(done: Piece, following: Piece) -> bool:
    return (
        done.stations[-1] == following.stations[0]
        and done.calls[-1].departure <= following.calls[0].arrival
        and _start(done) < _start(following)
    )


def _unbroken(block: Chain) -> list[Chain]:
    chains = [block[:1]]
    for done, following in pairwise(block):
        if _can_precede(done, following):
            chains[-1].append(following)
        else:
            chains.append([following])
    return chains


def _joined(chains: Sequence[Chain], rule: int, quickest: int) -> list[Chain]:
    ending: dict[str, Chain] = defaultdict(list)
    starting: dict[str, Chain] = defaultdict(list)
    by_first = {chain[0].id: chain for chain in chains}
    # A trip that turns back on itself is still one train.
    follows = {}
    by_run = sorted(chains, key=lambda chain: (chain[0].run.id, _start(chain[0])))
    for done, following in pairwise(by_run):
        if done[-1].run is following[0].run and _can_precede(done[-1], following[0]):
            follows[done[-1].id] = following[0].id
    continued = set(follows.values())
    for chain in chains:
        if chain[-1].id not in follows:
            ending[chain[-1].stations[-1]].append(chain[-1])
        if chain[0].id not in continued:
            starting[chain[0].stations[0]].append(chain[0])
    for station, arrivals in ending.items():
        departures = starting[station]
        most = len(_turns(arrivals, departures, quickest))
        too_slow = bisect_right(
            range(quickest, rule + 1), False, key=lambda gap: len(_turns(arrivals, departures, gap)) < most
        )
        follows |= _turns(arrivals, departures, quickest + too_slow - 1)
    joined = []
    for first in by_first.keys() - follows.values():
        duty = list(by_first[first])
        while duty[-1].id in follows:
            duty += by_first[follows[duty[-1].id]]
        joined.append(duty)
    return joined


def _turns(arrivals: Chain, departures: Chain, turnaround: int) -> dict[str, str]:
    """The next trip of each arrival at a station.

    The last unit in goes out first. Those not needed between the peaks then stand aside, as in life,
    instead of lending every other unit a layover that it does not have.
    """

    def free(piece: Piece) -> tuple[int, str]:
        return piece.calls[-1].arrival + piece.beyond + turnaround, piece.id

    def needed(piece: Piece) -> tuple[int, str]:
        return piece.calls[0].departure - piece.before, piece.id

    coming = sorted(arrivals, key=free, reverse=True)
    standing: Chain = []
    turns = {}
    for piece in sorted(departures, key=needed):
        while coming and free(coming[-1])[0] <= needed(piece)[0]:
            standing.append(coming.pop())
        for number in reversed(range(len(standing))):
            if _can_precede(standing[number], piece):
                turns[standing.pop(number).id] = piece.id
                break
    return turns


def with_turnarounds(line: Line, duties: Mapping[str, Chain], rule: int, account: Account) -> Line:
    """Each station's least turnaround, where the timetable or a cut in the line makes it other than the rule."""
    least: dict[str, int] = {}
    for chain in duties.values():
        for done, following in pairwise(chain):
            # A unit that runs on beyond the corridor cannot be turned at its edge.
            away = done.beyond + following.before
            gap = min(following.calls[0].departure - done.calls[-1].arrival, rule + away)
            least[done.stations[-1]] = min(gap, least.get(done.stations[-1], gap))
    stations = [at if least.get(at.id, rule) == rule else replace(at, turnaround=least[at.id]) for at in line.stations]
    own = [(at.name, at.turnaround) for at in stations if at.turnaround is not None]
    if quick := [f"{name} ({seconds} s)" for name, seconds in own if seconds < rule]:
        account.note("Units", f"Units turn in less than fleet.turnaround ({rule} s) at {some(quick)}.")
    if slow := [f"{name} ({seconds // 60} min)" for name, seconds in own if seconds > rule]:
        account.note("Units", f"The time that units spend beyond the line counts as turnaround at {some(slow)}.")
    return replace(line, stations=tuple(stations))


def report_fleet(trips: Iterable[Trip], account: Account) -> None:
    own = [trip for trip in trips if not trip.fixed]
    fleet = len({trip.unit for trip in own})
    running = max(1, most_at_once((trip.start, trip.end) for trip in own))
    account.note("Units", f"Fleet: {counted(fleet, 'unit')}, of which at most {running} are on a trip at once.")
    if fleet > max(SPARE_WARNING * running, running + 2):
        account.warn(
            f"The fleet of {fleet} is large for {counted(running, 'train')} running at once. Idle units let "
            "an optimiser cover a loss too easily: put the real duties in the unit column of timetable.csv."
        )
