"""What each passenger will put up with, worked out before they reach the station."""

import numpy as np

from scenarios.core.arrays import Floats, Ints, Ints32
from scenarios.core.compiled import kernel
from scenarios.core.routing import Routing
from scenarios.core.times import NEVER
from sim.engine.boarding import Entrants
from sim.engine.passengers import TIMED, Passengers


def entrants_of(published: Routing, everyone: Passengers) -> Entrants:
    """The unserved, who have no train on a normal day, never come."""
    by_rider = np.empty((len(Entrants._fields) - 1, np.count_nonzero(everyone.usual_call >= 0)), np.int32)
    entrants = Entrants(np.zeros_like(everyone.starts), *by_rider)
    people = everyone.destination, everyone.arrived, everyone.tolerance, everyone.kind, everyone.usual_call
    usual = published.ways.cost, published.calls.departure, published.quickest, published.network.interchanges
    _fill_in(entrants, everyone.starts, *people, *usual)
    return entrants


@kernel(allocates=False)
def _fill_in(
    entrants: Entrants,
    starts: Ints,
    destination: Ints,
    arrived: Ints,
    tolerance: Floats,
    kind: Ints,
    usual_call: Ints,
    cost: Ints32,
    departure: Ints,
    quickest: Ints,
    interchange: Ints,
) -> None:
    """A cost counts from a timed rider's usual journey. For a walk-up rider, from the quickest with no wait."""
    row = 0
    for here in range(len(starts) - 1):
        for rider in range(starts[here], starts[here + 1]):
            call = usual_call[rider]
            if call < 0:
                continue
            goal = interchange[destination[rider]]
            leaves = departure[call] if kind[rider] == TIMED else arrived[rider]
            arrives = cost[call, goal] if kind[rider] == TIMED else arrived[rider] + quickest[here, goal]
            seconds = int(min(tolerance[rider], NEVER // 2))
            entrants.passenger[row] = rider
            entrants.destination[row] = goal
            entrants.since[row] = arrived[rider]
            entrants.usual[row] = leaves
            entrants.deadline[row] = leaves + seconds
            entrants.latest[row] = arrives + seconds
            row += 1
        entrants.starts[here + 1] = row
