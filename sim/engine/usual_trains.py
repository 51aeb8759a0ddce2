"""What the published timetable offers at one interchange, which decides how people come to it."""

import numpy as np

from scenarios.core.arrays import Floats, Ints
from scenarios.core.compiled import kernel
from scenarios.core.routing import Routing
from scenarios.core.settings import ALL_TIMED_FROM, NONE_TIMED_UP_TO, Behaviour
from scenarios.core.times import NEVER

STRIDE = 64  # seconds between the entries of the index of departures


class UsualTrains:
    """Its tables have a *cell* for each destination and each stretch of time between two departures."""

    def __init__(self, routing: Routing, origin: int, behaviour: Behaviour) -> None:
        offered, self._goal = routing.departures(origin), routing.network.interchanges
        first, goals = offered.calls[offered.first], np.arange(offered.first.shape[1])
        self._times, self._width = offered.times, len(goals)
        self._index = offered.times.searchsorted(np.arange(0, offered.times[:-1].max(initial=0) + 1, STRIDE))
        self.first_call: Ints = first.ravel()  # the published call at which people board, or -1
        # A walk-up rider's cost on a normal day is this, less the time at which they come.
        self.costs_from: Ints = (routing.ways.cost[first, goals] - routing.quickest[origin]).ravel()
        share: float | str | Floats = behaviour.aware_share
        if isinstance(share, str):
            last = np.full(first.shape, -NEVER)
            last[1:] = np.maximum.accumulate(np.where(offered.worth_taking, offered.times[:-1, None], -NEVER), axis=0)
            share = np.interp(offered.times[offered.first] - last, [NONE_TIMED_UP_TO, ALL_TIMED_FROM], [0, 1])
        self.timed_share: Floats = np.where(first < 0, 1.0, share).ravel()

    def cells(self, times: Ints, destinations: Ints) -> Ints:
        """From the times at which people are there, and the places that they are bound for."""
        cells = np.empty(len(times), np.int64)
        _find_cells(self._times, self._index, self._goal, self._width, times, destinations, cells)
        return cells


@kernel(allocates=False)
def _find_cells(
    leaves: Ints, index: Ints, goal: Ints, width: int, times: Ints, destinations: Ints, cells: Ints
) -> None:
    for rider in range(len(times)):
        time = times[rider]
        entry = index[min(time // STRIDE, len(index) - 1)] if time > 0 else 0
        while leaves[entry] < time:
            entry += 1
        cells[rider] = entry * width + goal[destinations[rider]]
