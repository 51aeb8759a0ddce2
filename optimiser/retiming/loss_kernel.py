"""The riders lost between two consecutive trains, net of those gained, for every timing of either.

The arrays `journeys`, `times` and `riders` are those of `Periods`.
"""

import numpy as np
from numpy.typing import NDArray

from scenarios.core.compiled import kernel
from scenarios.core.demand import Floats, Ints


@kernel("f8(f8[::1], i8)", allocates=False)
def _below(sums: Floats, cost: int) -> float:
    """The shares who accept each cost below this one, added up from 0. People come one a second."""
    return float(sums[np.uint64(min(max(cost, 0), len(sums) - 1))] + min(cost, 0))


@kernel("f8(i4[:, ::1], f8[:, ::1], f8[::1], i8, i8, i8)", allocates=False)
def _timed(times: NDArray[np.int32], riders: Floats, present: Floats, period: int, end: int, until: int) -> float:
    """The timed riders who come in a period up to the second `until`, for its own train or a later one."""
    come, most = 0.0, len(present) - 1
    for later in range(period, end):
        if times[later, 1] - until >= most:
            break
        before = present[min(times[later, 1] - times[period, 0] + 1, most)]
        come += riders[later, 1] * (present[times[later, 1] - until] - before)
    return come


@kernel("i8(i4[:, ::1], i8, i8, i8, i8)", allocates=False)
def _period_of(times: NDArray[np.int32], begin: int, end: int, guess: int, time: int) -> int:
    """The first of a journey's periods that has not ended by then. It is most often beside the guess."""
    low, high, step = guess, guess, 1
    while low > begin and times[low - 1, 1] >= time:
        low, high, step = max(low - step, begin), low - 1, 2 * step
    while times[high, 1] < time:
        low, high, step = high + 1, min(high + step, end - 1), 2 * step
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle, 1] < time else (low, middle)
    return low


@kernel("i4[:, ::1](i8[:, :])")
def _runs(values: Ints) -> NDArray[np.int32]:
    """[timing, stop]: the next timing that has another time at that stop, or the number of timings."""
    count, stops = values.shape
    following = np.full((count, stops), count, np.int32)
    for timing in range(count - 2, -1, -1):
        for stop in range(stops):
            is_same = values[timing, stop] == values[timing + 1, stop]
            following[timing, stop] = following[timing + 1, stop] if is_same else timing + 1
    return following


@kernel(
    "f8[:, ::1](i8[:, ::1], i4[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], i8[::1], "
    "i8[:, :], i8[:, :], i8[:, :], i8[::1], i8[::1], i8[::1])"
)
def lost_between(
    journeys: Ints,
    times: NDArray[np.int32],
    riders: Floats,
    present: Floats,
    share_lost: Floats,
    sums: Floats,
    chosen: Ints,
    left: Ints,
    leaves: Ints,
    arrives: Ints,
    left_from: Ints,
    boards: Ints,
    alights: Ints,
) -> Floats:
    """[timing of the first, timing of the second], summed over the `chosen` journeys.

    `left`, `leaves` and `arrives` are [timing, stop]: the first train's departures, and the second's departures and
    arrivals. `left_from`, `boards` and `alights` give each journey's stop in those three.
    `present` is by seconds before a train, and `share_lost` and `sums` are by cost.

    For each timing of the second, the loss is added up over riders in the order that they come. An entry is that
    running total when the second train leaves, less the total when the first did.

    A journey's loss is the same for a run of timings that agree at its two stops. So only the start of each run is
    worked out, as a second difference of the table.
    """
    firsts, seconds = len(left), len(leaves)
    next_left, next_leaves, next_arrives = _runs(left), _runs(leaves), _runs(arrives)
    table, steps = np.zeros((seconds, firsts)), np.zeros(firsts)
    # For each run of departures of either train: its first timing, its time and its period, and that period's timed
    # and regular riders up to then.
    timing, moment = np.zeros(firsts + seconds, np.int64), np.zeros(firsts + seconds, np.int64)
    period, rate = np.zeros(firsts + seconds, np.uint64), np.zeros(firsts + seconds)
    timed, regular = np.zeros(firsts + seconds), np.zeros(firsts + seconds)
    # For each period from the earliest of those on: the same for the whole of it, and what is lost before it.
    size = np.max(journeys[:, 4] - journeys[:, 3]) + 1
    all_timed, all_regular, before, share = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    hint, runs, points, origin, its_origin = 0, 0, 0, -1, -1
    for journey in chosen:
        quickest, begin, end = journeys[journey, 2], journeys[journey, 3], journeys[journey, 4]
        if begin == end:
            continue
        if not points or origin != boards[journey] or its_origin != left_from[journey]:
            origin, its_origin, runs, at = boards[journey], left_from[journey], 0, 0
            while at < firsts:
                timing[runs], runs, at = at, runs + 1, next_left[at, its_origin]
            points, at = runs, 0
            while at < seconds:
                timing[points], points, at = at, points + 1, next_leaves[at, origin]

        at, low, high, closes = min(begin + hint, end - 1), end, begin, times[end - 1, 1]
        for point in range(points):
            time = min(left[timing[point], its_origin] if point < runs else leaves[timing[point], origin], closes)
            at = _period_of(times, begin, end, at, time)
            low, high, usual = min(low, at), max(high, at), times[at, 3] - quickest
            moment[point], period[point], rate[point] = time, at, riders[at, 0]
            timed[point] = _timed(times, riders, present, at, end, time)
            regular[point] = rate[point] * (_below(sums, usual + 1 - times[at, 0]) - _below(sums, usual - time))
        hint = low - begin
        for point in range(points):
            period[point] -= np.uint64(low)
        for at in range(low, high):
            first, last, usual = times[at, 0], times[at, 1], times[at, 3] - quickest
            all_timed[at - low] = _timed(times, riders, present, at, end, last)
            all_regular[at - low] = riders[at, 0] * (_below(sums, usual + 1 - first) - _below(sums, usual - last))

        second, own, destination = 0, runs, alights[journey]
        while second < seconds:
            departure, arrival = leaves[second, origin], arrives[second, destination]
            # A walk-up rider's cost is this time less the second at which they came.
            ideal, lost = max(arrival - quickest, departure), 0.0
            for at in range(low, high + 1):
                here, usual_departure, usual_arrival = np.uint64(at - low), times[at, 2], times[at, 3]
                delay = max(departure - usual_departure, 0)
                delay += max(arrival - departure - usual_arrival + usual_departure, 0)
                share[here] = share_lost[np.uint64(min(delay, len(share_lost) - 1))]
                before[here] = lost - riders[at, 0] * _below(sums, ideal + 1 - times[at, 0])
                lost = before[here] + all_timed[here] * share[here] + all_regular[here]
                lost += riders[at, 0] * _below(sums, ideal - times[at, 1])
            previous = before[period[own]] + timed[own] * share[period[own]] + regular[own]
            previous += rate[own] * _below(sums, ideal - moment[own])
            for point in range(runs):
                total = before[period[point]] + timed[point] * share[period[point]] + regular[point]
                total += rate[point] * _below(sums, ideal - moment[point])
                table[second, timing[point]] += previous - total - (steps[point] if second else 0.0)
                steps[point], previous = previous - total, total
            own += next_leaves[second, origin] <= next_arrives[second, destination]
            second = min(next_leaves[second, origin], next_arrives[second, destination])

    sums_up = np.zeros((firsts, seconds))
    for second in range(seconds):
        total = 0.0
        for point in range(firsts):
            total += table[second, point]
            sums_up[point, second] = total + (sums_up[point, second - 1] if second else 0.0)
    return sums_up
