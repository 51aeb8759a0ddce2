"""The riders lost between two consecutive trains, net of those gained, for every timing of either.

For each timing of the second, the loss is added up over riders in the order that they come. An entry is that running
total when the second train leaves, less the total when the first did.

A journey's loss is the same for a *run* of timings that agree at its two stops. So only the start of each run is worked
out, as a second difference of the table.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.core.arrays import Floats, Ints
from scenarios.core.compiled import inner_kernel, kernel

QUICKEST, BEGIN, END = 2, 3, 4  # of the columns of `journeys`
FIRST_SECOND, LAST_SECOND, USUAL_DEPARTURE, USUAL_ARRIVAL = range(4)  # the columns of `times`
WALK_UP_RATE, TIMED = range(2)  # and of `riders`

# A run of one train's departures from the origin.
DEPARTURE = np.dtype(
    [
        ("timing", np.int64),  # its first
        ("time", np.int64),
        ("until", np.int64),  # that time, or the last second of the journey's day
        ("period", np.uint64),  # unsigned, so that Numba does not test it for counting from the end
        ("rate", np.float64),  # of that period's walk-up riders
        ("timed", np.float64),  # that period's timed riders up to then
        ("regular", np.float64),  # and its walk-up riders who come on a normal day
        ("step", np.float64),  # of the first train: its difference in the table, for the second's previous run
    ]
)
PERIOD = np.dtype(
    [
        ("timed", np.float64),  # as of a departure, for the whole period
        ("regular", np.float64),
        ("share_lost", np.float64),  # of its timed riders, if they take the second train
        ("lost_before", np.float64),  # the running total as it begins
    ]
)


class Ridership(NamedTuple):
    """The arrays of `Periods`, and how riders behave."""

    journeys: Ints
    times: NDArray[np.int32]
    riders: Floats
    present: Floats  # by seconds before a train: the share of its timed riders who have come
    share_lost: Floats  # by cost
    acceptance_sums: Floats  # by cost


class PairTimes(NamedTuple):
    """Each is [timing, stop]."""

    left: Ints  # the first train's departures
    leaves: Ints  # the second's
    arrives: Ints  # and the second's arrivals


class PairStops(NamedTuple):
    """By journey: its stop in each array of `PairTimes`."""

    left_from: Ints
    boards: Ints
    alights: Ints


class _Tables(NamedTuple):
    """What the kernel works in."""

    next_left: NDArray[np.int32]  # for each array of `PairTimes`: the next timing that has another time at that stop
    next_leaves: NDArray[np.int32]
    next_arrives: NDArray[np.int32]
    departures: Any  # the first train's runs, and then the second's
    periods: Any  # of the journey in hand, from the first in which either train may leave
    differences: Floats  # [timing of the second, timing of the first]


def lost_between(ridership: Ridership, chosen: Ints, pair: PairTimes, stops: PairStops) -> Floats:
    """[timing of the first, timing of the second], summed over the `chosen` journeys."""
    pair = PairTimes._make(map(np.ascontiguousarray, pair))  # each other layout in memory would be compiled afresh
    most_periods = (ridership.journeys[chosen, END] - ridership.journeys[chosen, BEGIN]).max(initial=0)
    tables = _Tables(
        next_left=np.empty(pair.left.shape, np.int32),
        next_leaves=np.empty(pair.leaves.shape, np.int32),
        next_arrives=np.empty(pair.arrives.shape, np.int32),
        departures=np.empty(len(pair.left) + len(pair.leaves), DEPARTURE),
        periods=np.empty(most_periods, PERIOD),
        differences=np.zeros((len(pair.leaves), len(pair.left))),
    )
    add_journeys(ridership, chosen, pair, stops, tables)
    return np.ascontiguousarray(tables.differences.cumsum(axis=1).cumsum(axis=0).T)


@kernel(allocates=False)
def add_journeys(ridership: Ridership, chosen: Ints, pair: PairTimes, stops: PairStops, tables: _Tables) -> None:
    journeys = ridership.journeys
    next_left, next_leaves, next_arrives, departures, periods, differences = tables
    _find_next_runs(pair.left, next_left)
    _find_next_runs(pair.leaves, next_leaves)
    _find_next_runs(pair.arrives, next_arrives)
    origin = left_from = -1
    firsts = count = hint = 0
    for journey in chosen:
        if journeys[journey, BEGIN] == journeys[journey, END]:
            continue
        if not count or origin != stops.boards[journey] or left_from != stops.left_from[journey]:
            origin = stops.boards[journey]
            left_from = stops.left_from[journey]
            firsts = _list_runs(departures, 0, pair.left, next_left, left_from)
            count = _list_runs(departures, firsts, pair.leaves, next_leaves, origin)
        low, high = _count_riders(ridership, journey, departures, count, periods, hint)
        hint = low - journeys[journey, BEGIN]

        destination = stops.alights[journey]
        own = firsts  # the second train's entry of `departures`
        timing = 0
        while timing < len(pair.leaves):
            departure = pair.leaves[timing, origin]
            arrival = pair.arrives[timing, destination]
            # A walk-up rider's cost is this time less the second at which they came.
            ideal = max(arrival - journeys[journey, QUICKEST], departure)
            _add_up_periods(ridership, periods, low, high, departure, arrival, ideal)
            _add_differences(differences, timing, departures, firsts, own, periods, ridership.acceptance_sums, ideal)
            if next_leaves[timing, origin] <= next_arrives[timing, destination]:
                own += 1
            timing = min(next_leaves[timing, origin], next_arrives[timing, destination])


@inner_kernel
def _find_next_runs(times: Ints, following: NDArray[np.int32]) -> None:
    """[timing, stop]: the next timing that has another time at that stop, or the number of timings."""
    count, stops = times.shape
    for timing in range(count - 1, -1, -1):
        for stop in range(stops):
            is_same = timing + 1 < count and times[timing, stop] == times[timing + 1, stop]
            following[timing, stop] = following[timing + 1, stop] if is_same else timing + 1


@inner_kernel
def _list_runs(departures: Any, count: int, times: Ints, next_run: NDArray[np.int32], stop: int) -> int:
    """Lists a train's runs at a stop after the first `count` entries. Gives the new count."""
    timing = 0
    while timing < len(times):
        departures[count].timing = timing
        departures[count].time = times[timing, stop]
        timing = next_run[timing, stop]
        count += 1
    return count


@inner_kernel
def _count_riders(
    ridership: Ridership, journey: int, departures: Any, count: int, periods: Any, hint: int
) -> tuple[int, int]:
    """Of one journey, up to each departure and in the periods between. Gives the first and last of those periods."""
    times = ridership.times
    quickest = ridership.journeys[journey, QUICKEST]
    begin = ridership.journeys[journey, BEGIN]
    end = ridership.journeys[journey, END]
    period = min(begin + hint, end - 1)
    low = end
    high = begin
    for entry in range(count):
        departure = departures[entry]
        departure.until = min(departure.time, times[end - 1, LAST_SECOND])
        period = _period_of(times, begin, end, period, departure.until)
        low = min(low, period)
        high = max(high, period)
        departure.period = period
        departure.rate = ridership.riders[period, WALK_UP_RATE]
        departure.timed, departure.regular = _come_by(ridership, period, end, quickest, departure.until)
    for entry in range(count):
        departures[entry].period -= np.uint64(low)
    for period in range(low, high):
        whole = periods[period - low]
        whole.timed, whole.regular = _come_by(ridership, period, end, quickest, times[period, LAST_SECOND])
    periods[high - low].timed = periods[high - low].regular = 0.0  # no departure is after the whole of it
    return low, high


@inner_kernel
def _come_by(ridership: Ridership, period: int, end: int, quickest: int, until: int) -> tuple[float, float]:
    """A period's riders up to the second `until`: the timed, for its own train or a later one, and the regular."""
    times = ridership.times
    most = len(ridership.present) - 1
    timed = 0.0
    for later in range(period, end):
        leaves = times[later, LAST_SECOND]
        if leaves - until >= most:
            break
        before = ridership.present[min(leaves - times[period, FIRST_SECOND] + 1, most)]
        timed += ridership.riders[later, TIMED] * (ridership.present[leaves - until] - before)
    usual = times[period, USUAL_ARRIVAL] - quickest
    sums = ridership.acceptance_sums
    accepting = _below(sums, usual + 1 - times[period, FIRST_SECOND]) - _below(sums, usual - until)
    return timed, ridership.riders[period, WALK_UP_RATE] * accepting


@inner_kernel
def _add_up_periods(
    ridership: Ridership, periods: Any, low: int, high: int, departure: int, arrival: int, ideal: int
) -> None:
    """The running total of the loss at the start of each period, if all were to take the second train."""
    times = ridership.times
    sums = ridership.acceptance_sums
    lost = 0.0
    for period in range(low, high + 1):
        whole = periods[np.uint64(period - low)]
        rate = ridership.riders[period, WALK_UP_RATE]
        usual_departure = times[period, USUAL_DEPARTURE]
        usual_arrival = times[period, USUAL_ARRIVAL]
        delay = max(departure - usual_departure, 0)
        delay += max(arrival - departure - usual_arrival + usual_departure, 0)
        whole.share_lost = ridership.share_lost[np.uint64(min(delay, len(ridership.share_lost) - 1))]
        whole.lost_before = lost - rate * _below(sums, ideal + 1 - times[period, FIRST_SECOND])
        lost = whole.lost_before + whole.timed * whole.share_lost + whole.regular
        lost += rate * _below(sums, ideal - times[period, LAST_SECOND])


@inner_kernel
def _add_differences(
    differences: Floats, timing: int, departures: Any, firsts: int, own: int, periods: Any, sums: Floats, ideal: int
) -> None:
    """For one run of the second train, against each run of the first."""
    previous = _lost_by(departures[own], periods, sums, ideal)
    for entry in range(firsts):
        first = departures[entry]
        total = _lost_by(first, periods, sums, ideal)
        step = previous - total
        differences[timing, first.timing] += step - (first.step if timing else 0.0)
        first.step = step
        previous = total


@inner_kernel
def _lost_by(departure: Any, periods: Any, sums: Floats, ideal: int) -> float:
    """The running total of the loss at a departure."""
    period = periods[departure.period]
    lost = period.lost_before + departure.timed * period.share_lost + departure.regular
    return float(lost + departure.rate * _below(sums, ideal - departure.until))


@inner_kernel
def _below(sums: Floats, cost: int) -> float:
    """The shares who accept each cost below this one, added up from 0. Riders come one a second."""
    return float(sums[np.uint64(min(max(cost, 0), len(sums) - 1))] + min(cost, 0))


@inner_kernel
def _period_of(times: NDArray[np.int32], begin: int, end: int, guess: int, time: int) -> int:
    """The first of a journey's periods that has not ended by then, by a galloping search from the guess."""
    low = high = guess
    step = 1
    while low > begin and times[low - 1, LAST_SECOND] >= time:
        low, high = max(low - step, begin), low - 1
        step *= 2
    while times[high, LAST_SECOND] < time:
        low, high = high + 1, min(high + step, end - 1)
        step *= 2
    while low < high:
        middle = (low + high) // 2
        if times[middle, LAST_SECOND] < time:
            low = middle + 1
        else:
            high = middle
    return low
