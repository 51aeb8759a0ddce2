"""A plan's score on every objective. Lower is better, and a day without an incident scores 0 on all of them.

    riders              riders         the `logit` estimate of riders lost
    passenger-sections  rider-links    the same, with each rider weighted by the links of their journey
    trains-delayed (A)  trips          those that reach their last station late, or are not run whole
    final-delay (B)     minutes        lateness at the last station, summed over trips
    passenger-delay (C) rider-minutes  lateness at each call, times the riders who usually alight there
    delay-cost (D)      money          train_minute_cost * B + rider_minute_cost * C + transfer_cost * displaced riders

Lateness is the plan's forecast against that of the same day without the incident; early running earns and costs
nothing. A trip that is cancelled or cut short counts as `optimiser.cancel_delay` late. So does each displaced rider:
one whose usual trip no longer calls at both ends of their journey. Without that, running nothing would be best.

The defaults are assumptions: 30 minutes for `cancel_delay`, and in any one currency 10 for a train-minute, 0.2 for a
rider-minute and 1 for a displaced rider.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from optimiser.forecast import forecast_timetable
from optimiser.problem import Problem
from optimiser.riders import Times, riders_of
from scenarios.demand import Floats
from scenarios.scenario import Scenario
from scenarios.timetable import Timetable


def score_plan(problem: Problem, timetable: Timetable) -> dict[str, float]:
    """The scores of a plan without faults, keyed by the values of `optimiser.objective`."""
    return {
        "riders": problem.estimate(timetable).logit,
        "passenger-sections": by_sections(problem).estimate(timetable).logit,
        **delay_scores(problem, timetable),
    }


@lru_cache(maxsize=1)
def by_sections(problem: Problem) -> Problem:
    """The same problem with one rider for each link of each journey, so that its estimates are passenger-sections."""
    demand = problem.scenario.demand
    weighted = replace(demand, passengers=demand.passengers * np.abs(demand.destination - demand.origin))
    return replace(problem, scenario=replace(problem.scenario, demand=weighted))


def delay_scores(problem: Problem, timetable: Timetable) -> dict[str, float]:
    """Objectives A to D."""
    scenario, weights = problem.scenario, problem.settings
    normal, planned = normal_times(problem), Times.of(scenario, problem.forecast(timetable))
    late = np.maximum(planned.arrival - normal.arrival, 0) / 60
    not_run = weights.cancel_delay / 60

    final = [
        late[row, scenario.line.index[trip.stations[-1]]]
        if trip.id in timetable and timetable[trip.id].stations == trip.stations
        else not_run
        for row, trip in enumerate(scenario.timetable)
    ]
    journeys = _journeys(scenario)
    served = planned.calls[:, :, None] & planned.calls[:, None, :]
    displaced = float(journeys[~served].sum())
    final_delay = float(sum(final))
    passenger_delay = float((journeys * served * late[:, None, :]).sum()) + displaced * not_run
    return {
        "trains-delayed": float(np.count_nonzero(final)),
        "final-delay": final_delay,
        "passenger-delay": passenger_delay,
        "delay-cost": weights.train_minute_cost * final_delay
        + weights.rider_minute_cost * passenger_delay
        + weights.transfer_cost * displaced,
    }


def normal_times(problem: Problem) -> Times:
    """What lateness is measured from: the published times, but for delays that the day has anyway."""
    scenario = problem.scenario
    return Times.of(scenario, forecast_timetable(scenario, scenario.timetable, problem.normal_progress))


@lru_cache(maxsize=1)
def _journeys(scenario: Scenario) -> Floats:
    """[usual trip, origin, destination]: the riders of a normal day."""
    journeys = np.zeros((len(scenario.timetable), len(scenario.line), len(scenario.line)))
    for flow in riders_of(scenario).flows.values():
        times = flow.usual.times[:-1]
        riders = np.diff(flow.arrived(times), axis=0, prepend=0)
        trips = flow.usual.trips[flow.usual.taken(times)]
        np.add.at(journeys[:, flow.origin], (trips, flow.destinations), np.where(trips < 0, 0, riders))
    return journeys
