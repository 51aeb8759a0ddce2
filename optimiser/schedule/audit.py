"""What timed workings break and cost. A search asks this of every plan that it tries.

The count of instructions is a quick stand-in. A plan that is kept is priced by its list of actions.
"""

import numpy as np

from optimiser.schedule.expansion import Sources
from optimiser.schedule.list_scheduling import Timing
from optimiser.schedule.table import SegmentTable
from optimiser.schedule.workings import NONE, Workings
from scenarios.core.arrays import Ints
from scenarios.core.compiled import inner_kernel, kernel
from scenarios.core.sorting import stable_order


def first_too_late(table: SegmentTable, plan: Workings, sources: Sources, timing: Timing) -> int:
    """A working that is later than it may be, or NONE."""
    is_late = (timing.time > table.usual.take(sources.move)) & (plan.moves.made == NONE)
    is_late[plan.first[1:][plan.hands_over] - 1] = False  # waiting for the next trip is no part of this one
    late = np.flatnonzero(is_late)
    time = timing.time[late]
    is_beyond_rules = time > table.latest[sources.move[late]]
    if table.only_holds_count:
        is_beyond_rules &= time > timing.unheld[late]
    too_late = late[is_beyond_rules | (time > table.on_time_from)]
    return int(plan.first.searchsorted(too_late[0], "right") - 1) if len(too_late) else NONE


def first_needless_turn(table: SegmentTable, plan: Workings, sources: Sources) -> int:
    """A working that is formed by a turn which others undo, or NONE.

    Trains that are emptied at one station only so that each can form another's trip might as well run through.
    """
    left = np.where(sources.after == NONE, NONE, table.joins[sources.after])  # the segment that its unit has left
    turns = np.flatnonzero((left != NONE) & (plan.moves.made[plan.first[:-1]] == NONE))
    formed_after = dict(zip(left[turns].tolist(), sources.first[turns].tolist(), strict=True))
    for working in turns.tolist():
        own = segment = int(sources.first[working])
        for _ in formed_after:
            if (segment := formed_after.get(segment, NONE)) == NONE:
                break
            if segment == own:
                return int(working)
    return NONE


def count_instructions(table: SegmentTable, plan: Workings, sources: Sources, timing: Timing, holders: Ints) -> int:
    """Those still to be given, but for changes of order. `holders` has the unit that now works each duty."""
    in_time_order = stable_order(timing.time[plan.first[:-1] + 1])
    return _count(table, plan, sources, timing, in_time_order, holders.copy(), np.argsort(holders))


@kernel(allocates=False)
def _count(
    table: SegmentTable, plan: Workings, sources: Sources, timing: Timing, workings: Ints, holders: Ints, duties: Ints
) -> int:
    count = 0
    for working in workings:
        count += _on_the_way(table, plan, sources, timing, working)
        is_last = working + 1 == len(plan.unit) or plan.before[working + 1] != working
        if is_last and table.ends_short[sources.last[working]]:
            count += 1
        if plan.moves.made[plan.first[working]] != NONE:
            continue
        duty, unit, done = table.duty[sources.first[working]], plan.unit[working], sources.after[working]
        is_turn = table.starts_short[sources.first[working]] or (done != NONE and table.ends_short[done])
        if is_turn or duty == NONE or holders[duty] != unit:
            count += 1
        if duty != NONE:
            _exchange(holders, duties, unit, duty)
    return count


@inner_kernel
def _on_the_way(table: SegmentTable, plan: Workings, sources: Sources, timing: Timing, working: int) -> int:
    """Its holds and early departures, and one more if it skips stops."""
    count = 0
    skips = False
    shift = 0  # at its last departure
    for move in range(plan.first[working], plan.first[working + 1] - 1):
        source, is_made = sources.move[move], plan.moves.made[move] != NONE
        if table.moves.stops[source] and not plan.moves.stops[move] and not is_made:
            skips = True
        if move > plan.first[working] and plan.moves.place[move - 1] != NONE:
            late = timing.time[move] - table.moves.target[source]
            is_held = late > max(shift, 0) and timing.unheld[move] < timing.time[move]
            is_early = late < 0 <= shift or shift < late < 0
            if (is_held or is_early) and not is_made:
                count += 1
            shift = late
    return count + 1 if skips else count


@inner_kernel
def _exchange(holders: Ints, duties: Ints, unit: int, duty: int) -> None:
    relieved, left = holders[duty], duties[unit]
    holders[left] = relieved
    duties[relieved] = left
    holders[duty] = unit
    duties[unit] = duty
