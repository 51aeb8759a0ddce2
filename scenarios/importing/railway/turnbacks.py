"""Where a plan may turn trains. A feed shows no crossovers, so they are inferred from its trips and its junctions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from scenarios.core.network import Network
from scenarios.core.words import some
from scenarios.importing.account import Account
from scenarios.importing.railway.chaining import Loops
from scenarios.importing.railway.pieces import Piece, whole_way

SHOWN = 60


def with_turnbacks(line: Network, pieces: Sequence[Piece], loops: Loops, account: Account) -> Network:
    seen = Counter(_trip_ends(pieces, loops))
    junctions = [at for at in line.index if len(line.neighbours[at]) > 2 and at not in seen]
    if seen:
        named = some((f"{line.name_of(at)} ({seen[at]:,})" for at in line.index if at in seen), SHOWN)
        account.note("Track", f"Turnbacks, with how many trips start, end or reverse at each: {named}.")
    if junctions:
        named = some(map(line.name_of, junctions), SHOWN)
        account.note("Track", f"Also taken to be turnbacks, as the track branches there: {named}.")
    turnbacks = {*seen, *junctions}
    found = (
        "the turnbacks, at which a plan may turn trains short, are inferred" if turnbacks else "no turnback was found"
    )
    account.warn(
        f"A feed shows no crossovers, {'so' if turnbacks else 'and'} {found}. "
        "In the turnback column of line.csv, write yes where trains can turn and no where they cannot."
    )
    return replace(line, stations=tuple(replace(at, turnback=at.id in turnbacks) for at in line.stations))


def _trip_ends(pieces: Sequence[Piece], loops: Loops) -> Iterator[str]:
    """Where published trips start, end or reverse. A train runs on at a cut end, and at the end of a loop."""
    for piece in pieces:
        for end in (0, -1):
            # Two platforms of one station are one call, which has the first one's arrival and the last one's departure.
            call, last = piece.calls[end], piece.run.calls[end]
            is_real = call.sequence == last.sequence or (end == -1 and call.departure == last.departure)
            if is_real and loops.lane(piece, end)[1] is None:
                yield piece.stations[end]
        way = whole_way(piece.stations, piece.via)
        yield from (here for before, here, after in zip(way, way[1:], way[2:], strict=False) if before == after)
    # A corridor has a trip that reverses as two pieces.
    for done, following in pairwise(pieces):
        if done.run is following.run and done.calls[-1].sequence == following.calls[0].sequence:
            yield done.stations[-1]
