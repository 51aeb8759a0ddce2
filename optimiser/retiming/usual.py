"""The riders of each journey, grouped by the train that they usually take."""

from dataclasses import dataclass

import numpy as np

from optimiser.riders import riders_of
from scenarios.demand import Floats, Ints
from scenarios.scenario import Scenario
from scenarios.times import LATEST

SPAN = 2 * LATEST  # more than any time, so that a journey and a time make one number that sorts by both


@dataclass(frozen=True, eq=False)
class Groups:
    """Columns with a row for each journey and usual train, in that order. Journeys are numbered as in `Queues`."""

    keys: Ints
    trip: Ints
    leaves: Ints
    ride: Ints
    before: Floats  # how many of the journey's riders come for earlier trains
    through: Floats  # and for this one or earlier

    @classmethod
    def of(cls, scenario: Scenario) -> "Groups":
        riders, numbered = riders_of(scenario), 0
        parts: list[tuple[Ints, Ints, Ints, Ints, Floats, Floats]] = []
        for flow in riders.flows.values():
            trips, times = flow.usual.trips[:-1], flow.usual.times[:-1]
            arrived = flow.arrived(times)
            column, row = np.nonzero((flow.usual.taken(times) == np.arange(len(times))[:, None]).T)
            through = arrived[row, column]
            before = np.where(np.diff(column, prepend=-1) == 0, np.roll(through, 1), 0)
            ride = riders.published.arrival[trips[row], flow.destinations[column]] - times[row]
            parts.append(((numbered + column) * SPAN + times[row], trips[row], times[row], ride, before, through))
            numbered += len(flow.destinations)
        keys, trip, leaves, ride, before, through = map(np.concatenate, zip(*parts, strict=True))
        used = through > before
        return cls(keys[used], trip[used], leaves[used], ride[used], before[used], through[used])

    def between(self, journeys: Ints, after: Ints, until: Ints) -> tuple[Ints, Ints]:
        """The groups that may have riders who come in those times, and each one's position in `journeys`."""
        base = journeys * SPAN
        low = np.searchsorted(self.keys, base + np.maximum(after, -1), side="right")
        high = np.searchsorted(self.keys, base + np.minimum(until, SPAN - 1)) + 1
        counts = np.maximum(np.minimum(high, np.searchsorted(self.keys, base + SPAN)) - low, 0)
        member = np.repeat(np.arange(len(journeys)), counts)
        return np.arange(len(member)) + (low - np.cumsum(counts) + counts)[member], member

    def arrived(self, groups: Ints, of_journey: Floats) -> Floats:
        """How many of each group have come, when that many of its journey have."""
        before = self.before[groups]
        arrived: Floats = np.minimum(np.maximum(of_journey, before), self.through[groups]) - before
        return arrived
