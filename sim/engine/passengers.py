"""Drawing one day's passengers from the demand table."""

from dataclasses import dataclass

import numpy as np

from scenarios.demand import Floats, Ints
from scenarios.scenario import Scenario
from scenarios.settings import Behaviour
from sim.engine.board import Board, board_of
from sim.engine.streams import Noise, stream


@dataclass(frozen=True, eq=False)
class Passengers:
    """One row each, ordered by platform and then by arrival. A passenger's id is their row."""

    origin: Ints
    destination: Ints
    arrived: Ints
    usual_trip: Ints  # its number in the published timetable; -1 for the unserved
    tolerance: Floats  # the longest delay that they accept, in seconds
    platform_starts: Ints  # the first row of each platform, and the number of rows

    def __len__(self) -> int:
        return len(self.origin)


def draw_passengers(scenario: Scenario, seed: int, replication: int) -> Passengers:
    demand, behaviour = scenario.demand, scenario.settings.behaviour
    board = board_of(scenario, scenario.timetable)

    def uniform(noise: Noise) -> Floats:
        return stream(seed, replication, noise).random(len(rows))

    # Demand is sorted by origin and destination, so this keeps each platform's rows together.
    platform = 2 * demand.origin + (demand.destination < demand.origin)
    by_platform = np.argsort(platform, kind="stable")
    counts = _counts(scenario, stream(seed, replication, Noise.COUNTS))
    rows = np.repeat(by_platform, counts[by_platform])
    starts = np.searchsorted(platform[rows], np.arange(2 * len(scenario.line) + 1))
    destination = demand.destination[rows]
    arrived = demand.start[rows] + (uniform(Noise.TIMES) * (demand.end - demand.start)[rows]).astype(np.int64)
    is_aware = uniform(Noise.AWARENESS) < behaviour.aware_share
    lead, tolerance = (
        _leads(behaviour, uniform(Noise.LEADS)),
        _tolerances(behaviour, uniform(Noise.TOLERANCES)),
    )
    usual = np.empty(len(rows), np.int64)
    for number in np.flatnonzero(np.diff(starts)).tolist():
        part = slice(starts[number], starts[number + 1])
        finder = _TripFinder(board, number)
        aimed_for = finder.first_trip(arrived[part], destination[part])
        early = board.departure[aimed_for, number // 2] - lead[part]
        times = np.where(is_aware[part] & (aimed_for >= 0), early, arrived[part])
        # Those who come in the same second queue in a random order, not by destination.
        order = np.argsort(times + stream(seed, replication, Noise.TIMES, number).random(len(times)))
        arrived[part], destination[part], tolerance[part] = (
            times[order],
            destination[part][order],
            tolerance[part][order],
        )
        usual[part] = finder.first_trip(arrived[part], destination[part])
    return Passengers(demand.origin[rows], destination, arrived, usual, tolerance, starts)


def _counts(scenario: Scenario, random: np.random.Generator) -> Ints:
    expected = scenario.demand.passengers * scenario.settings.demand.scale
    if scenario.settings.demand.draw == "poisson":
        return random.poisson(expected)
    # Systematic rounding: whole counts stay exact, and fractions keep their mean and their total.
    whole = np.floor(expected)
    extra = np.diff(np.floor(np.cumsum(expected - whole) + random.random()), prepend=0)
    counts: Ints = (whole + extra).astype(np.int64)
    return counts


def _leads(behaviour: Behaviour, uniform: Floats) -> Ints:
    """Seconds before their train, such that P(lead >= e) = g(W - e) / g(W)."""
    half = behaviour.lambda_ / 2
    minutes = behaviour.lead_window - np.arctanh(uniform * np.tanh(half * behaviour.lead_window)) / half
    leads: Ints = (60 * minutes).astype(np.int64)
    return leads


def _tolerances(behaviour: Behaviour, uniform: Floats) -> Floats:
    """Seconds of delay, such that P(tolerance >= dT) = f(T - dT) / f(T)."""
    if behaviour.gamma == 0:
        return np.full(len(uniform), np.inf)
    # Solves f(T - dT) = (1 - uniform) * f(T), in a form that cannot overflow or go below zero.
    with np.errstate(divide="ignore"):
        log_odds = np.log(uniform) - np.log1p(-uniform)
    tolerances: Floats = np.logaddexp(0, log_odds + np.logaddexp(0, behaviour.gamma * behaviour.advantage))
    return 60 * tolerances / behaviour.gamma


class _TripFinder:
    def __init__(self, board: Board, platform: int) -> None:
        worth = board.worth_taking[platform]
        trips = np.flatnonzero(worth.any(axis=1))
        trips = trips[np.argsort(board.departure[trips, platform // 2], kind="stable")]
        self._times = board.departure[trips, platform // 2]
        self._first = np.full((len(trips) + 1, worth.shape[1]), -1)
        for position in range(len(trips) - 1, -1, -1):
            self._first[position] = np.where(worth[trips[position]], trips[position], self._first[position + 1])

    def first_trip(self, times: Ints, destinations: Ints) -> Ints:
        """The published trip that gets someone there first who is on the platform at that time, or -1."""
        return self._first[np.searchsorted(self._times, times), destinations]
