"""What a simulated day shows about crowding, in the terms that an optimiser takes."""

import numpy as np

from optimiser.estimate import logit_loss
from optimiser.problem import Crowding, Problem
from sim.engine.record import Record


def overloads(problem: Problem, replay: Record) -> tuple[Crowding, ...]:
    """The departures still to be made that left people behind. Each of those people waits for the next train."""
    scenario, counts, leaves = problem.scenario, replay.stop_counts, replay.times[1]
    found = []
    for row, place in np.argwhere((counts.left_behind > 0) & (leaves >= problem.now)).tolist():
        later = leaves[:, place][(leaves[:, place] > leaves[row, place]) & (counts.boarded[:, place] > 0)]
        wait = later.min() - leaves[row, place] if len(later) else 0
        price = float(logit_loss(scenario.settings.behaviour, np.array(wait)))
        trip, station = replay.timetable.trips[row].id, scenario.line.stations[place].id
        found.append(Crowding(trip, station, float(counts.boarded[row, place]), price))
    return tuple(found)
