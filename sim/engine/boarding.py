"""Getting on and off, as kernels.

Each rider who is waiting or aboard has a row, and the rows of one queue or one train are a linked list.
A rider's *outlook* is the arrival that they expect, plus the penalty of each change still to come.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.core.arrays import Flags, Ints, Ints32
from scenarios.core.bisection import first_from
from scenarios.core.compiled import inner_kernel, kernel
from scenarios.core.connection_scan import Ways
from scenarios.core.times import NEVER

# The columns of a rider's row.
PASSENGER = 0
DESTINATION = 1  # an interchange
SINCE = 2  # when they began to wait for this leg's train
CAME_FROM = 3  # the place at which they got off to change, or OUTSIDE or OFF_A_TRAIN
SETTLED = 4  # the number, in the day's order, of the departure that they took or refused
USUAL = 5  # before the first leg: the departure from which a wait counts
DEADLINE = 6  # and the last that they would wait for
LATEST = 7  # the worst outlook that they accept
ON, OFF = 8, 9  # the stops of their trip at which they boarded, and mean to get off
FACTS = 10  # the columns so far, which a checkpoint compares. Only links come after them.
NEXT, PREVIOUS = FACTS, FACTS + 1  # rows of its list, or -1
NEXT_OFF = FACTS + 2  # the next row of those who mean to get off at the same call
COLUMNS = FACTS + 3
OUTSIDE, OFF_A_TRAIN = -1, -2

ENDINGS = ("arrived", "changed", "put off", "walked off", "left part way")  # of a leg
ARRIVED, CHANGED, PUT_OFF, WALKED_OFF, LEFT_PART_WAY = range(5)

HEAD, TAIL, SIZE = range(3)  # of a list
FREE, USED, LAST_NUMBER = range(3)  # the first row that was given back, the rows ever used, and the last departure
LEGS, REFUSALS, FULL_TRAINS, ABOARD = range(4)
NUMBERS_A_SECOND = 256
NEEDS_ROOM = -1


class Entrants(NamedTuple):
    """All who will come, by interchange and then in order of arrival. Arrays are as the columns of their rows."""

    starts: Ints  # of each interchange
    passenger: Ints32
    destination: Ints32
    since: Ints32
    usual: Ints32
    deadline: Ints32
    latest: Ints32


class Crowd(NamedTuple):
    rows: Ints32
    waiting: Ints  # a list for each interchange
    come: Ints  # by interchange: the first entrant who has no row yet
    counts: Ints


class Doors(NamedTuple):
    """By trip."""

    aboard: Ints  # a list, in the order that they boarded
    alighted: Ints  # at the present stop
    alighting: Ints  # the seconds that they take
    close: Ints  # when the boarding that is under way will end


class Stops(NamedTuple):
    """Arrays of a `WorkingTimetable` and its calls."""

    first: Ints  # call of each trip
    stop: Ints
    sets_down: Flags
    is_last_in_service: Flags
    soonest_in: Ints
    soonest_out: Ints
    latest_start: Ints
    hidden_dwell: Ints
    capacity: Ints
    number: Ints
    per_passenger: float


class Shortcuts(NamedTuple):
    """What is remembered only to save work."""

    outlook: Ints  # by destination, at the departure in hand; -1 until someone asks
    is_content: Flags  # by trip: all aboard have judged this plan, and accept its times
    may_change: Flags  # by trip: false if all aboard will ride to their destination
    getting_off: Ints  # by call: the HEAD and TAIL of those who mean to, in the order that they boarded


class Logs(NamedTuple):
    """Arrays of the records in `logs.py`. The first two are as long as each other."""

    legs: NDArray[Any]
    refusals: NDArray[Any]
    full_trains: NDArray[Any]
    counts: Ints


class Platforms(NamedTuple):
    """All that the kernels work on."""

    ways: Ways
    stops: Stops
    entrants: Entrants
    crowd: Crowd
    doors: Doors
    shortcuts: Shortcuts
    logs: Logs


@kernel(allocates=False)
def alight(at: Platforms, trip: int, call: int, time: int) -> None:
    """Those who meant to get off here do so. At the train's last stop in service, so does everyone else."""
    rows, aboard, stop, place = at.crowd.rows, at.doors.aboard, at.stops.stop[call], at.ways.place[call]
    here, row, count = at.ways.interchange[place], at.shortcuts.getting_off[call, HEAD], 0
    while row >= 0 and at.stops.sets_down[call]:  # the station may have closed since they chose it
        _unlink(rows, aboard, trip, row)
        _log_leg(at.logs, rows, row, at.stops.number[trip], stop, time, here, CHANGED)
        if rows[row, DESTINATION] == here:
            _release(at.crowd, row)
        else:
            rows[row, SINCE], rows[row, CAME_FROM] = time, place
            rows[row, LATEST] -= at.ways.penalty
            _join_queue(at.entrants, at.crowd, here, row)
        row, count = rows[row, NEXT_OFF], count + 1
    at.doors.alighted[trip], at.doors.alighting[trip] = count, _seconds(at.stops.per_passenger, count)
    if at.stops.is_last_in_service[call]:
        _put_off(at, trip, call, time)


@inner_kernel
def _sort_by_stop(at: Platforms, trip: int) -> None:
    """Lists those aboard by where they mean to get off. A new plan may have ended the trip before that."""
    rows, first, end, row = at.crowd.rows, at.stops.first[trip], at.stops.first[trip + 1], at.doors.aboard[trip, HEAD]
    for call in range(first, end):
        at.shortcuts.getting_off[call, HEAD] = -1
    while row >= 0:
        if first + rows[row, OFF] < end:
            _list_at(at.shortcuts.getting_off, first + rows[row, OFF], rows, row)
        row = rows[row, NEXT]


@kernel(allocates=False)
def take_over(at: Platforms, trip: int, ends_here: int, time: int) -> None:
    """Those aboard as a new plan begins. `ends_here` is its call if the plan ends it where it stands, or else -1."""
    if ends_here >= 0:
        _put_off(at, trip, ends_here, time)
    _sort_by_stop(at, trip)


@inner_kernel
def _list_at(getting_off: Ints, call: int, rows: Ints32, row: int) -> None:
    if getting_off[call, HEAD] < 0:
        getting_off[call, HEAD] = row
    else:
        rows[getting_off[call, TAIL], NEXT_OFF] = row
    getting_off[call, TAIL], rows[row, NEXT_OFF] = row, -1


@inner_kernel
def _put_off(at: Platforms, trip: int, call: int, time: int) -> None:
    """Empties a train. Its people can board another from the next second, in the order that they boarded."""
    rows, here = at.crowd.rows, at.ways.interchange[at.ways.place[call]]
    for _ in range(at.doors.aboard[trip, SIZE]):
        row = at.doors.aboard[trip, HEAD]
        _unlink(rows, at.doors.aboard, trip, row)
        _log_leg(at.logs, rows, row, at.stops.number[trip], at.stops.stop[call], time, here, PUT_OFF)
        if rows[row, DESTINATION] == here:
            _release(at.crowd, row)
        else:
            rows[row, SINCE], rows[row, CAME_FROM] = time + 1, OFF_A_TRAIN
            _join_queue(at.entrants, at.crowd, here, row)


@kernel(allocates=False)
def depart(at: Platforms, trip: int, call: int, arrived: int, time: int) -> int:
    """Gives the time at which the doors close. People, aboard or not, decide as the train leaves.

    So it first counts those who would get on and off if it left at `time`. If they need longer, nobody moves yet.
    Nor do they if it gives NEEDS_ROOM, which says that the logs might not hold all who are aboard or in the queue.
    """
    doors, logs, stops = at.doors, at.logs, at.stops
    if doors.close[trip] > time:
        return int(doors.close[trip])
    at.shortcuts.outlook[:] = -1
    number = next_number(at.crowd.counts, time)
    for is_final in (False, True):
        walking = _think_again(at, trip, call, time, is_final)
        room = stops.capacity[trip] - doors.aboard[trip, SIZE] + (0 if is_final else walking)
        boarding = _board(at, trip, call, time, number, room, is_final) if at.ways.listed[call] >= 0 else 0
        if is_final:
            break
        queue = at.crowd.waiting[at.ways.interchange[at.ways.place[call]], SIZE]
        if max(logs.counts[LEGS] + logs.counts[ABOARD], logs.counts[REFUSALS]) + queue > len(logs.legs):
            return NEEDS_ROOM
        people = doors.alighted[trip] + walking + boarding
        doors.close[trip] = arrived + _seconds(stops.per_passenger, people) - stops.hidden_dwell[call]
        if doors.close[trip] > time:
            return int(doors.close[trip])
    if doors.aboard[trip, SIZE] == stops.capacity[trip] and at.ways.listed[call] >= 0:
        full = logs.full_trains[logs.counts[FULL_TRAINS]]
        full.call = call
        full.time = time
        full.number = number
        logs.counts[FULL_TRAINS] += 1
    at.crowd.counts[LAST_NUMBER] = number
    return time


@kernel(allocates=False)
def next_number(counts: Ints, time: int) -> int:
    """Of a departure then. Numbers follow the clock, so that two days that rejoin have the same."""
    return int(max(min(time * NUMBERS_A_SECOND, NEVER // 2), counts[LAST_NUMBER] + 1))


@inner_kernel
def _think_again(at: Platforms, trip: int, call: int, time: int, is_final: bool) -> int:
    """Those aboard choose where to get off, or leave here if the journey now costs too much. Gives how many leave."""
    ways, rows, aboard, known = at.ways, at.crowd.rows, at.doors.aboard, at.shortcuts
    start, stop = time - at.stops.soonest_out[call], at.stops.stop[call]
    if known.is_content[trip] and start <= at.stops.latest_start[call]:
        return 0
    if is_final:
        known.is_content[trip], known.may_change[trip] = True, False
    row, walking = aboard[trip, HEAD], 0
    while row >= 0:
        goal, following = rows[row, DESTINATION], rows[row, NEXT]
        if known.outlook[goal] < 0:
            known.outlook[goal] = _outlook(ways, at.stops.soonest_in, call, start, goal)
        stays = known.outlook[goal] <= rows[row, LATEST] or not at.stops.sets_down[call]
        walking += not stays
        if is_final and stays:
            _choose_stop(ways, known, rows, row, trip, call, stop)
        elif is_final:
            _unlink(rows, aboard, trip, row)
            here = ways.interchange[ways.place[call]]
            _log_leg(at.logs, rows, row, at.stops.number[trip], stop, time, here, WALKED_OFF)
            _release(at.crowd, row)
        row = following
    if is_final:
        _sort_by_stop(at, trip)
    return walking


@inner_kernel
def _board(at: Platforms, trip: int, call: int, time: int, number: int, room: int, is_final: bool) -> int:
    """The train looks only as far down the queue as it has room for. Gives how many board."""
    ways, rows, waiting, known = at.ways, at.crowd.rows, at.crowd.waiting, at.shortcuts
    listed, place, stop = ways.listed[call], ways.place[call], at.stops.stop[call]
    here, start = ways.interchange[place], time - at.stops.soonest_out[call]
    previous, boarding = -1, 0
    while boarding < room:
        row = waiting[here, HEAD] if previous < 0 else rows[previous, NEXT]
        if row < 0:
            row = _admit(at.entrants, at.crowd, here, time)
        if row < 0:
            break
        goal, since, came_from = rows[row, DESTINATION], rows[row, SINCE], rows[row, CAME_FROM]
        suits = ways.wait[listed, goal] == 0 and since <= time
        if came_from >= 0:
            if time < since + ways.change[came_from, place]:
                suits = False
            elif not suits and ways.leaves[listed] < since + ways.longest_change[came_from]:
                cost = ways.cost[call, goal]
                suits = cost < NEVER and cost <= _after_changing(ways, came_from, since, goal, listed + 1)
        if not suits:
            previous = row
            continue
        if known.outlook[goal] < 0:
            known.outlook[goal] = _outlook(ways, at.stops.soonest_in, call, start, goal)
        # A timed rider who leaves early still counts a longer ride in full.
        latest = rows[row, LATEST] - max(rows[row, USUAL] - time, 0)
        accepts = known.outlook[goal] <= latest and (came_from != OUTSIDE or time <= rows[row, DEADLINE])
        boarding += accepts
        if not is_final:
            previous = row
            continue
        _unlink(rows, waiting, here, row)
        rows[row, SETTLED] = number
        if accepts:
            rows[row, LATEST], rows[row, USUAL], rows[row, ON] = latest, 0, stop
            _choose_stop(ways, known, rows, row, trip, call, stop)
            _append(rows, at.doors.aboard, trip, row)
            _list_at(known.getting_off, call + rows[row, OFF] - stop, rows, row)
            at.logs.counts[ABOARD] += 1
        else:
            _log_refusal(at.logs, rows, row, here, time)
            _release(at.crowd, row)
    return boarding


@inner_kernel
def _choose_stop(ways: Ways, known: Shortcuts, rows: Ints32, row: int, trip: int, call: int, stop: int) -> None:
    goal = rows[row, DESTINATION]
    ride = ways.ride[call, goal]
    rows[row, OFF] = stop + ride
    if ways.cost[call, goal] > rows[row, LATEST]:
        known.is_content[trip], known.may_change[trip] = False, True
    if ways.interchange[ways.place[call + ride]] != goal:
        known.may_change[trip] = True


@inner_kernel
def _outlook(ways: Ways, soonest: Ints, call: int, start: int, goal: int) -> int:
    """People know the plan and how late this train is, and nothing of the others.

    It could reach each later call at `start + soonest[call]`.
    """
    off = call + ways.ride[call, goal]
    expected = start + soonest[off]
    if ways.cost[call, goal] >= NEVER or expected <= ways.arrival[off]:
        return int(ways.cost[call, goal])
    if ways.interchange[ways.place[off]] == goal:
        return int(expected)
    return _after_changing(ways, ways.place[off], expected, goal, 0) + ways.penalty


@inner_kernel
def _after_changing(ways: Ways, place: int, time: int, goal: int, first: int) -> int:
    """By the plan, the least cost for someone who gets off at a place then, by the departures from `first` on."""
    here = ways.interchange[place]
    begin, end = max(ways.starts[here], first), ways.starts[here + 1]
    at, best = first_from(ways.leaves, begin, end, time), NEVER
    while ways.leaves[at] < time + ways.longest_change[place]:
        if ways.leaves[at] >= time + ways.change[place, ways.place[ways.departures[at]]]:
            best = min(best, ways.cost[ways.departures[at], goal])
        at += 1
    return int(min(best, ways.cost[ways.departures[at + ways.wait[at, goal]], goal]))


@inner_kernel
def _seconds(per_passenger: float, people: int) -> int:
    return math.ceil(per_passenger * people - 5e-7)


@inner_kernel
def _join_queue(entrants: Entrants, crowd: Crowd, here: int, row: int) -> None:
    """Of those who come in one second, riders who enter the station are first."""
    while _admit(entrants, crowd, here, crowd.rows[row, SINCE]) >= 0:
        pass
    _append(crowd.rows, crowd.waiting, here, row)


@inner_kernel
def _admit(entrants: Entrants, crowd: Crowd, here: int, time: int) -> int:
    """The next rider to enter the station joins the queue, if they have come by then. Gives their row, or -1."""
    person, rows, row = crowd.come[here], crowd.rows, crowd.counts[FREE]
    if person == entrants.starts[here + 1] or entrants.since[person] > time:
        return -1
    if row >= 0:
        crowd.counts[FREE] = rows[row, NEXT]
    else:
        row = crowd.counts[USED]
        crowd.counts[USED] += 1
    rows[row, PASSENGER], rows[row, DESTINATION] = entrants.passenger[person], entrants.destination[person]
    rows[row, SINCE], rows[row, CAME_FROM], rows[row, SETTLED] = entrants.since[person], OUTSIDE, NEVER
    rows[row, USUAL], rows[row, DEADLINE] = entrants.usual[person], entrants.deadline[person]
    rows[row, LATEST], rows[row, ON], rows[row, OFF] = entrants.latest[person], 0, 0
    crowd.come[here] += 1
    _append(rows, crowd.waiting, here, row)
    return int(row)


@inner_kernel
def _release(crowd: Crowd, row: int) -> None:
    crowd.rows[row, NEXT], crowd.counts[FREE] = crowd.counts[FREE], row


@inner_kernel
def _append(rows: Ints32, lists: Ints, own: int, row: int) -> None:
    if lists[own, SIZE]:
        rows[lists[own, TAIL], NEXT] = row
    else:
        lists[own, HEAD] = row
    rows[row, NEXT], rows[row, PREVIOUS], lists[own, TAIL] = -1, lists[own, TAIL], row
    lists[own, SIZE] += 1


@inner_kernel
def _unlink(rows: Ints32, lists: Ints, own: int, row: int) -> None:
    previous, following = rows[row, PREVIOUS], rows[row, NEXT]
    if previous < 0:
        lists[own, HEAD] = following
    else:
        rows[previous, NEXT] = following
    if following < 0:
        lists[own, TAIL] = previous
    else:
        rows[following, PREVIOUS] = previous
    lists[own, SIZE] -= 1


@inner_kernel
def _log_leg(logs: Logs, rows: Ints32, row: int, trip: int, stop: int, time: int, here: int, ending: int) -> None:
    leg = logs.legs[logs.counts[LEGS]]
    leg.passenger = rows[row, PASSENGER]
    leg.destination = rows[row, DESTINATION]
    leg.since = rows[row, SINCE]
    leg.came_from = rows[row, CAME_FROM]
    leg.settled = rows[row, SETTLED]
    leg.trip = trip
    leg.on = rows[row, ON]
    leg.off = stop
    leg.time = time
    leg.ending = ARRIVED if rows[row, DESTINATION] == here else ending
    logs.counts[LEGS] += 1
    logs.counts[ABOARD] -= 1


@inner_kernel
def _log_refusal(logs: Logs, rows: Ints32, row: int, here: int, time: int) -> None:
    refusal = logs.refusals[logs.counts[REFUSALS]]
    refusal.passenger = rows[row, PASSENGER]
    refusal.destination = rows[row, DESTINATION]
    refusal.since = rows[row, SINCE]
    refusal.came_from = rows[row, CAME_FROM]
    refusal.settled = rows[row, SETTLED]
    refusal.deadline = rows[row, DEADLINE]
    refusal.latest = rows[row, LATEST]
    refusal.here = here
    refusal.time = time
    logs.counts[REFUSALS] += 1


def listed_rows(rows: Ints32, lists: Ints) -> Ints32:
    """The riders of each list in turn, without their links."""
    found = np.empty((lists[:, SIZE].sum(), FACTS), np.int32)
    _copy_lists(rows, lists, found)
    return found


@kernel(allocates=False)
def _copy_lists(rows: Ints32, lists: Ints, found: Ints32) -> None:
    count = 0
    for own in range(len(lists)):
        row = lists[own, HEAD]
        while row >= 0:
            for column in range(FACTS):
                found[count, column] = rows[row, column]
            row, count = rows[row, NEXT], count + 1


def empty_lists(count: int) -> Ints:
    return np.tile(np.array([-1, -1, 0], np.int64), (count, 1))
