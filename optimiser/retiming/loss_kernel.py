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
    """
    firsts, seconds = len(left), len(leaves)
    table, row = np.zeros((seconds, firsts)), np.zeros(firsts)
    # For each departure of either train: its time and period, and that period's timed and regular riders up to then.
    moment, period = np.zeros(firsts + seconds, np.int64), np.zeros(firsts + seconds, np.uint64)
    timed, regular, rate = np.zeros(firsts + seconds), np.zeros(firsts + seconds), np.zeros(firsts + seconds)
    # For each period from the earliest of those on: the same for the whole of it, and what is lost before it.
    size = np.max(journeys[:, 4] - journeys[:, 3]) + 1
    all_timed, all_regular, before, share = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    hint = 0
    for journey in chosen:
        origin, destination, its_origin = boards[journey], alights[journey], left_from[journey]
        quickest, begin, end = journeys[journey, 2], journeys[journey, 3], journeys[journey, 4]
        if begin == end:
            continue
        at, low, high, closes = min(begin + hint, end - 1), end, begin, times[end - 1, 1]
        for point in range(firsts + seconds):
            time = min(left[point, its_origin] if point < firsts else leaves[point - firsts, origin], closes)
            if point and time == moment[point - 1]:
                moment[point], period[point], rate[point] = time, period[point - 1], rate[point - 1]
                timed[point], regular[point] = timed[point - 1], regular[point - 1]
                continue
            at = _period_of(times, begin, end, at, time)
            low, high, usual = min(low, at), max(high, at), times[at, 3] - quickest
            moment[point], period[point], rate[point] = time, at, riders[at, 0]
            timed[point] = _timed(times, riders, present, at, end, time)
            regular[point] = rate[point] * (_below(sums, usual + 1 - times[at, 0]) - _below(sums, usual - time))
        hint = low - begin
        for point in range(firsts + seconds):
            period[point] -= np.uint64(low)
        for at in range(low, high):
            first, last, usual = times[at, 0], times[at, 1], times[at, 3] - quickest
            all_timed[at - low] = _timed(times, riders, present, at, end, last)
            all_regular[at - low] = riders[at, 0] * (_below(sums, usual + 1 - first) - _below(sums, usual - last))

        for second in range(seconds):
            departure, arrival = leaves[second, origin], arrives[second, destination]
            if not (second and departure == leaves[second - 1, origin] and arrival == arrives[second - 1, destination]):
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
                own = firsts + second
                whole = before[period[own]] + timed[own] * share[period[own]] + regular[own]
                whole += rate[own] * _below(sums, ideal - moment[own])
                for point in range(firsts):
                    total = before[period[point]] + timed[point] * share[period[point]] + regular[point]
                    row[point] = whole - (total + rate[point] * _below(sums, ideal - moment[point]))
            for point in range(firsts):
                table[second, point] += row[point]
    return np.ascontiguousarray(table.T)
