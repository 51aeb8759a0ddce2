"""A plugin that misbehaves is named, with the cause, and its plan is not replayed."""

from dataclasses import replace

import pytest

from optimiser import Plan, plugins
from optimiser.plugins import PluginError, find_plugin
from scenarios import InputError
from sim.loop.day import Day
from tests.railways import EIGHT, line, railway, trip

CANCEL = """
from optimiser import Plan

def mine(problem):
    return Plan(problem.timetable.without(problem.uncovered_trips), notes={"by": "me"})
"""


def disrupted(**changes):
    """At 08:01, "a" is on its way to B, and "lost" has failed before its trip."""
    trips = [trip(name, "ABC", 300 * number) for number, name in enumerate(["a", "lost", "b", "c"])]
    trips += [trip("back", "CBA", 1500, unit="a"), replace(trip("other", "CBA", 900), fixed=True)]
    settings = {"incident.at": EIGHT + 60, "incident.unit": "lost", "optimiser.max_shift": 600}
    settings |= {key.replace("__", "."): value for key, value in changes.items()}
    return Day(railway(line(), trips, changes=settings), seed=1).disrupt().problem


def held(item, seconds):
    """Waits longer at its middle station."""
    arrivals, departures = list(item.arrivals), list(item.departures)
    return replace(
        item,
        arrivals=[*arrivals[:2], arrivals[2] + seconds],
        departures=[departures[0], *(t + seconds for t in departures[1:])],
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: [t["a"].shifted(30)], 'changes the past: "a" at A moves from 07:59:30 to 08:00:00'),
        (lambda t: [t["b"].shifted(-540)], 'changes the past: "b"'),
        (lambda t: [t["a"].between("A", "B")], "keeps its unit and its stops"),
        (lambda t: [t["lost"]], 'uses the lost unit "lost"'),
        (lambda t: [t["b"].worked_by("lost")], 'uses the lost unit "lost" for "b"'),
        (lambda t: [t["lost"].worked_by("spare")], "not in the fleet"),
        (lambda t: [t["lost"].worked_by("other")], "another route"),
        (lambda t: [t["lost"].worked_by("a")], "turnaround"),
        (lambda t: [held(t["b"], 500)], '"c" finds no free track at B'),
        (
            lambda t: [
                replace(
                    t["b"].shifted(200),
                    arrivals=[EIGHT + s for s in (770, 1300, 1450)],
                    departures=[EIGHT + s for s in (800, 1330, 1480)],
                )
            ],
            '"c" overtakes "b" on A-B',
        ),
        (lambda t: [t["c"].shifted(601)], "601 s late"),
        (lambda t: [trip("c", "ABC", 900, run=100)], "faster than published"),
        (lambda t: [trip("c", "ABC", 900, dwell=10)], "needs 30 s"),
        (lambda t: [trip("c", "CBA", 900)], "off its published route"),
        (lambda t: [trip("extra", "ABC", 3000)], "adds a trip"),
        (lambda t: [t["other"].shifted(30)], "another route"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(change, cause):
    def mine(problem):
        return Plan(problem.timetable.without(["lost"]).replacing(change(problem.timetable)))

    with pytest.raises(PluginError, match=f'"mine" was not replayed: .*{cause}'):
        find_plugin(mine).plan(disrupted())


def test_a_plan_may_hold_a_train_under_way_and_move_a_later_one():
    problem = disrupted()
    times = problem.timetable
    assert problem.faults(times.without(["lost"]).replacing([held(times["a"], 60), times["b"].shifted(-120)])) == []


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"optimiser__max_earlier": 0}, "allows 0 s earlier"),
        ({"optimiser__must_not_move": "b"}, "must not move"),
        ({"optimiser__must_run": "last"}, 'cancels "c", which must run'),
        ({"optimiser__windows": [{"trip": "b", "depart_after": "08:10"}]}, "outside its time window"),
        ({"incident__duration": 300, "optimiser__recovery": 0}, "all trips run as published"),
    ],
)
def test_the_operators_rules_bind_every_plan(rules, cause):
    problem = disrupted(**rules)
    plan = problem.timetable.without(["lost", "c"]).replacing([problem.timetable["b"].shifted(-30)])
    assert disrupted().faults(plan) == []
    assert cause in " ".join(problem.faults(plan))


def test_a_rule_that_names_no_trip_is_an_error():
    with pytest.raises(InputError, match=r'must_run: there is no trip "bakc"\. Did you mean "back"'):
        disrupted(optimiser__must_run="bakc")


def test_a_plugin_is_found_by_file_and_by_entry_point(tmp_path, monkeypatch):
    (tmp_path / "my_plans.py").write_text(CANCEL)
    (tmp_path / "my_plans-1.dist-info").mkdir()
    (tmp_path / "my_plans-1.dist-info" / "METADATA").write_text("Name: my-plans\nVersion: 1\n")
    (tmp_path / "my_plans-1.dist-info" / "entry_points.txt").write_text("[railloop.optimisers]\nmine = my_plans:mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    for name in (f"{tmp_path}/my_plans.py:mine", "mine"):
        plan, _ = find_plugin(name).plan(disrupted())
        assert (sorted(plan.timetable.index), plan.notes) == (["a", "b", "back", "c", "other"], {"by": "me"})


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def mine(problem):\n    return 1 / 0", r"raised ZeroDivisionError: division by zero \(bad.py, line 2\)"),
        ("def mine(problem):\n    while True: pass", "did not return within the time limit"),
        ("import os\ndef mine(problem):\n    os._exit(3)", "exit code 3"),
        ("def mine(problem):\n    return problem.timetable", "returned Timetable, not a Plan"),
        ("def mine(problem):\n    return lambda: 1", "not a Plan"),
        ("def mine(:", "raised SyntaxError"),
        ("def other(problem): pass", 'bad.py has no function "mine"'),
    ],
)
def test_a_broken_plugin_file_is_explained(tmp_path, monkeypatch, body, cause):
    monkeypatch.setattr(plugins, "GRACE", 0.2)
    (tmp_path / "bad.py").write_text(body)
    with pytest.raises(PluginError, match=cause):
        find_plugin(f"{tmp_path}/bad.py:mine").plan(disrupted(optimiser__time_limit=0 if "while" in body else 30))


def test_a_function_that_never_returns_is_stopped(monkeypatch):
    def forever(problem):
        while True:
            pass

    monkeypatch.setattr(plugins, "GRACE", 0.2)
    with pytest.raises(PluginError, match='"forever" did not return'):
        find_plugin(forever).plan(disrupted(optimiser__time_limit=0))


def test_an_unknown_optimiser_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "mincut"'):
        find_plugin("min-cut")
