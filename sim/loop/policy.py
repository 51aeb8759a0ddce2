"""How a disruption gets its plan."""

import time
from dataclasses import dataclass

from optimiser import Estimate, Plan, Problem
from optimiser.plugins import Plugin
from scenarios import Scenario
from sim.loop.day import Disruption
from sim.loop.refine import Lesson, learn


@dataclass(frozen=True)
class Decision:
    problem: Problem
    plan: Plan  # checked
    seconds: float
    estimate: Estimate


class Policy:
    """An optimiser. It is not asked again while the railway is in the very same state.

    With `refine`, it first rehearses the incident to learn of crowding, once for all replications of a scenario.
    """

    def __init__(self, plugin: Plugin, refine: bool = False) -> None:
        self.plugin, self.refine = plugin, refine
        self._learnt: tuple[Scenario, Lesson] | None = None
        self._latest: Decision | None = None

    @property
    def name(self) -> str:
        return f"{self.plugin.name}+refine" if self.refine else self.plugin.name

    def decide(self, disruption: Disruption) -> Decision:
        problem = disruption.problem
        if self._latest is None or not _is_same(self._latest.problem, problem):
            plan, seconds = self._refined(problem) if self.refine else self.plugin.plan(problem)
            self._latest = Decision(problem, plan, seconds, problem.estimate(plan.timetable))
        return self._latest

    def _refined(self, problem: Problem) -> tuple[Plan, float]:
        """The seconds include any rehearsals. They are given the scenario alone, and nothing of the day at hand."""
        started = time.perf_counter()
        if self._learnt is None or _facts(self._learnt[0]) != _facts(problem.scenario):
            self._learnt = problem.scenario, learn(self.plugin, problem.scenario)
        plan, _ = self._learnt[1].plan(problem)
        return plan, time.perf_counter() - started


def _facts(scenario: Scenario) -> tuple[object, ...]:
    return scenario.line, scenario.demand, scenario.settings, scenario.timetable


def _is_same(a: Problem, b: Problem) -> bool:
    def facts(problem: Problem) -> tuple[object, ...]:
        return _facts(problem.scenario), problem.timetable, problem.progress, problem.normal_progress

    return facts(a) == facts(b)
