"""A deterministic loading of packets of riders onto trains, with capacity, boarding time and knock-on delay.

A packet has no tolerance. It shrinks to the share of its riders who accept the highest cost that it has met.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimiser.estimates.crowded.sample import Packets
from optimiser.schedule.list_scheduling import Timing
from optimiser.schedule.workings import Railway, Workings
from scenarios.core.arrays import Flags, Floats, Ints
from scenarios.core.bisection import first_from
from scenarios.core.compiled import inner_kernel, kernel
from scenarios.core.connection_scan import Ways
from scenarios.core.settings import MOST_LOST
from scenarios.core.times import NEVER

# The columns of a packet's row.
NEXT = 0  # the row that follows it in its queue or its train, or -1
GOAL = 1  # an interchange
COST = 2  # the highest that it has met
ARRIVES = 3  # the arrival from which a cost counts
SINCE = 4  # when it began to wait for this leg's train
CAME_FROM = 5  # the place at which it got off to change, or OUTSIDE or PUT_OFF
OFF = 6  # the stop of its working at which it means to get off
WAITED = 7  # by how much its first train left later than it hoped
SHARE = 8  # of its journey that takes it to its GOAL, out of WHOLE
COLUMNS = 9
WHOLE = 1_000_000
OUTSIDE, PUT_OFF = -1, -2

OUTLOOK, FOUND_IN = range(2)  # of what is remembered by destination: an outlook, and the attempt that it is for


class Sizes(NamedTuple):
    """Of a packet, by the highest cost that it has met."""

    riders: Floats
    to_spare: Floats  # the seconds by which their tolerances exceed that cost, in all


class PacketLists(NamedTuple):
    """Where the packets are. `rows` has theirs, and then one for the list of each unit and each interchange."""

    rows: NDArray[np.int32]
    last: Ints  # by interchange: the end of its queue
    come: Ints  # by interchange: its first packet that has yet to join the queue
    exchanged: Floats  # by unit: those who got off at its present stop
    delivered: Floats  # one number
    surplus: Floats  # one number: the tolerances of those who have ridden less their costs, in seconds

    @classmethod
    def at_dawn(cls, packets: Packets, units: int) -> "PacketLists":
        count, places = len(packets.goal), len(packets.starts) - 1
        rows = np.full((count + units + places, COLUMNS), -1, np.int32)
        rows[:count, SHARE] = WHOLE
        rows[:count, GOAL] = packets.goal
        rows[:count, ARRIVES] = packets.arrives
        rows[:count, SINCE] = packets.comes
        return cls(
            rows=rows,
            last=count + units + np.arange(places),
            come=packets.starts[:-1].copy(),
            exchanged=np.zeros(units),
            delivered=np.zeros(1),
            surplus=np.zeros(1),
        )

    def copy(self) -> "PacketLists":
        return PacketLists._make(column.copy() for column in self)


class _MoveIndex(NamedTuple):
    working_of: Ints  # by move
    call_of: Ints  # by move: the latest
    fastest: Ints  # by call: the least seconds up to it
    last_stop: Ints  # by working: the move into the last station at which it sets down, or -1


class _Halt(NamedTuple):
    """A train at a station where it stops."""

    call: int
    stop: int  # counted along its working
    here: int  # the interchange
    unit: int
    aboard: int  # the row that heads the list of the unit's packets
    queue: int  # and of the interchange's
    sets_down: bool
    is_last: bool  # whether it sets down at no later stop


class _Attempt(NamedTuple):
    """To leave. If boarding then takes longer, the train makes another."""

    number: int
    time: int
    start: int  # it could reach each later call at `start + fastest[call]`


def carry(
    plan: Workings,
    timing: Timing,
    railway: Railway,
    ways: Ways,
    packets: Packets,
    by_cost: Sizes,
    crowd: PacketLists,
    is_past: bool,
) -> Ints:
    """Makes the moves of `timing.order`, and gives the times of all. Those of the past are not delayed.

    `ways` numbers the calls in the order of the moves.
    """
    time = timing.time.copy()
    working_of, call_of, fastest = np.empty((3, len(time)), np.int64)
    index = _MoveIndex(working_of, call_of, fastest, last_stop=np.full(len(plan.unit), -1))
    _index_moves(plan.first, plan.moves.place, plan.moves.least, plan.moves.sets_down, index)
    known = np.full((ways.cost.shape[1], 2), -1)
    _make_moves(plan, timing, railway, ways, packets, by_cost, crowd, is_past, index, known, time)
    return time


@kernel(allocates=False)
def _make_moves(
    plan: Workings,
    timing: Timing,
    railway: Railway,
    ways: Ways,
    packets: Packets,
    by_cost: Sizes,
    crowd: PacketLists,
    is_past: bool,
    index: _MoveIndex,
    known: Ints,
    time: Ints,
) -> None:
    moves = plan.moves
    working_of, call_of, fastest, last_stop = index
    attempts = 0
    for move in timing.order:
        working = working_of[move]
        first = plan.first[working]
        when = time[move]
        if not is_past:
            when = max(when, _behind_others(timing, time, move, first, railway.margin))
            when = max(when, _after_turning(plan.first, plan.before, plan.turnaround, time, working, move))
        is_leaving = move > first and moves.stops[move - 1]
        if not (is_leaving or moves.stops[move]):
            time[move] = when
            continue

        entry = move - 1 if is_leaving else move  # the move into the station
        here = ways.interchange[moves.place[entry]]
        halt = _Halt(
            call=call_of[entry],
            stop=call_of[entry] - call_of[first],
            here=here,
            unit=plan.unit[working],
            aboard=len(packets.goal) + plan.unit[working],
            queue=len(packets.goal) + len(crowd.exchanged) + here,
            sets_down=moves.sets_down[entry],
            is_last=entry >= last_stop[working],
        )
        arrived = time[entry] if is_leaving else when
        if not is_leaving:
            crowd.exchanged[halt.unit] = 0
        while True:
            _admit(crowd, packets.starts, packets.comes, here, when)
            if is_leaving and not halt.is_last:
                attempts += 1
                attempt = _Attempt(attempts, when, when - fastest[halt.call] - moves.least[entry])
                load = _think_again(ways, crowd, by_cost.riders, fastest, known, halt, attempt)
                capacity = railway.capacity[halt.unit]
                _board(ways, crowd, by_cost.riders, fastest, known, halt, attempt, packets.leaves, load, capacity)
            else:
                put_off_at = max(time[entry], 0 if is_past else railway.now)
                _alight(crowd, by_cost, halt, ways.place[halt.call], ways.penalty, arrived, when, put_off_at)
            hidden_dwell = max(railway.least_dwell - moves.least[entry], 0)
            doors_close = arrived + math.ceil(railway.per_passenger * crowd.exchanged[halt.unit] - 1e-6) - hidden_dwell
            if is_past or not is_leaving or doors_close <= when:
                break
            when = doors_close
        time[move] = when


@kernel(allocates=False)
def _index_moves(first: Ints, place: Ints, least: Ints, sets_down: Flags, index: _MoveIndex) -> None:
    working_of, call_of, fastest, last_stop = index
    call = -1
    elapsed = 0
    for working in range(len(last_stop)):
        for move in range(first[working], first[working + 1]):
            if place[move] >= 0:
                call += 1
                fastest[call] = elapsed
                if sets_down[move]:
                    last_stop[working] = move
            working_of[move] = working
            call_of[move] = call
            elapsed += least[move]


@inner_kernel
def _behind_others(timing: Timing, time: Ints, move: int, first: int, margin: int) -> int:
    """The earliest for a move after its train's last, the one that frees its track, and the one that it follows."""
    earliest = 0
    if move > first:
        earliest = time[move - 1] + timing.least[move - 1]
    if timing.frees[move] >= 0:
        earliest = max(earliest, time[timing.frees[move]] + margin)
    if timing.follows[move] >= 0:
        earliest = max(earliest, time[timing.follows[move]])
    return earliest


@inner_kernel
def _after_turning(first: Ints, before: Ints, turnaround: Ints, time: Ints, working: int, move: int) -> int:
    """A working begins once its unit's previous one has ended, and leaves a turnaround after that one arrived."""
    if before[working] < 0 or move > first[working] + 1:
        return 0
    ending = first[before[working] + 1] - 1
    if move == first[working]:
        return int(time[ending])
    return int(time[ending - 1] + turnaround[working])


@inner_kernel
def _admit(crowd: PacketLists, starts: Ints, comes: Ints, here: int, time: int) -> None:
    """The packets that have reached the station by then join its queue."""
    row = crowd.come[here]
    while row < starts[here + 1] and comes[row] <= time:
        crowd.rows[crowd.last[here], NEXT] = row
        crowd.last[here] = row
        row += 1
    crowd.come[here] = row


@inner_kernel
def _think_again(
    ways: Ways, crowd: PacketLists, sizes: Floats, fastest: Ints, known: Ints, halt: _Halt, attempt: _Attempt
) -> float:
    """Each packet aboard chooses where to get off, and sheds those for whom it is now too late. Gives the load."""
    rows = crowd.rows
    most = len(sizes) - 1
    load = 0.0
    previous = halt.aboard
    row = rows[previous, NEXT]
    while row >= 0:
        goal = rows[row, GOAL]
        if known[goal, FOUND_IN] != attempt.number:
            _find_outlook(ways, fastest, known, halt.call, attempt, goal)
        cost = min(max(rows[row, COST], known[goal, OUTLOOK] - rows[row, ARRIVES]), most)
        crowd.exchanged[halt.unit] += sizes[rows[row, COST]] - sizes[cost]
        load += sizes[cost]
        rows[row, COST] = cost
        rows[row, OFF] = halt.stop + ways.ride[halt.call, goal]
        if cost < most:
            previous = row
        else:
            rows[previous, NEXT] = rows[row, NEXT]
        row = rows[row, NEXT]
    return load


@inner_kernel
def _board(
    ways: Ways,
    crowd: PacketLists,
    sizes: Floats,
    fastest: Ints,
    known: Ints,
    halt: _Halt,
    attempt: _Attempt,
    hoped: Ints,
    load: float,
    capacity: float,
) -> None:
    """The packets that the train suits board in turn, while half of one fits. `hoped` is each one's usual departure."""
    listed = ways.listed[halt.call]
    if listed < 0:
        return
    rows = crowd.rows
    most = len(sizes) - 1
    previous = halt.queue
    following = rows[previous, NEXT]
    while following >= 0:
        row = following
        following = rows[row, NEXT]
        goal = rows[row, GOAL]
        if not _suits(ways, halt.call, listed, attempt.time, goal, rows[row, SINCE], rows[row, CAME_FROM]):
            previous = row
            continue
        if known[goal, FOUND_IN] != attempt.number:
            _find_outlook(ways, fastest, known, halt.call, attempt, goal)
        arrives = rows[row, ARRIVES]
        cost = rows[row, COST]
        if rows[row, CAME_FROM] == OUTSIDE:
            waited = max(attempt.time - hoped[row], 0)
            rows[row, WAITED] = waited
            cost = max(cost, waited)
            arrives -= max(hoped[row] - attempt.time, 0)  # leaving early makes up for no longer ride
        cost = min(max(cost, known[goal, OUTLOOK] - arrives), most)
        if load + sizes[cost] / 2 > capacity:
            return
        crowd.exchanged[halt.unit] += sizes[cost]
        load += sizes[cost]
        rows[row, COST] = cost
        rows[row, ARRIVES] = arrives
        rows[row, OFF] = halt.stop + ways.ride[halt.call, goal]
        rows[previous, NEXT] = following
        if crowd.last[halt.here] == row:
            crowd.last[halt.here] = previous
        if cost < most:
            rows[row, NEXT] = rows[halt.aboard, NEXT]
            rows[halt.aboard, NEXT] = row


@inner_kernel
def _suits(ways: Ways, call: int, listed: int, time: int, goal: int, since: int, came_from: int) -> bool:
    """Whether a packet can catch a departure, and has no better one to wait for."""
    is_best = bool(ways.wait[listed, goal] == 0)
    if came_from < 0:
        return is_best and time >= since
    if time < since + ways.change[came_from, ways.place[call]]:
        return False
    if is_best:
        return True
    # A better train is no reason to let this one go, if they cannot reach it.
    if ways.cost[call, goal] >= NEVER or ways.leaves[listed] >= since + ways.longest_change[came_from]:
        return False
    return bool(ways.cost[call, goal] <= _onward(ways, came_from, since, goal, listed + 1))


@inner_kernel
def _find_outlook(ways: Ways, fastest: Ints, known: Ints, call: int, attempt: _Attempt, goal: int) -> None:
    """The arrival that riders expect, with the penalties of changes. They know the plan and how late this train is."""
    outlook = ways.cost[call, goal]
    off = call + ways.ride[call, goal]
    expected = attempt.start + fastest[off]
    if outlook < NEVER and expected > ways.arrival[off]:
        outlook = expected
        if ways.interchange[ways.place[off]] != goal:
            outlook = _onward(ways, ways.place[off], expected, goal, 0) + ways.penalty
    known[goal, OUTLOOK] = outlook
    known[goal, FOUND_IN] = attempt.number


@inner_kernel
def _alight(
    crowd: PacketLists, by_cost: Sizes, halt: _Halt, place: int, penalty: int, arrived: int, time: int, put_off_at: int
) -> None:
    """The packets that meant to get off here do so, and at the last stop all others too. Each arrives or queues."""
    rows = crowd.rows
    previous = halt.aboard
    following = rows[previous, NEXT]
    while following >= 0:
        row = following
        following = rows[row, NEXT]
        is_meant = rows[row, OFF] == halt.stop and halt.sets_down
        if not (is_meant or halt.is_last):
            previous = row
            continue
        rows[previous, NEXT] = following
        size = by_cost.riders[rows[row, COST]]
        if is_meant:
            crowd.exchanged[halt.unit] += size
        if rows[row, GOAL] == halt.here:
            if rows[row, SHARE] == WHOLE:
                crowd.delivered[0] += size
            paid = max(arrived - rows[row, ARRIVES], rows[row, WAITED])
            surplus = _surplus(by_cost.riders, by_cost.to_spare, rows[row, COST], paid)
            crowd.surplus[0] += surplus * (rows[row, SHARE] / WHOLE)
            continue
        if is_meant:
            rows[row, SINCE] = time
            rows[row, CAME_FROM] = place
            rows[row, ARRIVES] -= penalty
        else:
            rows[row, SINCE] = put_off_at + 1
            rows[row, CAME_FROM] = PUT_OFF
        rows[row, NEXT] = -1
        rows[crowd.last[halt.here], NEXT] = row
        crowd.last[halt.here] = row


@inner_kernel
def _surplus(sizes: Floats, to_spare: Floats, feared: int, paid: int) -> float:
    """Of a packet that has arrived. Its riders have put up with the highest cost that they feared on the way."""
    paid = min(paid, MOST_LOST)
    highest = min(max(feared, paid), MOST_LOST)
    return float(to_spare[highest] + sizes[highest] * (highest - paid))


@inner_kernel
def _onward(ways: Ways, place: int, time: int, goal: int, first: int) -> int:
    """The cost of the plan's best way on for someone who gets off then, by the departures from `first` on."""
    begin, end = max(ways.starts[ways.interchange[place]], first), ways.starts[ways.interchange[place] + 1]
    at = first_from(ways.leaves, begin, end, time)
    least = NEVER
    while ways.leaves[at] < time + ways.longest_change[place]:
        if ways.leaves[at] >= time + ways.change[place, ways.place[ways.departures[at]]]:
            least = min(least, ways.cost[ways.departures[at], goal])
        at += 1
    return int(min(least, ways.cost[ways.departures[at + ways.wait[at, goal]], goal]))
