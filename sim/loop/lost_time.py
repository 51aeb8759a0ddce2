"""Consumer surplus. Takes a finished day, and gives what the railway was worth to each passenger, in seconds.

That is their tolerance less their cost, and nothing if they left. What an incident takes from it is their *lost time*.

Where trains have room, the mean timed rider with a cost of c minutes loses (L(T) - L(T - c)) / (gamma * f(T)), where
L(x) = ln(1 + exp(gamma * x)), T is the advantage and f is the logit.
"""

import numpy as np

from scenarios.core.arrays import Floats, Ints
from scenarios.core.compiled import kernel
from scenarios.core.memo import memoised
from scenarios.core.settings import MOST_LOST
from scenarios.core.times import NEVER
from sim.engine.boarding import CHANGED, Entrants
from sim.engine.record import DELIVERED, Record


def lost_seconds(baseline: Record, replay: Record) -> Floats:
    """Per passenger. It is negative for one whom the replay serves better."""
    return _baseline_surplus(baseline) - _surplus(replay)


@memoised
def _baseline_surplus(baseline: Record) -> Floats:
    return _surplus(baseline)


def _surplus(day: Record) -> Floats:
    """One who rides part of the way keeps that share."""
    state, journeys = day.state, day.journeys
    set_out, changes = _first_departures_and_changes(day)
    arrived = journeys.alighted + changes * state.published.ways.penalty
    to_spare = np.zeros(len(state.passengers))
    _find_time_to_spare(state.entrants, state.passengers.tolerance, set_out, arrived, to_spare)
    to_spare *= np.where(journeys.outcome == DELIVERED, 1.0, day.share_ridden)
    return to_spare


def _first_departures_and_changes(day: Record) -> tuple[Ints, Ints]:
    """Per passenger."""
    legs, count = day.legs, len(day.state.passengers)
    set_out = np.full(count, NEVER, np.int64)
    np.minimum.at(set_out, legs.passenger, day.times[1].take(legs.boards))
    return set_out, np.bincount(legs.passenger[legs.ending == CHANGED], minlength=count)


@kernel(allocates=False)
def _find_time_to_spare(entrants: Entrants, tolerance: Floats, set_out: Ints, arrived: Ints, to_spare: Floats) -> None:
    """A rider's cost is how much later they left, plus how much longer they rode."""
    for row in range(len(entrants.passenger)):
        rider = entrants.passenger[row]
        hoped_for = entrants.latest[row] - int(min(tolerance[rider], NEVER // 2))
        later = set_out[rider] - entrants.usual[row]
        longer = arrived[rider] - hoped_for - later
        cost = max(later, 0) + max(longer, 0)
        to_spare[rider] = max(int(min(tolerance[rider], MOST_LOST)) - cost, 0)
