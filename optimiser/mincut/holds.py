"""Coordinate descent over holds. Takes a schedule, and gives one in which no change to a single train saves riders.

A cut cannot place holds station by station. A hold costs one instruction however long it is, and it lengthens the ride
of all who boarded before it, and neither cost is Monge. So each train in turn tries a hold at each of its stations.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from optimiser.retiming.losses import Losses
from optimiser.retiming.model import TIE_BREAK, RetimingModel, Schedule
from optimiser.retiming.queues import Pair
from optimiser.retiming.timings import with_one_change
from scenarios.core.arrays import Floats, Ints
from scenarios.core.times import NEVER

MOST_SWEEPS = 6


def with_holds(model: RetimingModel, schedule: Schedule, floors: Ints, is_out_of_time: Callable[[], bool]) -> Schedule:
    horizon, cancelled = model.horizon, schedule.cancellations.cancelled
    gaps = np.vstack([model.tracks.gaps, model.gaps_of_circulation(schedule.circulation)])
    gaps = gaps[~np.isin(gaps[:, [0, 2]], list(cancelled)).any(axis=1)]
    times, pairs = horizon.times_with(schedule.timings), model.demand.queues.pairs(cancelled)
    pairs_of: dict[int, list[Pair]] = defaultdict(list)
    for pair in pairs:
        for row in pair[:2]:
            pairs_of[row].append(pair)
    movable = set(horizon.movable) - cancelled
    unsettled = _concerned(model, schedule, times, floors, pairs) & movable
    for _ in range(MOST_SWEEPS):
        for row in sorted(unsettled):
            if is_out_of_time():
                break
            unsettled.discard(row)
            timings = np.vstack([times[row], _within(gaps, times, row, with_one_change(horizon, row, times[row]))])
            costs = _costs(model, times, floors, row, timings, pairs_of)
            if costs.min() < costs[0] - TIE_BREAK:
                times[row] = timings[costs.argmin()]
                beside = gaps[(gaps[:, [0, 2]] == row).any(axis=1)][:, [0, 2]].ravel().tolist()
                unsettled |= movable & {*beside, *(other for pair in pairs_of[row] for other in pair[:2])}
    moved = np.flatnonzero((times != horizon.published).any(axis=1)).tolist()
    return Schedule(schedule.cancellations, schedule.circulation, {row: times[row] for row in moved})


def _concerned(model: RetimingModel, schedule: Schedule, times: Ints, floors: Ints, pairs: Sequence[Pair]) -> set[int]:
    """The trips that move, and those between which enough riders are lost to pay for an instruction.

    The second of those can keep them only by leaving early.
    """
    losses, enough = Losses(model.demand, lambda row: times[row, None], floors), TIE_BREAK + model.change_cost
    concerned = set(schedule.timings)
    for pair in pairs:
        first, second, _ = pair
        if second in model.crowded:
            concerned |= {first, second}
        elif losses.table(pair).sum() > enough:
            concerned |= {first, second} if model.problem.settings.earlier else {first}
    return concerned


def _within(gaps: Ints, times: Ints, row: int, timings: Ints) -> Ints:
    """The timings of one trip that keep its gaps to all the others."""
    earliest, latest = np.full(times.shape[1], -NEVER), np.full(times.shape[1], NEVER)
    first, column, _, own, seconds = gaps[gaps[:, 2] == row].T
    np.maximum.at(earliest, own, times[first, column] + seconds)
    _, own, second, column, seconds = gaps[gaps[:, 0] == row].T
    np.minimum.at(latest, own, times[second, column] - seconds)
    return np.compress(((earliest <= timings) & (timings <= latest)).all(axis=1), timings, axis=0)


def _costs(
    model: RetimingModel, times: Ints, floors: Ints, row: int, timings: Ints, pairs_of: dict[int, list[Pair]]
) -> Floats:
    """For each of a trip's timings, but for what is the same under all. Those that lose to the first may be too low."""
    losses = Losses(model.demand, lambda other: timings if other == row else times[other, None], floors)
    crowded = {pair[1] for pair in pairs_of[row]} & model.crowded.keys()
    feeding = [pair for second in sorted(crowded) for pair in pairs_of[second] if pair[1] == second]
    costs = np.zeros(len(timings))
    for table in (*map(losses.table, pairs_of[row]), *(table for _, table in model.crowding(losses, feeding))):
        costs += table.ravel()
    # No price is negative, so only the timings that could still beat the first need theirs.
    least = costs + model.price_of_instructions(row, timings)
    could_win = least <= costs[0] + model.price_of_changes(row, timings[:1])
    least[could_win] = costs[could_win] + model.price_of_changes(row, timings[could_win])
    return least
