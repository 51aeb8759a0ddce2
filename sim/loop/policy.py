"""How a disruption gets its plan."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from optimiser import Estimate, Plan, Problem
from optimiser.plugins import Plugin
from optimiser.responses.choosing import choose_response
from optimiser.responses.measures import Response
from optimiser.responses.planning import ResponsePlan
from scenarios import InputError, Scenario
from scenarios.core import compiled
from scenarios.core.times import NEVER
from sim.engine.record import Record
from sim.loop.day import Disruption, expected_problem
from sim.loop.punctual import as_if_punctual
from sim.loop.refine import Refinement, learn


@dataclass(frozen=True)
class Decision:
    problem: Problem
    plan: Plan  # checked
    seconds: float

    @property
    def review_at(self) -> int:
        """When the plan is to be made again even if there is no news."""
        review_at = self.plan.review_at if isinstance(self.plan, ResponsePlan) else None
        return NEVER if review_at is None else review_at

    @cached_property
    def estimate(self) -> Estimate:
        return self.problem.estimate(self.plan.timetable, crowded=True)


@dataclass(frozen=True)
class Handling:
    """A disruption seen through to the end of the day. The last plan has the past that the earlier ones made."""

    decisions: tuple[Decision, ...]
    replay: Record

    @property
    def last(self) -> Decision:
        return self.decisions[-1]

    @property
    def seconds(self) -> float:
        """Of the slowest plan."""
        return max(decision.seconds for decision in self.decisions)

    @property
    def status(self) -> str:
        """That of the first plan, unless any was cut short."""
        statuses = [decision.plan.status for decision in self.decisions]
        return "fallback" if "fallback" in statuses else statuses[0]


class Policy:
    """An optimiser. It is not asked again while the railway is in the very same state.

    With `refine`, it first rehearses the incident to learn of crowding, once for all replications of a scenario.
    """

    def __init__(self, plugin: Plugin, refine: bool = False) -> None:
        self.plugin, self.refine = plugin, refine
        self._learnt: tuple[Scenario, Refinement] | None = None
        self._chosen: tuple[object, Response] | None = None  # for the first incident, and from what was known of it
        self._latest: dict[int, Decision] = {}  # by how many timetables came before
        self._punctual: Decision | None = None

    @property
    def name(self) -> str:
        return f"{self.plugin.name}+refine" if self.refine else self.plugin.name

    def handle(self, disruption: Disruption) -> Handling:
        """Plan, and plan again at each piece of news and whenever a measure comes into force."""
        if refusal := self.plugin.refusal(disruption.scenario):
            raise InputError(refusal)
        decisions = [self.decide(disruption)]
        while later := disruption.at_next_news(decisions[-1].plan.timetable, decisions[-1].review_at):
            decisions.append(self.decide(disruption := later, decisions[-1]))
        return Handling(tuple(decisions), disruption.replay(decisions[-1].plan.timetable))

    def decide(self, disruption: Disruption, earlier: Decision | None = None) -> Decision:
        problem, stage = disruption.problem, disruption.problem.earlier_plans
        if stage not in self._latest or not _is_same(self._latest[stage].problem, problem):
            if self.refine and not stage:
                self._latest[stage] = Decision(problem, *self._refined(problem))
            elif self.plugin.chooses_response and (usual := self._usual_decision(problem)):
                self._latest[stage] = usual
            else:
                started = compiled.clock()
                chosen = self._response_for(disruption, earlier) if self.plugin.chooses_response else None
                choosing = compiled.clock() - started
                plan, seconds = self.plugin.plan(problem, chosen=chosen)
                self._latest[stage] = Decision(problem, plan, choosing + seconds)
        return self._latest[stage]

    def _usual_decision(self, problem: Problem) -> Decision | None:
        """Where trains are all but on time, `search` plans once for all replications, as if they were exactly so."""
        if (punctual := as_if_punctual(problem)) is None:
            return None
        if self._punctual is None or not _is_same(self._punctual.problem, punctual):
            self._punctual = Decision(punctual, *self.plugin.plan(punctual))
        if problem.faults(self._punctual.plan.timetable):
            return None
        return Decision(problem, self.plugin.checked(problem, self._punctual.plan), self._punctual.seconds)

    def _response_for(self, disruption: Disruption, earlier: Decision | None) -> Response | None:
        """It stands until another incident begins. The day's first is chosen once, from the expected state."""
        problem = disruption.problem
        if earlier is not None:
            is_same_trouble = len(earlier.problem.scenario.incidents) == len(problem.scenario.incidents)
            return earlier.plan.response if is_same_trouble and isinstance(earlier.plan, ResponsePlan) else None
        if not problem.progress.is_obstructed:
            return None
        known = _facts(problem.scenario), disruption.scenario.incidents[0].believed
        if self._chosen is None or self._chosen[0] != known:
            self._chosen = known, choose_response([expected_problem(disruption.scenario)])
        return self._chosen[1]

    def _refined(self, problem: Problem) -> tuple[Plan, float]:
        """The seconds include any rehearsals. They are given the scenario alone, and nothing of the day at hand."""
        started = time.perf_counter()
        if self._learnt is None or _facts(self._learnt[0]) != _facts(problem.scenario):
            self._learnt = problem.scenario, learn(self.plugin, problem.scenario)
        plan, _ = self._learnt[1].plan(problem)
        return plan, time.perf_counter() - started


def able_to_plan(
    plugins: Iterable[Plugin], days: Sequence[Scenario], *, are_named: bool
) -> tuple[list[Plugin], list[str]]:
    """Those that can plan for all these days, and a warning for each other. If the user named it, it is refused."""
    able = []
    warnings = []
    for plugin in plugins:
        refusal = next(filter(None, map(plugin.refusal, days)), None)
        if refusal is None:
            able.append(plugin)
        elif are_named:
            raise InputError(refusal)
        else:
            warnings.append(f"{refusal.partition('. ')[0]}, so it is left out.")
    return able, warnings


def _facts(scenario: Scenario) -> tuple[object, ...]:
    return scenario.line, scenario.demand, scenario.settings, scenario.timetable


def _is_same(a: Problem, b: Problem) -> bool:
    def facts(problem: Problem) -> tuple[object, ...]:
        return _facts(problem.scenario), problem.timetable, problem.progress, problem.normal_progress, problem.announced

    return facts(a) == facts(b)
