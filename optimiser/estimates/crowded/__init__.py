"""The `crowded` estimate: a sample of the expected riders, passed through the plan with capacity and boarding time."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimiser.estimates.choice import loss_table, surplus_table
from optimiser.estimates.crowded.loading import PacketLists, Sizes, carry
from optimiser.estimates.crowded.sample import Packets, packets_of
from optimiser.estimates.crowded.suspending import suspend
from optimiser.estimates.riders import riders_of
from optimiser.protocol.situation import Situation
from optimiser.schedule.forecast import Advertiser
from optimiser.schedule.list_scheduling import Timing, run_trains
from optimiser.schedule.workings import Railway, Workings, railway_of, unit_numbers, workings_of
from scenarios.core.arrays import Ints
from scenarios.core.connection_scan import Ways
from scenarios.core.paths import layout_of
from scenarios.core.progress import Progress
from scenarios.core.restrictions import Restriction
from scenarios.core.routing import routing_of
from scenarios.core.scenario import Scenario
from scenarios.core.sorting import stable_order
from scenarios.core.suspension import Suspension, suspends
from scenarios.core.times import DAY, NEVER
from scenarios.core.timetable import MOST_BUSES, Timetable

PACKETS = 150_000  # for the whole day


class _KernelTimetable:
    """A timetable as the kernels take it. Riders choose by the same trips as `advertised`, if that is given."""

    def __init__(
        self, scenario: Scenario, timetable: Timetable, progress: Progress, advertised: Timetable | None = None
    ) -> None:
        paths, shown = layout_of(scenario).paths(timetable), timetable if advertised is None else advertised
        self._facts = scenario, {trip.id: paths[trip.id] for trip in shown}
        self.routing, self._progress = routing_of(scenario, shown), progress
        self.workings = workings_of(*self._facts, self.routing.calls, progress)

    @cached_property
    def railway(self) -> Railway:
        return railway_of(*self._facts, self._progress)


class _Phase(NamedTuple):
    """A stretch of the past under one announcement."""

    since: int
    until: int
    day: _KernelTimetable
    suspension: Suspension | None = None


class Benefit(NamedTuple):
    """What a day does for its riders, or by how much one day does more than another."""

    riders: float  # delivered
    hours: float  # of consumer surplus

    def on(self, objective: str) -> float:
        return self.hours if objective == "hours" else self.riders


class Sample:
    """Some packets, as far as the day has carried them."""

    def __init__(self, scenario: Scenario, packets: Packets, past: list[_Phase]) -> None:
        behaviour = scenario.settings.behaviour
        self.packets = packets
        self._sizes = Sizes(packets.weight * (1 - loss_table(behaviour)), packets.weight * surplus_table(behaviour))
        self._scenario = scenario
        self._crowd = PacketLists.at_dawn(packets, len(unit_numbers(scenario)) + MOST_BUSES)
        for since, until, day, suspension in past:
            if suspension:
                suspend(scenario, suspension, packets, self._crowd, (since, until))
            made = day.workings.moves.made
            order = _arrivals_first(day.workings, made, np.flatnonzero((made >= since) & (made < until)))
            facts = past[-1].day.railway, day.routing.ways, packets, self._sizes, self._crowd
            carry(day.workings, Timing(made, made, made, made, made, order), *facts, True)

    def under(self, suspension: Suspension | None, now: int) -> "Sample":
        """With the journeys that are suspended from now on."""
        if suspension is None:
            return self
        twin = copy(self)
        twin._crowd = self._crowd.copy()
        suspend(self._scenario, suspension, self.packets, twin._crowd, (now, NEVER))
        return twin

    def benefit(self, workings: Workings, timing: Timing, railway: Railway, ways: Ways) -> Benefit:
        """By the end of a plan."""
        crowd = self._crowd.copy()
        if not ways.change.all():  # a timed transfer can be made within one second
            timing = timing._replace(order=_arrivals_first(workings, timing.time, timing.order))
        carry(workings, timing, railway, ways, self.packets, self._sizes, crowd, False)
        return Benefit(riders=float(crowd.delivered[0]), hours=float(crowd.surplus[0]) / 3600)


def _arrivals_first(workings: Workings, time: Ints, moves: Ints) -> Ints:
    """In time order. Within a second, trains arrive before any leaves."""
    is_departure = (workings.moves.place[moves] < 0) & (workings.moves.section[moves] >= 0)
    return moves[stable_order(2 * time[moves] + is_departure)]


class CrowdedEstimator:
    """Scores plans against the same day without the incident."""

    def __init__(self, problem: Situation) -> None:
        self._scenario, self._known = problem.scenario, dict[Timetable, Benefit]()
        self._progress, self._normal_progress = problem.progress, problem.normal_progress
        self._advertiser = Advertiser(problem)
        ends = [*(since for since, _ in problem.phases[1:]), problem.now]
        told = [(), *(problem.announced_ends or [()])]
        self._past = [
            _Phase(
                since,
                until,
                _KernelTimetable(problem.scenario, shown, problem.progress),
                self.suspension(shown, heard, since),
            )
            for (since, timetable), until, heard in zip(problem.phases, ends, told, strict=True)
            if since < until or until == problem.now
            for shown in [timetable.for_riders]
        ]

    def suspension(self, shown: Timetable, announced: Sequence[Restriction], now: int) -> Suspension | None:
        restrictions = suspends(self._scenario, announced, now)
        return Suspension(self._scenario, restrictions, shown) if restrictions else None

    def sample(self, span: tuple[int, int], size: int, phase: float = 0.5) -> Sample:
        scenario = self._scenario
        packets = packets_of(riders_of(scenario), scenario.settings.behaviour, span, size, phase)
        return Sample(scenario, packets, self._past)

    @cached_property
    def _whole_day(self) -> tuple[Sample, Benefit]:
        """The sample, and what a normal day does for it."""
        scenario, sample = self._scenario.normal_day, self.sample((-DAY, NEVER), PACKETS)
        normal = _KernelTimetable(scenario, scenario.timetable, self._normal_progress)
        return sample, _benefit(Sample(scenario, sample.packets, [_Phase(0, NEVER, normal)]), normal)

    def loss(self, plan: Timetable) -> Benefit:
        if plan not in self._known:
            sample, normal = self._whole_day
            now, shown = self._progress.now, self._advertiser.advertised(plan.for_riders)
            sample = sample.under(self.suspension(shown, self._progress.restrictions, now), now)
            day = _KernelTimetable(self._scenario, plan.for_riders, self._progress, shown)
            left = _benefit(sample, day)
            self._known[plan] = Benefit(riders=normal.riders - left.riders, hours=normal.hours - left.hours)
        return self._known[plan]


def _benefit(sample: Sample, day: _KernelTimetable) -> Benefit:
    return sample.benefit(day.workings, run_trains(day.workings, day.railway), day.railway, day.routing.ways)
