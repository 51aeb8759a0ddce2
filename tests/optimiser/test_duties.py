"""Stabled units, spares, units on other routes and exchanges of duties, for the checker and for every planner."""

from dataclasses import replace

import pytest

from optimiser.checking.unit_rules import duty_faults
from optimiser.gains import gain_by_cause
from optimiser.mincut.search import Search
from optimiser.plugins import find_plugin
from optimiser.retiming.model import Costs, RetimingModel
from scenarios import InputError, load_scenario, save_scenario
from scenarios.core.instructions import list_instructions
from sim import run_loop
from sim.loop.day import Day
from tests.railways import EIGHT, line, railway, trip

every_planner = pytest.mark.parametrize("name", ["dispatcher", "myopic", "mincut", "cpsat"])
RIDERS = [("B", "A", 1795, 100)]


def idle_at_b(changes=None, *, away=False, then=True):
    """K is at B from 08:02 to 09:00, and L fails before its 08:30 from there. Its 100 riders would wait for K's."""
    first = replace(trip("in", "AB", 0, unit="K"), to_other_route=away)
    trips = [first, trip("lost", "BA", 1800, unit="L"), trip("back", "BA", 3600, unit="K" if then else "M")]
    trips += [trip("round", "AB", 2400, unit="L")]
    rules = {"behaviour.gamma": 0.1, "behaviour.advantage": 10, "incident.unit": "L", "incident.at": EIGHT + 60}
    return railway(line("AB"), trips, RIDERS, rules | {"optimiser.change_cost": 1} | (changes or {}))


def planned(name, scenario):
    problem = Day(scenario, 1).disrupt().problem
    plan = find_plugin(name).plan(problem)[0]
    assert plan.status != "fallback"
    assert not plan.notes.get("plans_refused")
    return {item.id: item.unit for item in plan.timetable}


def faults_with(scenario, **units):
    problem = Day(scenario, 1).disrupt().problem
    return problem.faults(problem.timetable.replacing(problem.timetable[at].worked_by(by) for at, by in units.items()))


@every_planner
@pytest.mark.parametrize(("after", "is_used"), [(None, True), ("58min", True), ("57min", False)])
def test_a_unit_that_waits_too_long_is_stabled_and_covers_nothing(name, after, is_used):
    assert (planned(name, idle_at_b({"fleet.stabled_after": after})).get("lost") == "K") == is_used


@pytest.mark.slow
@every_planner
@pytest.mark.parametrize("at", [-600, 60])
def test_a_unit_that_ends_its_day_is_stabled_whether_or_not_its_last_trip_has_begun(name, at):
    free, stabled = (
        planned(name, idle_at_b({"fleet.stabled_after": after, "incident.at": EIGHT + at}, then=False))
        for after in (None, "20min")
    )
    assert free["lost"] == "K"
    assert stabled.get("lost") is None or "in" not in stabled


@every_planner
@pytest.mark.parametrize("at", [-600, 60, 600])
def test_a_unit_at_work_on_another_route_is_busy(name, at):
    assert planned(name, idle_at_b({"incident.at": EIGHT + at}, away=True)) == {"in": "K", "back": "K"}


def test_the_checker_refuses_a_stabled_or_busy_unit_and_an_exchange_that_is_not_allowed():
    assert faults_with(idle_at_b(), lost="K", round="K") == []
    [stabled] = faults_with(idle_at_b({"fleet.stabled_after": "20min"}), lost="K", round="K")[:1]
    assert stabled == '"lost" is given to unit "K", which is stabled after "in" until 08:55:30.'
    assert "at work on another route" in faults_with(idle_at_b(away=True), lost="K", round="K")[0]
    assert "optimiser.swaps is false" in faults_with(idle_at_b({"optimiser.swaps": False}), lost="K", round="K")[0]


def test_the_checker_refuses_to_cancel_a_trip_that_takes_its_unit_to_another_route():
    problem = Day(idle_at_b({"incident.at": EIGHT - 600}, away=True), 1).disrupt().problem
    assert "goes on to work another route" in problem.faults(problem.timetable.without(["in", "lost", "round"]))[0]


def test_a_plugin_is_told_when_a_stabled_unit_is_free():
    units = Day(idle_at_b({"fleet.stabled_after": "20min", "optimiser.max_earlier": 0}), 1).disrupt().problem.units
    assert units["K"].earliest_start == EIGHT + 3570


@every_planner
def test_without_swaps_every_unit_keeps_its_own_duty(name):
    assert planned(name, idle_at_b({"optimiser.swaps": False})) == {"in": "K", "back": "K"}


@every_planner
@pytest.mark.parametrize("swaps", [True, False])
@pytest.mark.parametrize(
    ("station", "notice", "is_used"), [("B", "27min", True), ("B", "35min", False), ("A", "45min", False)]
)
def test_a_spare_covers_a_trip_from_its_own_station_once_its_notice_has_passed(name, swaps, station, notice, is_used):
    spare = {"fleet.spares": [{"station": station, "notice": notice}], "incident.response_time": 60}
    units = planned(name, idle_at_b({"fleet.stabled_after": "20min", "optimiser.swaps": swaps} | spare))
    assert units.get("lost") == ("spare-1" if is_used else None)


def test_notice_runs_from_when_the_plan_takes_effect():
    spare = {"fleet.spares": [{"station": "B", "notice": "28min"}]}
    assert faults_with(idle_at_b(spare), lost="spare-1", round="spare-1") == []
    late = faults_with(idle_at_b(spare | {"incident.response_time": 60}), lost="spare-1", round="spare-1")
    assert late == ['"lost" is given to unit "spare-1", which starts its day at B, no earlier than 08:30:00.']


def test_spares_survive_saving_and_one_off_the_line_is_refused(tmp_path):
    spares = [{"station": "central", "notice": "10min"}]
    save_scenario(load_scenario("metro", {"fleet.spares": spares, "fleet.capacities.spare-1": 300}), tmp_path / "line")
    scenario = load_scenario(tmp_path / "line")
    assert (scenario.spares["spare-1"].station, scenario.spares["spare-1"].notice) == ("Central", 600)
    assert scenario.capacity("spare-1") == 300
    with pytest.raises(InputError, match=r'fleet.spares: station "Centrl" is not on the line. Did you mean "Central"'):
        load_scenario("metro", {"fleet.spares": [{"station": "Centrl"}]})


@pytest.mark.parametrize("name", ["mincut", "cpsat"])
def test_an_exchange_is_made_only_if_it_saves_its_price(name):
    # Covering spares 100 riders a wait of 30 minutes, which 84 would not accept.
    assert planned(name, idle_at_b({"optimiser.change_cost": 82})).get("lost") == "K"
    assert planned(name, idle_at_b({"optimiser.change_cost": 86})).get("lost") is None


@pytest.mark.parametrize(("price", "cancelled"), [(82, {"back"}), (86, {"lost", "round"})])
def test_the_search_over_cancellations_counts_that_price_itself(price, cancelled):
    model = RetimingModel(Day(idle_at_b({"optimiser.change_cost": price}), 1).disrupt().problem)
    found = Search(Costs(model), lambda: False).best([model.cancel])
    assert {model.horizon.trips[row].id for row in found.schedule.cancellations.cancelled} == cancelled


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"optimiser.swaps": False}, "optimiser.swaps is false"),
        ({"fleet.stabled_after": "20min"}, 'which is stabled after "in"'),
    ],
)
def test_a_later_plan_may_keep_what_the_plan_in_force_gave_a_unit_but_not_add_to_it(changes, fault):
    first = Day(idle_at_b(changes), 1).disrupt().problem
    covered = first.timetable.replacing(first.timetable[name].worked_by("K") for name in ("lost", "round"))
    assert not list(duty_faults(replace(first, earlier_plans=1, timetable=covered), covered))
    assert fault in next(duty_faults(replace(first, earlier_plans=1), covered))
    assert fault in next(duty_faults(replace(first, timetable=covered), covered))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({}, "swaps"), ({"optimiser.swaps": False, "fleet.spares": [{"station": "B"}]}, "spares")],
)
def test_the_gain_goes_to_the_move_that_made_it(changes, cause):
    outcome = run_loop(idle_at_b(changes), "mincut", replications=1)
    gain = outcome.gain_over_cancel.mean
    assert gain > 70
    expected = {"swaps": 0, "retiming": 0, "turns": 0, "spares": 0} | {cause: gain}
    assert outcome.summary["gain_by_cause"] == pytest.approx(expected)


def test_the_wait_that_an_exchange_needs_is_not_counted_as_retiming():
    # K is ready at 08:03:00, so the 08:02 leaves a minute late. Holding it a minute longer only costs riders.
    trips = [trip("in", "AB", 0, unit="K"), trip("lost", "BA", 120, unit="L"), trip("later", "BA", 3000)]
    rules = {"behaviour.gamma": 0.1, "behaviour.advantage": 10, "incident.unit": "L", "incident.at": EIGHT - 600}
    problem = Day(railway(line("AB"), trips, [("B", "A", 120, 100)], rules), 1).disrupt().problem
    needed, longer = (problem.timetable.replacing([trips[1].shifted(late).worked_by("K")]) for late in (60, 120))
    gains, cost = gain_by_cause([(problem, needed)]), problem.estimate(longer).logit - problem.estimate(needed).logit
    assert gains["retiming"] == pytest.approx(0)
    assert gain_by_cause([(problem, longer)]) == pytest.approx(gains | {"retiming": -cost})


def test_running_part_of_a_lost_trip_counts_as_a_turn():
    trips = [trip("in", "CB", 0, unit="K"), trip("lost", "CBA", 600, unit="L")]
    rules = {"incident.unit": "L", "incident.at": EIGHT - 600}
    problem = Day(railway(line(), trips, [("B", "A", 700, 30), ("C", "A", 500, 9)], rules), 1).disrupt().problem
    plan = problem.timetable.replacing([trips[1].between("B", "A").worked_by("K")])
    assert gain_by_cause([(problem, plan)]) == pytest.approx({"swaps": 0, "retiming": 0, "turns": 30, "spares": 0})
    assert [item.kind for item in list_instructions(problem.scenario, plan)] == ["turn"]


@pytest.mark.parametrize(
    ("inferred", "swaps", "warned"), [(True, True, True), (False, True, False), (True, False, False)]
)
def test_a_gain_from_inferred_duties_is_warned_of(inferred, swaps, warned):
    scenario = idle_at_b({"fleet.duties_inferred": inferred, "optimiser.swaps": swaps})
    warnings = run_loop(scenario, "mincut", replications=1).summary["warnings"]
    assert [text.startswith("Most of the gain rests on duties that were inferred") for text in warnings] == [
        True
    ] * warned
