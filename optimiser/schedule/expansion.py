"""From chains of segments to the workings that they make. Segments that a train runs through become one working."""

from typing import NamedTuple

import numpy as np

from optimiser.schedule.catalogue import FULL_ORDER, TWO_WAY_ORDER, Decisions
from optimiser.schedule.table import SegmentTable
from optimiser.schedule.workings import NONE, WorkingMoves, Workings
from scenarios.core.arrays import Flags, Ints
from scenarios.core.calls import ranges


class Sources(NamedTuple):
    """Where the workings come from."""

    move: Ints  # by move: that of the table
    first: Ints  # by working: its first segment
    last: Ints
    after: Ints  # by working: the segment that its unit has before it, or NONE


def expand(table: SegmentTable, segments: Ints, units: Ints, decisions: Decisions) -> tuple[Workings, Sources]:
    """`segments` has each unit's chain in turn, and `units` has their units."""
    previous = np.where(np.append(False, units[1:] == units[:-1]), np.append(NONE, segments[:-1]), NONE)
    has_moves = table.first[segments + 1] > table.first[segments]
    segments = segments[has_moves]
    previous = previous[has_moves]
    is_joined = (previous != NONE) & (table.joins[previous] == segments)
    is_continued = np.append(is_joined[1:], False)[: len(segments)]
    # Where a train runs through, it neither leaves the line nor takes a platform.
    begins = table.first[segments] + is_joined
    sizes = table.first[segments + 1] - is_continued - begins
    starts = np.append(0, sizes.cumsum())
    heads = np.flatnonzero(~is_joined)
    sources = Sources(
        move=ranges(begins, sizes),
        first=segments[heads],
        last=segments[~is_continued],
        after=previous[heads],
    )
    plan = Workings(
        moves=_moves(table, decisions, sources.move, np.repeat(decisions.ordering[segments], sizes)),
        first=np.append(starts[heads], starts[-1]),
        unit=units[has_moves][heads],
        before=np.full(len(heads), NONE),
        turnaround=np.zeros(len(heads), np.int64),
        has_stood=np.zeros(len(heads), bool),
        hands_over=np.zeros(len(heads), bool),
        flight=decisions.flight,
    )
    joints = starts[:-1][is_joined] - 1  # the moves into the stations at which trains run through
    plan.moves.least[joints] = table.through_dwell[previous[is_joined]]
    plan.moves.picks_up[joints] = table.moves.picks_up[table.first[segments[is_joined]]]
    if decisions.passes.any():
        _pass_stations(plan, decisions.passes[sources.move])
    _connect(table, plan, sources)
    return plan, sources


def _moves(table: SegmentTable, decisions: Decisions, source: Ints, ordering: Ints) -> WorkingMoves:
    """`ordering` is by move."""
    moves = WorkingMoves._make(column.take(source) for column in table.moves._replace(target=decisions.targets))
    keeps_order = (ordering == FULL_ORDER) | ((ordering == TWO_WAY_ORDER) & table.two_way.take(source))
    moves.priority[~keeps_order] = NONE
    if decisions.ranks.max(initial=NONE) != NONE:
        ranks = decisions.ranks[source]
        np.copyto(moves.priority, ranks, where=ranks != NONE)
    if decisions.wrong_line.any():
        wrong = np.flatnonzero(decisions.wrong_line[source])
        moves.section[wrong] = table.wrong.section[source[wrong]]
        moves.obstructed[wrong] = table.wrong.obstructed[source[wrong]]
        moves.single[wrong] = table.wrong.single[source[wrong]]
    return moves


def _pass_stations(plan: Workings, passes: Flags) -> None:
    """But for the first and last of each working."""
    passes[plan.first[:-1]] = False
    passes[plan.first[1:] - 2] = False
    plan.moves.stops[passes] = False
    plan.moves.picks_up[passes] = False
    plan.moves.sets_down[passes] = False
    plan.moves.least[passes] = 0


def _connect(table: SegmentTable, plan: Workings, sources: Sources) -> None:
    """Ties each working to what its unit did before."""
    target = plan.moves.target
    working = np.flatnonzero(sources.after != NONE)
    done = sources.after[working]
    is_usual = table.published_next[done] == sources.first[working]
    start = plan.first[working]
    target[start] = np.maximum(target[start], np.where(table.is_away[done] | ~is_usual, table.free_at[done], 0))

    has_worked = table.first[done] < table.first[done + 1]  # or else the unit starts its day
    working, done, is_usual, start = (column[has_worked] for column in (working, done, is_usual, start))
    segment = sources.first[working]
    is_own = is_usual | (table.duty[segment] == plan.unit[working])
    by_depot = (table.from_depot[segment] & is_own) | (table.is_away[done] & ~is_usual)
    hands_over = table.keeps_platform[done] & ~by_depot
    plan.before[working] = working - 1
    plan.turnaround[working] = np.where(by_depot, 0, table.turnaround[done])
    plan.has_stood[working] = ~by_depot
    plan.hands_over[working - 1] = hands_over

    # When the working before gives up its last platform.
    ends = start - 1
    as_published = table.moves.target[sources.move[ends]]
    if_free = np.where(hands_over, target[start], np.minimum(target[ends], target[start]))
    if_bound = np.where(hands_over, np.maximum(target[start], as_published), target[ends])
    target[ends] = np.where(table.is_free[done], if_free, if_bound)
