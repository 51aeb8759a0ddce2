"""One replication: a set of passengers, their normal day, and any number of disrupted ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import sub

from optimiser import Problem
from scenarios import InputError, RailloopError, Scenario, Timetable
from scenarios.breaches import DayAsRun, find_breaches
from scenarios.core.memory import require_memory
from scenarios.core.settings import RunningSettings, VariationSettings
from scenarios.core.snapshot import LATE
from scenarios.core.times import NEVER
from sim.engine.record import Record
from sim.engine.simulation import Simulation, conflicts_of
from sim.loop.measures import Measures, measure
from sim.loop.timeline import Timeline


class Day:
    def __init__(self, scenario: Scenario, seed: int, replication: int = 0, *, is_calm: bool = False) -> None:
        """On a day that `is_calm`, no rider or chance delays a train. Its problems still expect the usual riders."""
        require_memory(scenario)
        require_feasible(scenario.normal_day)
        self.scenario = scenario.today
        self._dawn = Simulation(_calm(self.scenario) if is_calm else self.scenario, seed, replication)
        self._latest = self._dawn  # the day as far as it has been run with no incident, to spare running it again
        self._draws = seed, replication

    @cached_property
    def baseline(self) -> Record:
        if self.scenario.snapshot:
            return Simulation(self._dawn.scenario.normal_day, *self._draws).finish()
        return self._latest.copy().finish_as_baseline()

    def disrupt(self, changes: Mapping[str, object] | None = None, *, told: int | None = None) -> "Disruption":
        """Run to the first incident and on to when a plan takes effect. `changes` may alter incidents and optimiser.

        Riders hear the control room's guess. With `told` they hear that first guess instead, so that what a wrong
        guess does to a plan can be measured apart from what it does to riders.
        """
        if any(key.partition(".")[0] not in ("incident", "incidents", "optimiser") for key in changes or {}):
            raise ValueError("Other settings change the baseline, so they need another Day.")
        scenario = self.scenario.with_settings(changes or {})
        for incident in scenario.incidents:
            scenario.stations_of(incident)
        first = scenario.incidents[0].at
        self._latest = (self._latest if self._latest.state.now <= first else self._dawn).copy()
        self._latest.run(first)
        as_told = scenario.with_settings({"incident.believed": told} if told else {})
        simulation = self._latest.copy()
        timeline = Timeline(scenario, as_told, self.baseline, simulation)
        timeline.run_to_next_plan()
        problem = timeline.problem(_rejoin_after_snapshot(scenario))
        problem.check_rules()
        return Disruption(scenario, self.baseline, timeline, problem)


@dataclass(frozen=True)
class Disruption:
    """A day stopped at the moment that a plan takes effect."""

    scenario: Scenario  # with the incidents as they truly are, which the problem may not have
    baseline: Record
    _timeline: Timeline
    problem: Problem

    def replay(self, timetable: Timetable) -> Record:
        """The rest of the day under a plan that has been checked. Whatever news may come, trips are only cancelled."""
        record = self._through_all_news(timetable).finish(self.baseline)
        _require_no_breach(record)
        return record

    def _through_all_news(self, timetable: Timetable) -> Simulation:
        timeline = self._timeline.under(self.problem, timetable)
        while timeline.run_to_next_plan():
            problem = timeline.problem()
            timeline = timeline.under(problem, problem.timetable.without(problem.uncovered_trips))
        return timeline.simulation

    def at_next_news(self, timetable: Timetable, review_at: int = NEVER) -> "Disruption | None":
        """The day under a plan until there is news, or until `review_at`. None if neither comes."""
        if review_at == NEVER and not self._timeline.has_news_to_come:
            return None
        timeline = self._timeline.under(self.problem, timetable)
        timeline.run_to_next_plan(review_at)
        return replace(self, _timeline=timeline, problem=timeline.problem())

    def measure(self, replay: Record) -> Measures:
        return measure(self.baseline, replay)


def expected_problem(scenario: Scenario) -> Problem:
    """The first of a day on which no rider or chance has delayed a train. It is the same for every replication."""
    return Day(scenario, 0, is_calm=True).disrupt().problem


def _calm(scenario: Scenario) -> Scenario:
    calm = {
        "demand": scenario.settings.demand.model_copy(update={"scale": 0.0}),
        "running": RunningSettings(),
        "variation": VariationSettings(),
    }
    return replace(scenario, settings=scenario.settings.model_copy(update=calm))


def _require_no_breach(record: Record) -> None:
    state, legs = record.state, record.legs
    day = DayAsRun(record.calls, *record.times, legs.boards, legs.alights, legs.alighted)
    if breaches := find_breaches(state.scenario.line, state.restrictions, day):
        raise RailloopError(f"The replay broke a restriction, which is a fault in railloop: {breaches[0]}")


def _rejoin_after_snapshot(scenario: Scenario) -> int:
    """A plan may change the trips that start before the last that is cancelled, cut or late, and for a while after."""
    if scenario.usual is None:
        return 0
    starts = [scenario.known_until]
    for trip in scenario.usual:
        today = scenario.timetable.get(trip.id)
        if today is None or today.calls != trip.calls or max(map(sub, today.departures, trip.departures)) >= LATE:
            starts.append((today or trip).start)
    return max(starts) + scenario.settings.optimiser.recovery


def require_feasible(scenario: Scenario) -> None:
    if conflicts := conflicts_of(scenario, scenario.timetable):
        raise InputError(
            f"The published timetable has {len(conflicts)} conflict(s), which `railloop check` lists. "
            f"The first is at {conflicts[0]}{conflicts[0].hint}"
        )
