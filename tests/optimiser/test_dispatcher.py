"""The control room's rule, and what the price of an instruction does to a plan."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from optimiser.mincut.search import Search
from optimiser.plugins import find_plugin
from optimiser.retiming.model import Costs, RetimingModel
from scenarios import Demand, load_scenario
from scenarios.core.instructions import list_instructions
from sim import compare
from sim.loop.day import Day
from tests.railways import EIGHT, line, railway, steady_flow, trip


def service(leaves, changes=None, lost="t4", stations="ABC"):
    """One train at each of these seconds after 08:00, each with a unit of its own, which no other can replace."""
    trips = [trip(f"t{number}", stations, time) for number, time in enumerate(leaves)]
    rules = {"behaviour.gamma": 0.1, "behaviour.advantage": 10, "incident.unit": lost, "incident.at": EIGHT - 600}
    rules |= {"optimiser.max_earlier": 0, "optimiser.swaps": False}
    return steady_flow(railway(line(stations), trips, changes=rules | (changes or {})), 0, leaves[-1], 3000)


def holds(name, scenario, **options):
    problem = Day(scenario, 1).disrupt().problem
    plan = find_plugin(name).plan(problem, **options)[0]
    assert plan.status != "fallback"
    shifts = {item.id: item.arrivals[-1] - problem.timetable[item.id].arrivals[-1] for item in plan.timetable}
    return {trip_id: shift for trip_id, shift in shifts.items() if shift}


EVERY_FIVE = range(0, 2400, 300)


def test_the_trains_ahead_of_a_gap_are_held_to_even_it():
    # The gaps of 5, 5, 10 and 5 minutes become 6.5, 7, 6.5 and 5.
    assert holds("dispatcher", service(EVERY_FIVE)) == {"t2": 90, "t3": 210}


def test_a_held_train_makes_up_as_much_time_as_its_next_trip_needs_at_its_last_stops():
    # "t1" has 30 s to spare at each stop after A, and 20 s before its unit must take the platform for "back".
    trips = [trip(f"t{number}", "ABCDE", 300 * number, dwell=60) for number in range(4)]
    trips.append(trip("back", "EDCBA", 1100, unit="t1", dwell=60))
    rules = {
        "incident.unit": "t2",
        "incident.at": EIGHT - 600,
        "optimiser.swaps": False,
        "optimiser.must_not_move": "t0",
    }
    problem = Day(railway(line("ABCDE"), trips, changes=rules), 1).disrupt().problem
    plan = find_plugin("dispatcher").plan(problem)[0]
    assert not plan.notes
    assert np.subtract(plan.timetable["t1"].departures, trips[1].departures).tolist() == [120, 110, 80, 50, 20]


def test_no_train_is_held_beyond_the_limit():
    assert holds("dispatcher", service(EVERY_FIVE, {"optimiser.max_later": 90})) == {"t3": 90}


@pytest.mark.parametrize(("share", "leaves"), [(1, EVERY_FIVE), ("by-headway", range(0, 16_000, 2000))])
def test_no_train_is_held_where_people_come_for_the_timetable(share, leaves):
    assert holds("dispatcher", service(leaves, {"behaviour.aware_share": share})) == {}


def test_an_uneven_timetable_is_left_alone_away_from_the_gap():
    assert set(holds("dispatcher", service([0, 150, 900, 1200, 1500, 1800, 2100, 2400, 2700, 3000], lost="t8"))) == {
        "t6",
        "t7",
    }


@pytest.mark.parametrize(("price", "evens_it"), [(0, True), (1, False)])
def test_the_retimer_evens_an_uneven_timetable_only_if_instructions_are_free(price, evens_it):
    """Holding t2 gains riders whether or not t8 runs, so that gain pays for no instruction."""
    leaves = [0, 300, 450, *range(900, 3000, 300)]
    rules = {"optimiser.change_cost": price, "optimiser.must_not_move": ["t0", "t1", "t3"]}
    model = RetimingModel(Day(service(leaves, rules, lost="t8"), 1).disrupt().problem)
    found = Search(Costs(model), lambda: False).best([model.cancel])
    held = {model.horizon.trips[row].id for row in found.schedule.timings}
    assert "t7" in held
    assert ("t2" in held) == evens_it


def test_the_dispatchers_plan_keeps_its_own_seconds_when_another_optimiser_has_already_made_it(monkeypatch):
    ticks = count(step=100)
    monkeypatch.setattr("optimiser.responses.planning.clock", lambda: next(ticks))
    problem = Day(service(EVERY_FIVE), 1).disrupt().problem
    find_plugin("search").plan(problem)
    assert find_plugin("dispatcher").plan(problem)[1] == 100
    assert next(ticks) == 200


@pytest.mark.parametrize(("made", "is_held"), [(1, True), (7, False)])
def test_a_running_train_is_held_only_while_it_has_more_riders_to_pick_up_than_aboard(made, is_held):
    at = EIGHT + 300 + 150 * made - 60
    scenario = service(EVERY_FIVE, {"incident.at": at, "incident.blocking": 0}, lost="t2", stations="ABCDEFGHIJ")
    assert ("t1" in holds("dispatcher", scenario)) == is_held


def test_the_gap_ahead_of_a_blocked_train_is_evened_too():
    scenario = service(
        EVERY_FIVE, {"incident.at": EIGHT + 900, "incident.blocking": 600}, lost="t3", stations="ABCDEFGHIJKLMN"
    )
    found = holds("dispatcher", scenario)
    assert found["t2"] == 240
    plan = find_plugin("dispatcher").plan(Day(scenario, 1).disrupt().problem)[0].timetable
    assert {item.trip for item in list_instructions(scenario, plan) if item.kind == "hold"} == {"t2"}


def test_the_next_unit_in_steps_up_so_that_the_trip_cancelled_is_one_that_another_follows_closely():
    trips = [trip("a", "AB", 0), trip("lost", "BA", 900), trip("first", "BA", 0), trip("last", "BA", 1800)]
    trips += [trip("close", "BA", 1650, unit="a")]
    scenario = railway(line("AB"), trips, changes={"incident.unit": "lost", "incident.at": EIGHT - 600})
    plan = find_plugin("dispatcher").plan(Day(scenario, 1).disrupt().problem)[0].timetable
    assert (plan["lost"].unit, "close" in plan) == ("a", False)


def test_its_holds_do_not_depend_on_the_demand():
    metro = load_scenario("metro", {"incident.unit": "U11", "dwell.per_passenger": 0})
    other = replace(metro, demand=Demand.from_rows([(0, 1, EIGHT, EIGHT + 60, 5)]))
    assert holds("dispatcher", metro) == holds("dispatcher", other) != {}


@pytest.mark.slow
def test_on_the_metro_it_keeps_riders_over_cancel_and_is_the_second_reference():
    outcomes = compare(load_scenario("metro"), "myopic", replications=3).outcomes
    assert list(outcomes) == ["cancel", "dispatcher", "myopic"]
    assert outcomes["dispatcher"].gain_over_cancel.low > 0
    assert outcomes["cancel"].gain_over_dispatcher.mean == -outcomes["dispatcher"].gain_over_cancel.mean


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mincut", "cpsat"])
def test_a_hold_is_given_only_if_it_saves_its_price(name):
    def planned(price):
        problem = Day(service(EVERY_FIVE, {"optimiser.change_cost": price, "demand.scale": 0.1}), 1).disrupt().problem
        plan = find_plugin(name).plan(problem)[0].timetable
        saved = problem.estimate(problem.timetable.without(["t4"])).logit - problem.estimate(plan).logit
        return saved, sum(item.kind == "hold" for item in list_instructions(problem.scenario, plan))

    (most, many), (saved, one) = planned(0), planned(5)
    assert (many > 1, one, most > saved > 5) == (True, 1, True)
    assert planned(saved - 0.5) == (saved, 1)
    assert planned(saved + 0.5) == (0, 0)


@pytest.mark.parametrize("name", ["mincut", "cpsat"])
def test_evening_the_published_timetable_does_not_pay_for_an_instruction(name):
    def with_no_failure(price):
        scenario = service([0, 150, 900, 1200], {"optimiser.change_cost": price, "incident.units": 0}, lost="busiest")
        return holds(name, scenario.with_settings({"optimiser.must_not_move": "t0"}), even_if_idle=True)

    assert with_no_failure(0)["t1"] == 240
    assert with_no_failure(5) == {}


def test_spending_the_margins_of_every_stop_on_a_faster_ride_gains_nobody():
    scenario = load_scenario("metro", {"incident.units": 0, "incident.duration": "1h", "optimiser.max_earlier": 0})
    problem = Day(scenario, 1).disrupt().problem
    assert find_plugin("mincut").plan(problem, even_if_idle=True)[0].timetable == scenario.timetable
