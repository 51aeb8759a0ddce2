"""The connection scan of Dibbelt and others. Takes a day's calls, and gives the best way on from each to everywhere.

A way's *cost* is its arrival time plus a penalty for each change. Destinations are interchanges.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.core.arrays import Flags, Ints, Ints32
from scenarios.core.bisection import first_from
from scenarios.core.compiled import inner_kernel, kernel
from scenarios.core.times import NEVER

Offsets = NDArray[np.uint16]


class Ways(NamedTuple):
    """A *departure* is a call that picks up. Each interchange lists its own in time order, and then a call of -1."""

    cost: Ints32  # [call, destination], for someone aboard as the train leaves; NEVER in the last row
    ride: Offsets  # [call, destination]: how many calls further on they get off
    wait: Offsets  # [departure, destination]: how many departures they let go, from this one on
    departures: Ints  # the call of each
    leaves: Ints  # and its time; NEVER at the end of each list
    starts: Ints  # of each interchange's list, and the end of the last
    listed: Ints  # by call, its number among the departures, or -1
    place: Ints  # by call: its station's, or a further one if a rule for changing names its train. See `ChangeTimes`.
    arrival: Ints  # by call
    interchange: Ints  # by place
    change: Ints  # [place got off at, place boarded at]: seconds, or NEVER
    longest_change: Ints  # by place: the seconds after which every departure can be caught
    penalty: int  # seconds; NEVER if nobody changes


class ScanOrder(NamedTuple):
    """What the scan needs to know of the calls, beyond `Ways`."""

    calls: Ints  # all but the last of each trip, the latest first
    departure: Ints  # by call, as are the rest
    trip: Ints
    sets_down: Flags
    comes_again: Flags  # whether its train picks up at the same interchange later on


def scan(ways: Ways, order: ScanOrder) -> Ints:
    """Fills in the tables. Gives [origin, destination]: the least that a cost exceeds its departure time."""
    count = ways.cost.shape[1]
    # [departure, destination]: the cost for someone who waits from that one on
    waiting = np.full(ways.wait.shape, NEVER, np.int32)
    quickest = np.full((count, count), NEVER, np.int32)
    _scan(ways, order, waiting, np.empty(count, np.int32), quickest)
    return quickest.astype(np.int64)


@kernel(allocates=False)
def _scan(ways: Ways, order: ScanOrder, waiting: Ints32, onward: Ints32, quickest: Ints32) -> None:
    """Each step is a plain loop over the destinations, which the processor takes several at a time."""
    for call in order.calls:
        reached = call + 1
        cost = ways.cost[call]
        ride = ways.ride[call]
        _stay_aboard(cost, ride, ways.cost[reached], ways.ride[reached])
        there = ways.interchange[ways.place[reached]]
        if order.sets_down[reached]:
            if ways.penalty < NEVER:
                _find_onward(ways, waiting, reached, order.departure[call], onward)
                _change_if_better(cost, ride, onward, ways.penalty)
            cost[there] = ways.arrival[reached]
            ride[there] = 1
        elif ways.listed[reached] >= 0:
            cost[there] = NEVER  # a stop that only picks up is barred, even to those who would ride on and come back

        at = ways.listed[call]
        if at < 0:
            continue
        here = ways.interchange[ways.place[call]]
        _copy(cost, onward)
        onward[here] = NEVER
        if order.comes_again[call]:
            _let_go_if_no_better(ways, order.trip, call, waiting[at + 1], onward)
        _board_or_wait(onward, waiting[at + 1], ways.wait[at + 1], waiting[at], ways.wait[at])
        _note_quickest(onward, waiting[at + 1], order.departure[call], quickest[here])


@inner_kernel
def _stay_aboard(cost: Ints32, ride: Offsets, next_cost: Ints32, next_ride: Offsets) -> None:
    for goal in range(len(cost)):
        cost[goal] = next_cost[goal]
        ride[goal] = next_ride[goal] + 1


@inner_kernel
def _find_onward(ways: Ways, waiting: Ints32, call: int, left: int, onward: Ints32) -> None:
    """The least cost for someone who gets off at a call, from a train that `left` the station before.

    Only later departures count, since the scan has done only those.
    """
    place = ways.place[call]
    time = ways.arrival[call]
    here = ways.interchange[place]
    soonest = first_from(ways.leaves, ways.starts[here], ways.starts[here + 1], max(time, left + 1))
    # Until the longest walk is over, only some of the departures can be reached.
    all_reached = soonest
    while ways.leaves[all_reached] < time + ways.longest_change[place]:
        all_reached += 1
    _copy(waiting[all_reached], onward)
    for at in range(soonest, all_reached):
        if ways.leaves[at] >= time + ways.change[place, ways.place[ways.departures[at]]]:
            cost = ways.cost[ways.departures[at]]
            for goal in range(len(onward)):
                onward[goal] = min(onward[goal], cost[goal])


@inner_kernel
def _change_if_better(cost: Ints32, ride: Offsets, onward: Ints32, penalty: int) -> None:
    """Of two equally good stations to change at, the first is taken."""
    for goal in range(len(cost)):
        changing = np.int32(onward[goal] + penalty)
        is_better = (changing <= cost[goal]) & (changing < NEVER)
        cost[goal] = changing if is_better else cost[goal]
        ride[goal] = np.uint16(1) if is_better else ride[goal]


@inner_kernel
def _let_go_if_no_better(ways: Ways, trip: Ints, call: int, later: Ints32, offered: Ints32) -> None:
    """Nobody boards a train that will do as well for them when it calls here again."""
    following = ways.listed[call] + 1
    for goal in range(len(offered)):
        if offered[goal] == later[goal] and trip[ways.departures[following + ways.wait[following, goal]]] == trip[call]:
            offered[goal] = NEVER


@inner_kernel
def _board_or_wait(offered: Ints32, later: Ints32, later_wait: Offsets, waiting: Ints32, wait: Offsets) -> None:
    """Of two equally good trains, the first is taken."""
    for goal in range(len(offered)):
        takes = (offered[goal] <= later[goal]) & (offered[goal] < NEVER)
        waiting[goal] = min(offered[goal], later[goal])
        wait[goal] = np.uint16(0) if takes else np.uint16(later_wait[goal] + 1)


@inner_kernel
def _note_quickest(offered: Ints32, later: Ints32, leaves: int, quickest: Ints32) -> None:
    for goal in range(len(offered)):
        takes = (offered[goal] <= later[goal]) & (offered[goal] < NEVER)
        quickest[goal] = min(quickest[goal], np.int32(offered[goal] - leaves if takes else NEVER))


@inner_kernel
def _copy(values: Ints32, into: Ints32) -> None:
    for goal in range(len(values)):
        into[goal] = values[goal]


def next_boardings(ways: Ways, departure: Ints, calls: Ints, goals: Ints) -> Ints:
    """For those who get off at `calls`: the call at which each boards next, or -1 if they are there."""
    boards = np.full(len(calls), -1)
    _find_boardings(ways, departure, calls, goals, boards)
    return boards


@kernel(allocates=False)
def _find_boardings(ways: Ways, departure: Ints, calls: Ints, goals: Ints, boards: Ints) -> None:
    """As in the scan, only the departures count that are later than their train's from the station before."""
    for number in range(len(calls)):
        call = calls[number]
        goal = goals[number]
        place = ways.place[call]
        here = ways.interchange[place]
        if here == goal:
            continue
        time = ways.arrival[call]
        at = first_from(ways.leaves, ways.starts[here], ways.starts[here + 1], max(time, departure[call - 1] + 1))
        least = NEVER
        while ways.leaves[at] < time + ways.longest_change[place]:
            other = ways.departures[at]
            if ways.leaves[at] >= time + ways.change[place, ways.place[other]] and ways.cost[other, goal] < least:
                least = ways.cost[other, goal]
                boards[number] = other
            at += 1
        other = ways.departures[at + ways.wait[at, goal]]
        if ways.cost[other, goal] < least:
            boards[number] = other
