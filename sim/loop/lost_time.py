"""Consumer surplus. Takes a finished day, and gives what the railway was worth to each passenger, in seconds.

That is their tolerance less their cost, and nothing if they left. What an incident takes from it is their *lost time*.

Where trains have room, the mean timed rider with a cost of c minutes loses (L(T) - L(T - c)) / (gamma * f(T)), where
L(x) = ln(1 + exp(gamma * x)), T is the advantage and f is the logit.
"""

import numpy as np

from scenarios.core.arrays import Floats, Ints
from scenarios.core.memo import memoised
from scenarios.core.settings import MOST_LOST
from scenarios.core.times import NEVER
from sim.engine.boarding import CHANGED
from sim.engine.record import DELIVERED, Record


def lost_seconds(baseline: Record, replay: Record) -> Floats:
    """Per passenger. It is negative for one whom the replay serves better."""
    return _baseline_surplus(baseline) - _surplus(replay)


@memoised
def _baseline_surplus(baseline: Record) -> Floats:
    return _surplus(baseline)


def _surplus(day: Record) -> Floats:
    """One who rides part of the way keeps that share."""
    people, rider = day.state.passengers, day.state.entrants.passenger
    ridden = np.where(day.journeys.outcome == DELIVERED, 1.0, day.share_ridden)
    to_spare = np.zeros(len(people))
    to_spare[rider] = np.floor(np.minimum(people.tolerance[rider], MOST_LOST)) - _costs(day)
    return ridden * np.maximum(to_spare, 0)


def _costs(day: Record) -> Ints:
    """By row of the entrants: how much later they left, plus how much longer they rode, if they rode at all."""
    state, legs = day.state, day.legs
    entrants, count = state.entrants, len(state.passengers)
    rider = entrants.passenger
    set_out = np.full(count, NEVER, np.int64)
    np.minimum.at(set_out, legs.passenger, day.times[1][legs.boards])
    changes = np.bincount(legs.passenger[legs.ending == CHANGED], minlength=count)
    arrived = day.journeys.alighted[rider] + changes[rider] * state.published.ways.penalty
    hoped_for = entrants.latest - np.minimum(state.passengers.tolerance[rider], NEVER // 2).astype(np.int64)
    later = set_out[rider] - entrants.usual
    longer = arrived - hoped_for - later
    costs: Ints = np.maximum(later, 0) + np.maximum(longer, 0)
    return costs
