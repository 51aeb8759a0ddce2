"""Standing room as a resource of the list scheduler. Takes a plan's workings, and says when a train may come in.

A *visit* is a unit's time at a station, in and between its trips. A train that has a priority may pass those that
come first only if the station would then still hold each of them: the safety test of the banker's algorithm.
"""

from typing import Any, NamedTuple

import numpy as np

from optimiser.schedule.workings import NONE, Railway, Workings, record_of, records
from scenarios.core.arrays import Ints, Ints32
from scenarios.core.compiled import inner_kernel
from scenarios.core.network import UNLIMITED
from scenarios.core.sorting import stable_order
from scenarios.core.times import NEVER

AWAITED = -1

# The move that ends it; its priority as a time, or NEVER if it comes whenever there is room; when it is planned to have
# cleared the station; and when it has, which is AWAITED before it comes and NEVER while it is there.
VISIT = record_of("goes priority vacates clear")
# As in `Railway`. No visit before the `oldest` still matters, and `end` is the one after the last.
# Then come the trains that have not left, and when all that have are clear of it.
STATION = record_of("room stalled_until oldest end present all_clear")


class LimitedVisits(NamedTuple):
    """Those to the stations whose room could run out."""

    all: Any  # by place, and then by priority
    stations: Any  # by place
    begun_by: Ints32  # by move: the visit, or NONE
    ended_by: Ints32


def visits_in(plan: Workings, railway: Railway) -> LimitedVisits:
    moves = plan.moves
    comes, goes = _limited(plan, railway)
    priority = np.where(moves.priority[comes] == NONE, NEVER, moves.priority[comes])
    order = stable_order(2 * NEVER * moves.place[comes] + priority)
    comes = comes[order]
    goes = goes[order]
    if_not_gone = np.where(moves.made[comes] == NONE, AWAITED, NEVER)
    visits = records(
        VISIT,
        len(comes),
        goes=goes,
        priority=priority[order],
        vacates=np.maximum(moves.priority[goes], moves.target[goes]) + railway.margin,
        clear=np.where(moves.made[goes] == NONE, if_not_gone, moves.made[goes] + railway.margin),
    )
    first = moves.place[comes].searchsorted(np.arange(len(railway.room) + 1))
    all_clear = railway.stalled_until.copy()
    has_gone = np.flatnonzero(moves.made[goes] != NONE)
    np.maximum.at(all_clear, moves.place[comes[has_gone]], moves.made[goes[has_gone]] + railway.margin)
    stations = records(
        STATION,
        len(railway.room),
        room=railway.room,
        stalled_until=railway.stalled_until,
        oldest=first[:-1],
        end=first[1:],
        present=np.bincount(moves.place[comes[visits["clear"] == NEVER]], minlength=len(railway.room)),
        all_clear=all_clear,
    )
    begun_by, ended_by = np.full((2, len(moves.place)), NONE, np.int32)
    begun_by[comes] = ended_by[goes] = np.arange(len(comes))
    return LimitedVisits(visits, stations, begun_by, ended_by)


def _limited(plan: Workings, railway: Railway) -> tuple[Ints, Ints]:
    """The moves that begin visits, and those that end them.

    Where no unit stands between trips, the station's tracks are the stricter limit, so its visits are left out.
    """
    place = plan.moves.place
    standing = np.flatnonzero(plan.has_stood & (railway.room[place[plan.first[:-1]]] < UNLIMITED))
    starts = plan.first[standing]
    is_tight = np.zeros(len(railway.room) + 1, bool)  # by place, and then for NONE
    is_tight[place[starts]] = True
    begins = is_tight[place] & (plan.moves.section != railway.road)
    begins[starts] = False
    comes = np.flatnonzero(begins)
    ends = np.arange(1, len(place) + 1)
    ends[plan.first[plan.before[standing] + 1] - 2] = starts + 1
    return comes, ends[comes]


@inner_kernel
def admission(visits: LimitedVisits, place: int, visit: int, time: int) -> tuple[int, int]:
    """`time` if the train may come in then; else when some room next comes free, or NEVER if that is not yet known.

    Also gives the move that frees it, or NONE.
    """
    station = visits.stations[place]
    while AWAITED < visits.all[station.oldest].clear <= time:
        station.oldest += 1
    is_safe = _is_safe(visits.all, station, visit, time)
    if is_safe and station.all_clear <= time and station.present < station.room:
        return time, NONE
    trains = 1
    frees_at = NEVER
    freed_by = NONE
    if station.stalled_until > time:
        trains += 1
        frees_at = station.stalled_until
    for number in range(station.oldest, station.end):
        other = visits.all[number]
        if other.clear > time:
            trains += 1
            if other.clear < frees_at:
                frees_at = other.clear
                freed_by = other.goes
    if trains > station.room or not is_safe:
        return frees_at, freed_by
    return time, NONE


@inner_kernel
def _is_safe(visits: Any, station: Any, visit: int, time: int) -> bool:
    """Whether each train that this one would pass still fits when its turn comes."""
    if visits[visit].priority == NEVER:
        return True
    for passed in range(station.oldest, visit):
        if visits[passed].clear != AWAITED:
            continue
        trains = 2
        for earlier in range(station.oldest, passed):
            is_gone = AWAITED < visits[earlier].clear <= time
            if not is_gone and visits[earlier].vacates > visits[passed].priority:
                trains += 1
        for later in range(passed + 1, station.end):
            if visits[later].clear > time:
                trains += 1
        if trains > station.room:
            return False
    return True
