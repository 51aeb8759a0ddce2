"""The logit and linear estimates of riders lost, net of those gained. Both count each rider once and ignore capacity.

Everyone who reaches a station between two consecutive departures, old or new, has the same usual train and
takes the same new ones to a given destination, so the sums below are exact, not sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from optimiser.estimates.choice import NO_TRAIN, accepting, linear_slope, logit_loss
from optimiser.estimates.outlooks import PlannedCalls, changed_groups, worst_outlooks
from optimiser.estimates.periods import Periods
from optimiser.estimates.riders import riders_of
from optimiser.protocol.situation import Situation
from optimiser.schedule.forecast import Advertiser, forecast_times
from scenarios.core.advertised import Expected
from scenarios.core.arrays import Floats, Ints
from scenarios.core.paths import Steps, layout_of
from scenarios.core.routing import routing_of
from scenarios.core.scenario import Scenario
from scenarios.core.settings import Behaviour
from scenarios.core.sorting import stable_order
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable

REMEMBERED = 8  # plans, since each is asked about by its optimiser, the loop and the scores


@dataclass(frozen=True)
class Estimate:
    logit: float
    linear: float
    crowded: float | None = None


class _Advertised:
    """What a timetable tells the people on the platforms."""

    def __init__(self, scenario: Scenario, since: int, timetable: Timetable) -> None:
        self.since = since
        self.routing = routing_of(scenario, timetable)
        self.calls = self.routing.calls
        steps = Steps.of(list(map(layout_of(scenario).path, timetable)))
        # By call, but for a constant of each trip: its arrival and departure if it made only the shortest stops.
        elapsed = steps.least.cumsum() - steps.least
        self.fastest_in = elapsed[steps.arrives]
        self.fastest_out = elapsed[steps.arrives + 1]


class Estimator:
    """Scores plans against the same day without the incident, so lateness that it has anyway is not counted."""

    def __init__(self, problem: Situation) -> None:
        self._advertiser = Advertiser(problem)
        self._scenario, self._progress = scenario, _ = problem.scenario, problem.progress
        self._earlier = [_Advertised(scenario, *phase) for phase in problem.phases]
        self._known: dict[Timetable, Floats] = {}
        normal = scenario.normal_day
        published = self._earlier[0] if normal is scenario else _Advertised(normal, 0, normal.timetable)
        self._normal = _loss(normal, [published], self._advertiser.normal)

    def estimate(self, plan: Timetable) -> Estimate:
        logit, linear = self.by_journey(plan).sum(axis=(1, 2))
        return Estimate(float(logit), float(linear))

    def by_journey(self, plan: Timetable) -> Floats:
        """[logit or linear, origin, destination], by interchange."""
        if plan not in self._known:
            self._known = dict(list(self._known.items())[-REMEMBERED:])
            self._known[plan] = self._lost(plan)
        return self._known[plan]

    def _lost(self, plan: Timetable) -> Floats:
        plan = plan.for_riders
        day = forecast_times(self._scenario, plan, self._progress)
        shown = self._advertiser.advertised(plan, day)
        phases = [*self._earlier, _Advertised(self._scenario, self._progress.now, shown)]
        return _loss(self._scenario, phases, day) - self._normal


def _loss(scenario: Scenario, phases: Sequence[_Advertised], day: Expected) -> Floats:
    """The phases are the timetables that riders choose by, from the published one to the plan's."""
    phases = [phase for phase, after in pairwise(phases) if after.since > phase.since] + [phases[-1]]
    course, calls, one = _course(phases, day), phases[-1].calls, phases[0]
    order = np.flatnonzero(calls.is_ridden & calls.stops & (course.known >= 0))
    order = order[stable_order(course.departure[order])][::-1]
    worst = np.full((len(calls) + 1, len(one.routing.quickest)), NEVER, np.int32)
    is_worth, scratch = np.zeros(worst.shape, bool), np.empty((4, worst.shape[1]), np.int64)
    for number in reversed(range(len(phases))):
        first, second, third = (phases[min(number + ahead, len(phases) - 1)] for ahead in range(3))
        ways = first.routing.ways, second.routing.ways, third.routing.ways
        worst_outlooks(ways, first.fastest_in, course, order[course.phase[order] == number], worst, is_worth, scratch)
    lost = np.zeros((2, *one.routing.quickest.shape))
    for origin, periods in enumerate(riders_of(scenario).periods):
        own = slice(*course.starts[origin : origin + 2])
        groups = changed_groups(
            periods.journeys, periods.times, course.departures[own], course.leaves[own], worst, is_worth
        )
        for estimate, riders in enumerate(
            _lost_in(scenario.settings.behaviour, periods, groups) if len(groups) else ()
        ):
            lost[estimate, origin] = np.bincount(periods.journeys[groups[:, 0], 1], riders, lost.shape[2])
    return lost


def _course(phases: Sequence[_Advertised], day: Expected) -> PlannedCalls:
    plan, calls = phases[-1].routing, phases[-1].calls
    _, arrival, departure = day.in_order_of(calls)
    phase = np.searchsorted([later.since for later in phases[1:]], departure, side="right")
    known, start, ends_from = np.zeros((3, len(calls)), np.int64)
    on_arrival = np.searchsorted([later.since for later in phases[1:]], arrival, side="right")
    sets_down = np.ones(len(calls), bool)
    for number, advertised in enumerate(phases):
        own, within = phase == number, calls.within(advertised.calls)
        known[own] = within[own]
        sets_down[on_arrival == number] = advertised.calls.sets_down[within[on_arrival == number]]
        start[own] = departure[own] - advertised.fastest_out[known[own]]
        if number + 1 < len(phases):
            ends_from[(within >= 0) & ~advertised.calls.is_last_in_service[within]] = phases[number + 1].since
    stopping = np.flatnonzero(calls.stops)
    following = stopping.take(np.searchsorted(stopping, np.arange(len(calls)), side="right"), mode="clip")
    put_off = np.where(calls.is_last | calls.is_last_in_service, np.maximum(arrival, ends_from) + 1, -1)
    listed = plan.ways.departures
    leaves = np.append(departure, NEVER)[listed]
    order = np.lexsort((listed, leaves, np.searchsorted(plan.ways.starts, np.arange(len(listed)), side="right")))
    by_call = phase, known, start, plan.ways.place, arrival, departure, following, sets_down, put_off
    return PlannedCalls(*by_call, listed[order], leaves[order], plan.ways.starts)


def _lost_in(behaviour: Behaviour, periods: Periods, groups: Ints) -> tuple[Floats, Floats]:
    """The two estimates for each of `changed_groups`."""
    journey, period, first, last, leaves, outlook = groups.T
    usually_leaves, usually_arrives = periods.times[period, 2:].T.astype(np.int64)
    slope, has_train = linear_slope(behaviour), outlook < NO_TRAIN

    delay = np.maximum(leaves - usually_leaves, 0) + np.maximum(outlook - leaves - usually_arrives + usually_leaves, 0)
    timed = periods.timed(behaviour, journey, period, first, last)
    linear = timed * np.where(has_train, np.minimum(1, slope * delay), 1)

    # Of walk-up riders: those who accept the normal day, less those who accept this one.
    quickest, count, rate = periods.journeys[journey, 2], last + 1 - first, periods.riders[period, 0]
    arrives = np.maximum(outlook, leaves + quickest)  # they count on no ride below the quickest
    regular, riding = (accepting(behaviour, at - quickest - first, count) for at in (usually_arrives, arrives))
    fewer = np.clip(count * slope * (arrives - usually_arrives), regular - count, regular)
    return (
        timed * logit_loss(behaviour, delay) + rate * (regular - riding),
        linear + rate * np.where(has_train, fewer, regular),
    )
