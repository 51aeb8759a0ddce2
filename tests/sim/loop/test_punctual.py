"""What `search` works out once for all replications."""

import pytest

from optimiser.plugins import Plugin, find_plugin
from scenarios import load_scenario
from sim.loop.day import Day, expected_problem
from sim.loop.policy import Policy
from sim.loop.punctual import as_if_punctual

QUICK = {"optimiser.time_limit": 3}
A_LITTLE_LATE = {"variation.dwell_sd": 3}
VERY_LATE = {"variation.start_mean": 200}


@pytest.mark.parametrize("example", ["metro", "branch"])
def test_the_expected_day_loses_the_same_train_as_any_other(example):
    scenario = load_scenario(example, {"incident.kind": "failure", "incident.blocking": "10min"})
    expected, drawn = expected_problem(scenario), Day(scenario, 1).disrupt().problem
    assert expected.lost_units == drawn.lost_units
    assert expected.timetable == drawn.timetable
    assert expected.scenario.settings == drawn.scenario.settings


@pytest.mark.parametrize("example", ["paper", "metro"])
def test_a_day_that_is_a_little_late_is_taken_for_the_one_that_the_engine_runs_on_time(example):
    scenario = load_scenario(example, A_LITTLE_LATE)
    on_time = expected_problem(scenario)
    punctual = as_if_punctual(Day(scenario, 1).disrupt().problem)
    assert punctual.progress == on_time.progress
    assert punctual.normal_progress == on_time.normal_progress


@pytest.mark.parametrize("changes", [VERY_LATE, {"incident.blocking": 60}])
def test_a_late_or_obstructed_day_is_not(changes):
    assert as_if_punctual(Day(load_scenario("metro", changes), 1).disrupt().problem) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "plans"), [("search", A_LITTLE_LATE, 1), ("search", VERY_LATE, 2), ("even", A_LITTLE_LATE, 2)]
)
def test_only_search_plans_once_for_days_that_differ_by_seconds(name, changes, plans, monkeypatch):
    asked, plan = [], Plugin.plan
    monkeypatch.setattr(Plugin, "plan", lambda *facts, **options: asked.append(facts[1]) or plan(*facts, **options))
    scenario, policy = load_scenario("metro", QUICK | changes), Policy(find_plugin(name))
    first, second = (policy.decide(Day(scenario, 1, replication).disrupt()) for replication in range(2))
    assert first.problem.progress != second.problem.progress
    assert len(asked) == plans
    assert not second.problem.faults(second.plan.timetable)
