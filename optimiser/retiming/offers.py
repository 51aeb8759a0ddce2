"""Which trips serve each of the retimer's journeys, and between which of their stops."""

from typing import NamedTuple

import numpy as np

from optimiser.estimates.periods import Periods
from optimiser.estimates.riders import Riders
from scenarios.core.arrays import Flags, Floats, Ints
from scenarios.core.calls import Calls


class ServingTrains(NamedTuple):
    """Those that serve one journey, in their published order."""

    rows: Ints
    boards: Ints  # stops
    alights: Ints
    arrival: Ints
    is_usual: Flags  # no later one gets there sooner


class JourneyOffers:
    """Journeys are numbered as in `periods`. A trip that serves one twice counts for its shortest ride alone."""

    def __init__(self, riders: Riders, calls: Calls) -> None:
        self.periods, self._calls = Periods.joined(riders.periods), calls
        origins, destinations = self.periods.journeys[:, :2].T
        self.number = np.full(riders.routing.quickest.shape, -1)  # [origin, destination]
        self.number[origins, destinations] = np.arange(len(origins))
        known: dict[object, int] = {}
        stops: list[Ints] = []
        self._pattern = np.full(len(self._calls.timetable) + 1, -1)
        for row, trip in enumerate(self._calls.timetable):
            self._pattern[row] = known.setdefault(
                (trip.stations, trip.calls, trip.set_down_only, trip.pick_up_only, trip.empty_from), len(known)
            )
            if len(stops) < len(known):
                stops.append(self._stops(self._calls.of_trip(trip.id)))
        # The last pattern is that of no trip.
        self._boards, self._alights = np.stack([*stops, np.zeros((2, len(origins)), np.int64)], axis=1)
        self.tables: dict[object, Floats] = {}  # of losses. The incidents of a study need many of the same.
        self.trains = [self._trains(journey) for journey in range(len(origins))]

    def _stops(self, own: slice) -> Ints:
        calls, stops = self._calls, np.full((2, len(self.periods.journeys)), -1)
        on, off = np.nonzero(np.triu(calls.picks_up[own, None] & calls.sets_down[own], 1))
        order = np.argsort(off - on, kind="stable")
        journeys, first = np.unique(self.number[calls.place[own][on], calls.place[own][off]][order], return_index=True)
        stops[:, journeys[journeys >= 0]] = np.array([on, off])[:, order[first[journeys >= 0]]]
        return stops

    def _trains(self, journey: int) -> ServingTrains:
        calls, patterns = self._calls, self._pattern[:-1]
        rows = np.flatnonzero(self._boards[patterns, journey] >= 0)
        boards, alights = self._boards[patterns[rows], journey], self._alights[patterns[rows], journey]
        order = np.argsort(calls.departure[calls.first[rows] + boards], kind="stable")
        arrival = calls.arrival[calls.first[rows] + alights][order]
        is_usual = arrival == np.minimum.accumulate(arrival[::-1])[::-1]
        return ServingTrains(rows[order], boards[order], alights[order], arrival, is_usual)

    def boards(self, row: int) -> Ints:
        """By journey, the stop of a trip at which its riders board; -1 if it is not served."""
        stops: Ints = self._boards[self._pattern[row]]
        return stops

    def alights(self, row: int) -> Ints:
        stops: Ints = self._alights[self._pattern[row]]
        return stops


def offers_of(riders: Riders) -> JourneyOffers:
    """Those of the published timetable."""
    return riders.prepared.kept("offers", None, lambda: JourneyOffers(riders, riders.calls))
