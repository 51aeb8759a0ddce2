"""What the list scheduler works on. Takes a plan's workings, and gives a few arrays of records.

One array for each field would take many times as long to compile.
"""

from typing import Any, NamedTuple

import numpy as np

from optimiser.schedule.room import LimitedVisits, visits_in
from optimiser.schedule.workings import NONE, Railway, Workings, record_of, records
from scenarios.core.arrays import Ints
from scenarios.core.sorting import stable_order
from scenarios.core.times import NEVER

# As in `WorkingMoves` and `Timing`. `ahead` is the move whose priority comes just before.
MOVE = record_of("section least target obstructed made priority single place ahead time unheld frees follows")
# As in `Workings`. `successor` is the unit's next working, and `behind` the next train that waits at the same signal.
TRAIN = record_of(
    "first end before turnaround hands_over successor next_move track on_single behind is_kept_out room_freed_by"
)
# From when it is free, or NEVER while a train is on it; the move that freed it; and its train's next section.
TRACK = record_of("clear freed_by bound_for")
# The first train that waits there. A section has its first track, the one after its last, and the last move into it.
# A single track has the trains on it and in its last flight, both signed, and from when a train is ready at each end.
SIGNAL = record_of("waiting first_track end_track entered heading flight ready_up ready_down")


class ScheduleState(NamedTuple):
    moves: Any
    trains: Any  # by working
    tracks: Any
    signals: Any
    speed_limits: Any
    order: Ints  # its last entry counts those before it
    now: int
    margin: int
    flight: int
    first_single: int  # signal
    first_single_line: int
    first_room: int


def state_of(plan: Workings, railway: Railway) -> tuple[ScheduleState, LimitedVisits]:
    """Before any train has been put in its place."""
    sections = len(railway.tracks) - 1
    first_room = sections + 3 * railway.links
    signals = records(SIGNAL, first_room + len(railway.room) + 1, ready_up=NEVER, ready_down=NEVER, heading=0, flight=0)
    signals["first_track"][:sections] = railway.tracks[:-1]
    signals["end_track"][:sections] = railway.tracks[1:]
    state = ScheduleState(
        moves=_moves(plan),
        trains=_trains(plan),
        tracks=records(TRACK, len(railway.clear), clear=railway.clear),
        signals=signals,
        speed_limits=railway.speed_limits,
        order=np.zeros(len(plan.moves.made) + 1, np.int64),
        now=railway.now,
        margin=railway.margin,
        flight=plan.flight,
        first_single=sections,
        first_single_line=sections + railway.links,
        first_room=first_room,
    )
    return state, visits_in(plan, railway)


def _moves(plan: Workings) -> Any:
    moves = plan.moves
    state = records(
        MOVE,
        len(moves.made),
        section=moves.section,
        least=moves.least,
        target=moves.target,
        obstructed=moves.obstructed,
        made=moves.made,
        priority=moves.priority,
        single=moves.single,
        place=moves.place,
        time=moves.made,
        unheld=0,
    )
    queue = _in_order_of_priority(plan)
    is_same_section = np.diff(moves.section[queue]) == 0
    state["ahead"][queue[1:]] = np.where(is_same_section, queue[:-1], NONE)
    return state


def _in_order_of_priority(plan: Workings) -> Ints:
    """The moves that have one and are still to be made, section by section."""
    section, priority = plan.moves.section, plan.moves.priority
    is_ordered = (priority >= 0) & (plan.moves.made < 0)
    takes_over = (plan.before >= 0) & plan.hands_over[plan.before]
    is_ordered[plan.first[:-1][takes_over]] = False
    moves = np.flatnonzero(is_ordered)
    return moves[stable_order(section[moves] * NEVER + priority[moves])]


def _trains(plan: Workings) -> Any:
    return records(
        TRAIN,
        len(plan.before),
        first=plan.first[:-1],
        end=plan.first[1:],
        before=plan.before,
        turnaround=plan.turnaround,
        hands_over=plan.hands_over,
        next_move=plan.first[:-1],
        on_single=0,
        is_kept_out=False,
    )
