"""The two estimates of riders lost. Both count each rider once and ignore capacity.

Everyone who reaches a platform between two consecutive departures, old or new, has the same usual train and
takes the same new one for a given destination, so the sums below are exact, not sampled.
"""

from dataclasses import dataclass

import numpy as np

from optimiser.forecast import forecast_stops
from optimiser.riders import Departures, Flow, Times, riders_of
from scenarios.demand import Floats, Ints
from scenarios.paths import Progress
from scenarios.scenario import Scenario
from scenarios.settings import Behaviour
from scenarios.times import NEVER
from scenarios.timetable import Timetable

NO_TRAIN = NEVER // 2  # a delay at least this long stands for a train that never comes


@dataclass(frozen=True)
class Estimate:
    logit: float
    linear: float


def logit_loss(behaviour: Behaviour, delay: Ints | Floats) -> Floats:
    """The share who leave at a delay in seconds: 1 - f(T - dT) / f(T)."""
    gamma, advantage = behaviour.gamma, behaviour.advantage
    stay = np.logaddexp(0, -gamma * advantage) - np.logaddexp(0, gamma * (delay / 60 - advantage))
    return np.where(delay >= NO_TRAIN, 1.0, -np.expm1(stay))


def linear_loss(behaviour: Behaviour, delay: Ints | Floats) -> Floats:
    """Its first-order form, the paper's equation 3: min(1, gamma * (1 - f(T)) * dT)."""
    slope = behaviour.gamma * np.exp(-np.logaddexp(0, behaviour.gamma * behaviour.advantage))
    return np.where(delay >= NO_TRAIN, 1.0, np.minimum(1.0, slope * delay / 60))


class Estimator:
    """Scores plans against the same day without the incident, so lateness that it has anyway is not counted."""

    def __init__(self, scenario: Scenario, interim: Timetable, progress: Progress, normal: Progress) -> None:
        self._scenario, self._progress = scenario, progress
        self._interim = _Advertised.of(scenario, interim)
        self._published = _Advertised.of(scenario, scenario.timetable)
        self._normal = _Day(scenario, scenario.timetable, normal, [self._published] * 3).loss()

    def estimate(self, plan: Timetable) -> Estimate:
        phases = [self._published, self._interim, _Advertised.of(self._scenario, plan)]
        logit, linear = _Day(self._scenario, plan, self._progress, phases).loss() - self._normal
        return Estimate(float(logit), float(linear))


@dataclass(frozen=True)
class _Advertised:
    """What a plan tells the people on the platforms."""

    times: Times
    fastest_in: Ints  # [trip, station]: arrival and departure if it made only the shortest stops
    fastest_out: Ints

    @classmethod
    def of(cls, scenario: Scenario, timetable: Timetable) -> "_Advertised":
        times = Times.of(scenario, timetable)
        least = np.array([scenario.min_dwell(station.id) for station in scenario.line.stations]) * times.calls
        slack = np.where(times.arrival < NEVER, times.departure - times.arrival - least, 0)
        gained = np.where(times.direction[:, None] > 0, slack.cumsum(1), slack[:, ::-1].cumsum(1)[:, ::-1])
        return cls(times, times.arrival - gained + slack, times.departure - gained)


class _Day:
    """A plan as it will run. Riders judge each departure by the plan in force when it leaves."""

    def __init__(self, scenario: Scenario, plan: Timetable, progress: Progress, phases: list[_Advertised]) -> None:
        self.scenario, self.phases, self.riders = scenario, phases, riders_of(scenario)
        self.switches = [scenario.settings.incident.at, progress.now]
        self.departure = np.full(self.riders.published.departure.shape, NEVER)
        self.put_off: dict[int, tuple[int, int]] = {}  # for a trip cut short: where, and from when
        stops = forecast_stops(scenario, plan, progress)
        for trip in plan:
            row, places = scenario.timetable.index[trip.id], [scenario.line.index[at] for at in trip.stations]
            arrivals, departures = stops[trip.id]
            self.departure[row, places] = departures
            if trip.id in progress.moves and trip.stations != scenario.timetable[trip.id].stations:
                self.put_off[row] = places[-1], max(arrivals[-1], self.switches[0]) + 1
        self._offers: dict[tuple[int, int], tuple[Departures, Ints]] = {}

    def loss(self) -> Floats:
        behaviour = self.scenario.settings.behaviour
        total = np.zeros(2)
        for flow in self.riders.flows.values():
            riders, delay = self._delays(flow)
            late = delay > 0
            riders, delay = riders[late], delay[late]
            total += (
                (riders * logit_loss(behaviour, delay)).sum(),
                (riders * linear_loss(behaviour, delay)).sum(),
            )
        return total

    def _offer(self, origin: int, direction: int, destinations: Ints) -> tuple[Departures, Ints]:
        """A platform's departures, and the ride time that each promises to each destination."""
        if (origin, direction) not in self._offers:
            leaves = self.departure[:, origin]
            phase_of = np.where(leaves < NEVER, np.searchsorted(self.switches, leaves, side="right"), -1)
            useful = np.zeros((len(leaves), len(destinations)), bool)
            ride = np.zeros(useful.shape, np.int64)
            for number, phase in enumerate(self.phases):
                if len(rows := np.flatnonzero(phase_of == number)):
                    useful[rows] = phase.times.useful(origin, direction, destinations)[rows]
                    ride[rows] = np.maximum(
                        phase.times.arrival[rows][:, destinations] - leaves[rows, None],
                        phase.fastest_in[rows][:, destinations] - phase.fastest_out[rows, origin, None],
                    )
            self._offers[origin, direction] = Departures.of(leaves, useful), ride
        return self._offers[origin, direction]

    def _delay(self, origin: int, usual: Ints, destination: Ints, leaves: Ints, ride: Ints) -> Ints:
        published = self.riders.published
        usually_leaves = published.departure[usual, origin]
        usual_ride = published.arrival[usual, destination] - usually_leaves
        delay = np.maximum(leaves - usually_leaves, 0) + np.maximum(ride - usual_ride, 0)
        return np.where(leaves < NEVER, delay, NEVER)

    def _delays(self, flow: Flow) -> tuple[Floats, Ints]:
        """[group, destination]: how many riders there are, and the longest delay that they face."""
        offered, rides = self._offer(flow.origin, flow.direction, flow.destinations)
        edges = np.union1d(flow.usual.times[:-1], offered.times[:-1])
        usual, taken = flow.usual.trips[flow.usual.taken(edges)], offered.taken(edges)
        riders = np.where(usual >= 0, np.diff(flow.arrived(edges), axis=0, prepend=0), 0)
        trips = offered.trips[taken]
        ride = rides[trips, np.arange(len(flow.destinations))]
        delay = self._delay(flow.origin, usual, flow.destinations, offered.times[taken], ride)
        for trip, (station, time) in self.put_off.items():
            beyond = (flow.destinations - station) * flow.direction > 0
            groups, columns = np.nonzero((trips == trip) & beyond & (usual >= 0))
            if len(groups):
                onward = np.arange(station + 1, len(self.scenario.line)) if flow.direction > 0 else np.arange(station)
                relief, relief_rides = self._offer(station, flow.direction, onward)
                destination = flow.destinations[columns]
                entry = relief.taken(np.array([time]))[0, destination - onward[0]]
                ride = relief_rides[relief.trips[entry], destination - onward[0]]
                second = self._delay(station, usual[groups, columns], destination, relief.times[entry], ride)
                delay[groups, columns] = np.maximum(delay[groups, columns], second)
        return riders, delay
