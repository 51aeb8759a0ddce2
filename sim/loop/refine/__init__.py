"""A plan that knows about crowding: rehearse the incident, tell the optimiser of the overloads, keep what works.

What is learnt is a way to ask for a plan, not a timetable. Trains are late by different amounts on each day, so
a timetable made for a rehearsal could change the past of the real day.
"""

from dataclasses import dataclass, replace
from statistics import fmean

from optimiser import Plan, Problem
from optimiser.plugins import Plugin, find_plugin
from optimiser.problem import Crowding
from scenarios import Scenario
from sim.loop.day import Day
from sim.loop.refine.overloads import overloads

FIRST_REHEARSAL = 2**31  # a replication number that no run reaches, so no reported day is ever rehearsed
REHEARSALS = 2


@dataclass(frozen=True)
class Lesson:
    plugin: Plugin
    crowding: tuple[Crowding, ...]
    status: str

    def plan(self, problem: Problem) -> tuple[Plan, float]:
        plan, seconds = self.plugin.plan(replace(problem, crowding=self.crowding))
        status = "fallback" if plan.status == "fallback" else self.status
        return replace(plan, status=status, objective=None, bound=None), seconds


def learn(plugin: Plugin, scenario: Scenario) -> Lesson:
    days = [Day(scenario, 0, FIRST_REHEARSAL + number).disrupt() for number in range(REHEARSALS)]
    plain = Lesson(plugin, (), "unrefined")
    timetable = plain.plan(days[0].problem)[0].timetable
    refined = Lesson(plugin, overloads(days[0].problem, days[0].replay(timetable)), "refined")
    if refined.plan(days[0].problem)[0].timetable == timetable:
        return plain

    def loss(lesson: Lesson) -> float:
        return fmean(day.measure(day.replay(lesson.plan(day.problem)[0].timetable)).loss for day in days)

    return min((plain, Lesson(find_plugin("cancel"), (), "unrefined"), refined), key=loss)
