"""Both directions over one track, round a shut one or a failed train."""

from dataclasses import replace
from itertools import combinations, groupby

import pytest

from optimiser.applying import in_kept_order
from optimiser.cpsat.single_line import best_order, jobs_of
from optimiser.plugins import Plugin, find_plugin
from optimiser.responses.reading import parse_response
from optimiser.schedule.catalogue import ANY_ORDER, Catalogue
from optimiser.schedule.flights import in_sequence
from optimiser.schedule.timing import scheduled
from optimiser.solvers.deadline import Deadline
from scenarios.core.instructions import list_instructions
from scenarios.core.timetable import WRONG_LINE
from scenarios.folder.timetable_csv import read_timetable, write_timetable
from sim.loop.day import Day
from sim.loop.policy import Policy
from tests.invariants import assert_safe
from tests.railways import EIGHT, line, railway, trip

SHUT = {"incident.kind": "single-line", "incident.between": "B,C", "incident.at": EIGHT - 60}


def in_flights(flight):
    return Plugin("flights.toml", response=parse_response(f"[[single_line]]\nflight = {flight}", "flights.toml"))


def both_ways(stations, ups, downs, run=120):
    trips = [trip(f"up{number}", stations, leaves, run=run) for number, leaves in enumerate(ups)]
    return trips + [trip(f"down{number}", stations[::-1], leaves, run=run) for number, leaves in enumerate(downs)]


def handled(scenario, plugin):
    handling = Policy(find_plugin(plugin)).handle(Day(scenario, 1).disrupt())
    assert handling.status != "fallback"
    assert_safe(handling.replay)
    return handling


@pytest.mark.parametrize(("flight", "trains_an_hour"), [(1, 3600 / 500), (2, 2 * 3600 / 640), (3, 3 * 3600 / 780)])
def test_a_section_of_four_minutes_passes_the_trains_an_hour_that_arithmetic_gives(flight, trains_an_hour):
    """A train takes 240 s, and the margin is 10. It has four blocks, so the next can follow after 60 + 10 s."""
    times = range(0, 12 * 70, 70)
    changes = SHUT | {"incident.duration": "3h"}
    scenario = railway(line("BC", blocks=4), both_ways("BC", times, times, run=240), changes=changes)
    replay = handled(scenario, in_flights(flight)).replay
    entered = sorted((replay.times[1][replay.calls.of_trip(item.id)][0], item.id[0]) for item in replay.timetable)
    assert {len(list(own)) for _, own in groupby(way for _, way in entered)} == {flight}
    assert 3600 * flight / (entered[4 * flight][0] - entered[2 * flight][0]) == pytest.approx(trains_an_hour)


def corridor(changes, riders=(), ups=(0, 200, 400), downs=(50, 300, 500)):
    return railway(line("ABCDE", blocks=2, turnbacks="BD"), both_ways("ABCDE", ups, downs), riders, changes)


def test_trains_take_the_wrong_line_between_the_turnbacks_until_the_track_is_clear(tmp_path):
    scenario = corridor(SHUT | {"incident.duration": 1500, "incident.believed": 600}, ups=(0, 300, 1400))
    plan = handled(scenario, in_flights(2)).last.plan.timetable
    assert [plan[f"up{number}"].link_tracks for number in range(3)] == [(1, -2, -1, 1), (1, -2, -1, 1), (1, 1, 1, 1)]
    said = [item.text for item in list_instructions(scenario, plan) if item.kind == "wrong line"]
    assert said[0] == "Send the 08:02:30 to E (trip up0) over the wrong line from B to D, to leave at about 08:02:30."
    write_timetable(tmp_path / "plan.csv", plan, scenario.line)
    assert read_timetable(tmp_path / "plan.csv", scenario.line, long_waits=True) == plan


@pytest.mark.parametrize(("clear_at", "crosses"), [(400, False), (500, True)])
def test_a_train_whose_turn_comes_once_the_track_is_clear_keeps_to_its_own(clear_at, crosses):
    """up0 is due out of B at 250, and down0 has the single line until 430."""
    scenario = corridor(SHUT | {"incident.duration": clear_at + 60}, ups=[100], downs=[0])
    assert handled(scenario, in_flights(2)).last.plan.timetable["up0"].runs_wrong_line == crosses


def test_a_failed_train_can_be_passed():
    failure = {"incident.unit": "up0", "incident.at": EIGHT + 200, "incident.blocking": 3000}
    scenario = corridor(failure, [("A", "E", 190, 20)])
    waiting, passing = (
        handled(scenario, name).replay.journeys.alighted.max() - EIGHT for name in ("cancel", "dispatcher")
    )
    assert passing < 1500 < 3270 < waiting


@pytest.mark.parametrize(
    ("name", "tracks", "later", "fault"),
    [
        ("up0", (1, -2, -1, 1), 0, '"down0" enters C-D before "up0", coming the other way'),
        ("up0", (1, WRONG_LINE, 1, 1), 0, '"up0" changes track at C'),
        ("down0", (1, -2, -1, 1), 0, '"down0" takes the wrong line at D, although its own is open'),
        ("up0", (1, -2, -1, 1), 400, None),
    ],
)
def test_the_checker_refuses_opposing_trains_on_a_single_line_and_a_crossing_with_no_crossover(
    name, tracks, later, fault
):
    scenario = corridor(SHUT | {"incident.duration": 1500}, ups=[0], downs=[200 + later])
    problem = Day(scenario, 1).disrupt().problem
    faults = problem.faults(problem.timetable.replacing([replace(problem.timetable[name], link_tracks=tracks)]))
    assert fault in faults[0] if fault else not faults


def interleavings(jobs):
    ups, downs = ([job.transit for job in jobs if (job.transit.single < 0) == is_up] for is_up in (True, False))
    for places in combinations(range(len(jobs)), len(ups)):
        one, other = iter(ups), iter(downs)
        yield [next(one if place in places else other) for place in range(len(jobs))]


@pytest.mark.parametrize("loads", [(300, 20, 20, 40, 200, 40), (20, 20, 20, 300, 20, 300), (50, 400, 30, 200, 30, 90)])
def test_cpsat_proves_the_best_of_all_orders_and_search_is_within_5_percent_of_it(loads):
    leaving = [("A", "E", at) for at in (0, 200, 400)] + [("E", "A", at) for at in (50, 300, 500)]
    riders = [(*journey, load) for journey, load in zip(leaving, loads, strict=True)]
    rules = {"behaviour.gamma": 0.02, "behaviour.aware_share": 1, "behaviour.lead_window": 1, "optimiser.turns": False}
    rules |= {"optimiser.holds": False, "optimiser.skips": False, "optimiser.max_shift": 0, "optimiser.time_limit": 2}
    names = rules["optimiser.must_run"] = [f"{way}{number}" for way in ("up", "down") for number in range(3)]
    problem = Day(corridor(SHUT | rules | {"incident.duration": "2h"}, riders), 1).disrupt().problem
    catalogue = Catalogue(problem, in_flights(1).plan(problem)[0].timetable)
    start = in_kept_order(catalogue, catalogue.start)
    [jobs] = jobs_of(start)
    plans = [
        scheduled(catalogue, in_sequence(start, [order]).in_order(ANY_ORDER)).timetable()
        for order in interleavings(jobs)
    ]
    assert len(set(plans)) == 20

    def rider_minutes(plan):
        late = [plan[name].arrivals[-1] - problem.timetable[name].arrivals[-1] for name in names]
        return sum(load * seconds for load, seconds in zip(loads, late, strict=True)) / 60

    found, least = best_order(start, Deadline(30)), min(map(rider_minutes, plans))
    assert found.is_proved
    assert rider_minutes(found.plan.timetable()) == pytest.approx(least) == found.bound
    assert find_plugin("cpsat").plan(problem)[0].status == "optimal"
    searched, *losses = (
        problem.estimate(plan).logit for plan in (find_plugin("search").plan(problem)[0].timetable, *plans)
    )
    assert searched <= 1.05 * min(losses) < max(losses)
