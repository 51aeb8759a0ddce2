"""How a disruption gets its plan."""

from dataclasses import dataclass

from optimiser import Estimate, Plan, Problem
from optimiser.plugins import Plugin
from sim.loop.day import Disruption


@dataclass(frozen=True)
class Decision:
    problem: Problem
    plan: Plan  # checked
    seconds: float
    estimate: Estimate


class Policy:
    """An optimiser. It is not asked again while the railway is in the very same state."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin = plugin
        self._latest: Decision | None = None

    @property
    def name(self) -> str:
        return self.plugin.name

    def decide(self, disruption: Disruption) -> Decision:
        problem = disruption.problem
        if self._latest is None or not _is_same(self._latest.problem, problem):
            plan, seconds = self.plugin.plan(problem)
            self._latest = Decision(problem, plan, seconds, problem.estimate(plan.timetable))
        return self._latest


def _is_same(a: Problem, b: Problem) -> bool:
    def facts(problem: Problem) -> tuple[object, ...]:
        scenario = problem.scenario
        return (
            scenario.line,
            scenario.demand,
            scenario.settings,
            problem.timetable,
            problem.progress,
            problem.normal_progress,
        )

    return facts(a) == facts(b)
