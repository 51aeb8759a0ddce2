"""Standing orders, on a line with a train every five minutes each way and turnbacks at C and E."""

from dataclasses import replace
from pathlib import Path

import pytest

from optimiser.plugins import find_plugin
from optimiser.responses.planning import dispatchers_response
from scenarios import RailloopError, load_scenario, save_scenario
from scenarios.core.actions import list_actions, needless_turns
from sim import Study, export_run, run_loop, stress
from sim.loop.day import Day
from sim.loop.policy import Policy
from tests.invariants import assert_loop_closes, assert_safe
from tests.networks import cramped_incident
from tests.railways import EIGHT, line, railway, steady_flow, trip
from tests.sim.loop.test_incidents import blockage, two_way

TURN = '[[turn]]\nat = ["C", "E"]\n'


@pytest.fixture
def response(tmp_path):
    def written(text, name="plan.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return str(tmp_path / name)

    return written


def handled(scenario, file):
    handling = Policy(find_plugin(file)).handle(Day(scenario, 1).disrupt())
    assert handling.status == "feasible"
    assert_safe(handling.replay)
    return handling


def turned_at(handling):
    """When each train that ended short really came to its last station, in seconds after 08:00."""
    replay = handling.replay
    short = [item for item in replay.timetable if item.stations[-1] in "CE" and not item.has_failed]
    return sorted(int(replay.times[0][replay.calls.of_trip(item.id)][-1]) - EIGHT for item in short)


@pytest.mark.slow
@pytest.mark.parametrize("at", [1500, 1830, 2150, 3000])
@pytest.mark.parametrize("believed", [None, 200, 30_000])
def test_one_response_turns_every_train_at_any_time_and_for_any_guess_and_then_lapses(response, at, believed):
    handling = handled(two_way(blockage("CD", at, 800, believed=believed)), response(TURN))
    # Trains are due at both stations 270 s after every fifth minute. One that stands there has not yet passed.
    due = [time for time in range(270, 7000, 300) if at - 30 <= time < at + 800]
    assert turned_at(handling) == sorted(2 * due)
    assert not needless_turns(handling.decisions[0].plan.timetable)

    replay = handling.replay
    through = [
        replay.times[1][replay.calls.of_trip(item.id)][item.stations.index("C")] - EIGHT
        for item in replay.timetable
        if "CD" in "".join(item.stations)
    ]
    assert min(time for time in through if time >= at) <= at + 800 + 300


def test_trains_that_have_put_their_riders_off_go_on_within_a_turnaround_of_the_track_clearing(response):
    replay = handled(two_way(blockage("CD", 1800, 900, believed=7200)), response(TURN)).replay
    # The last two came in at 2670 s, and were to go back at 3000 s.
    onward = [item for item in replay.timetable if item.stations[0] in "CE" and "D" in item.stations]
    assert [int(replay.times[1][replay.calls.of_trip(item.id)][0]) - EIGHT for item in onward] == [2740, 2740]


@pytest.mark.parametrize(("lasts", "first_back"), [(500, None), (1500, 2400)])
def test_a_measure_waits_until_the_incident_has_lasted_long_enough(response, lasts, first_back):
    handling = handled(two_way(blockage("CD", 1800, lasts, believed=2000)), response(f'{TURN}after = "10min"'))
    assert [made.problem.now - EIGHT for made in handling.decisions] == (
        [1800, 2400, 3300] if first_back else [1800, 2300]
    )
    starts = [item.start - EIGHT for item in handling.last.plan.timetable if item.stations[0] in "CE"]
    assert min(starts, default=None) == first_back


def test_only_trains_that_would_wait_long_enough_are_turned(response):
    # Those that come at 2070 and 2370 s would wait 930 and 630 s, and the next 330 s.
    assert turned_at(handled(two_way(blockage("CE", 1800 + 1, 1199)), response(f'{TURN}if_wait = "10min"'))) == [
        *(2070, 2070, 2370, 2370)
    ]


def test_one_train_in_two_turns_sooner(response):
    scenario = two_way(blockage("CD", 1500, 2400))
    scenario = replace(scenario, line=line("ABCDEFG", turnbacks="BCDF"))
    plan = handled(scenario, response('[[turn]]\nat = ["B", "F"]\none_in = 2\n[[turn]]\nat = "nearest"')).last.plan
    ends = "".join(plan.timetable[f"L-out{number}"].stations[-1] for number in range(6, 12))
    assert ends == "BCBCBC"


def test_trains_turn_on_both_sides_of_a_failed_one(response):
    changes = {"incident.unit": "L5", "incident.at": EIGHT + 1850, "incident.blocking": 1500}
    plan = handled(two_way(changes), response("[[turn]]")).last.plan.timetable
    assert plan["L-out5"].stations[-1] == "D"
    assert {item.stations[0] for item in plan} == set("ACEG")


def test_thinning_runs_the_share_of_trips_until_the_incident_is_over(response):
    changes = {"incident.units": 0, "incident.at": EIGHT + 2300, "incident.duration": 1800}
    scenario = two_way(changes)
    plan = handled(scenario, response('[[thin]]\nroutes = ["L"]\nkeep = 0.5')).last.plan.timetable
    due = [
        item.id for item in scenario.timetable if item.stations[0] == "A" and 2300 <= item.departures[0] - EIGHT < 4100
    ]
    assert sum(name in plan for name in due) == len(due) / 2
    assert all(item.id in plan for item in scenario.timetable if item.departures[0] - EIGHT >= 4100 + 1200)


def test_orders_to_named_trains_outlast_the_news(response):
    orders = '[[hold]]\ntrip = "L-out12"\nat = "b"\nfor = "2min"\n[[cancel]]\ntrip = "L-out13"\n'
    orders += '[[skip]]\ntrip = "L-out14"\nstations = ["D"]\n'
    handling = handled(two_way(blockage("FG", 1800, 30, believed=10) | {"optimiser.recovery": 3600}), response(orders))
    plan = handling.last.plan.timetable
    assert len(handling.decisions) == 3
    assert plan["L-out12"].departures[1] - EIGHT == 3600 + 150 + 120
    assert ("L-out13" in plan, "L-back13" in plan, plan["L-out14"].calls[3]) == (False, False, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "why"),
    [
        (f'{TURN}after = "3h"', "the incident did not last that long"),
        ("[[thin]]\nkeep = 1", "none of those trips could be cancelled"),
        ("# Nothing lost\n[[cover]]", "no trip lost its unit"),
    ],
)
def test_a_measure_that_never_acts_loses_what_cancel_does_and_says_why(response, text, why):
    outcome = run_loop(two_way(blockage("CD", 1800, 900, believed=400)), response(text), replications=1)
    assert outcome.gain_over_cancel.mean == 0
    assert list_actions(two_way({}), outcome.plan.timetable) == []
    [warning] = [warning for warning in outcome.summary["warnings"] if "changed nothing" in warning]
    assert f"plan.toml, row {1 + text.startswith('#')}: " in warning
    assert why in warning


@pytest.mark.slow
def test_nobody_is_warned_of_an_idle_measure_that_search_chose(response, monkeypatch):
    idle = find_plugin(response(f'{TURN}after = "3h"')).response
    monkeypatch.setattr("sim.loop.policy.choose_response", lambda _: idle)
    scenario = two_way(blockage("CD", 1800, 900, believed=400) | {"optimiser.time_limit": 2})
    outcome = run_loop(scenario, "search", replications=1)
    assert outcome.plan.response == idle
    assert not [warning for warning in outcome.summary["warnings"] if "changed nothing" in warning]


def test_an_order_that_cannot_be_carried_out_is_named_with_its_row(response):
    text = f'{TURN}\n[[hold]]\ntrip = "L-out1"\nat = "B"\nfor = 60'
    with pytest.raises(RailloopError, match=r"plan.toml, row 4: \[\[hold\]\] cannot be carried out: trip \"L-out1\""):
        run_loop(two_way(blockage("CD", 1800, 900)), response(text), replications=1)


def test_a_measure_is_left_out_where_the_usual_loads_speak_against_it(response):
    # Everyone rides through, so to turn their trains can only cost them.
    scenario = two_way(blockage("CD", 1800, 700))
    riders = railway(scenario.line, [], [("A", "G", time, 50) for time in range(1500, 3000, 60)]).demand
    scenario = replace(scenario, demand=riders).with_settings({"fleet.capacity": 260})
    assert turned_at(handled(scenario, response(TURN)))
    assert not turned_at(handled(scenario, response(f"{TURN}unless_worse = true")))


def lost_trip(changes):
    trips = [trip("lost", "ABCD", 600, unit="L"), trip("later", "ABCD", 2400)]
    rules = {"incident.unit": "L", "incident.at": EIGHT, "behaviour.gamma": 0.1, "behaviour.advantage": 10}
    return steady_flow(railway(line("ABCD", turnbacks="AD"), trips, changes=rules | changes), 0, 900, 50)


@pytest.mark.parametrize("name", ["dispatcher", "mincut", "search"])
def test_a_spare_enters_service_along_the_line(name, brief_search):
    outcome = run_loop(lost_trip({"fleet.spares": [{"station": "B"}]}), name, replications=1)
    assert (outcome.plan.timetable["lost"].stations, outcome.plan.timetable["lost"].unit) == (tuple("BCD"), "spare-1")
    assert outcome.gain_over_cancel.mean > 50
    assert not any("was not used" in warning for warning in outcome.summary["warnings"])


@pytest.mark.parametrize(
    ("name", "changes", "why"),
    [
        ("dispatcher", {"fleet.spares": [{"station": "B", "notice": 1200}]}, "once it is ready, at 08:20"),
        ("dispatcher", {"fleet.spares": [{"station": "B"}], "optimiser.turns": False}, "optimiser.turns is false"),
        ("myopic", {"fleet.spares": [{"station": "B"}]}, "did not send it in along the line"),
    ],
)
def test_a_run_says_why_a_spare_was_not_used(name, changes, why):
    warnings = run_loop(lost_trip(changes), name, replications=1).summary["warnings"]
    assert [why in warning for warning in warnings if warning.startswith("The spare at B was not used")] == [True]


@pytest.mark.slow
def test_the_terminal_the_page_and_the_export_lead_with_the_measures(railloop):
    on = line("ABCDEFG", turnbacks="CE")
    named = replace(on, stations=(*on.stations[:2], replace(on.stations[2], name="=<b>C</b>"), *on.stations[3:]))
    save_scenario(replace(two_way(blockage("CD", 1800, 900)), line=named), "line")
    Path("mine.toml").write_text(TURN, encoding="utf-8")
    said = railloop("run", "line", "--optimiser", "mine.toml", "--replications", 1, "--out", "run").output
    sentence = "At =<b>C</b> and E, turn every train that heads for the obstruction."
    assert 0 < said.index(sentence) < said.index("End the")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "<b>C</b>" not in page
    assert 0 < page.index("and E, turn every train") < page.index("and put its riders off")
    assert (export_run("run") / "about.txt").read_text(encoding="utf-8").startswith(sentence)
    again = run_loop(load_scenario("run/scenario"), "run/response.toml", replications=1)
    assert again.plan.timetable == run_loop(load_scenario("line"), "mine.toml", replications=1).plan.timetable


def test_a_copy_of_the_dispatchers_file_is_the_dispatcher(response):
    outcome = run_loop(
        two_way(blockage("CD", 1800, 1500, believed=600)), response(dispatchers_response().text), replications=1
    )
    assert (outcome.gain_over_dispatcher.mean, outcome.gain_over_cancel.mean > 0) == (0, True)


@pytest.mark.slow
def test_a_response_gives_the_same_in_a_study_on_any_number_of_workers(response):
    scenario, file = two_way(blockage("CD", 1800, 900)), response(TURN)
    study = Study({"incident.at": ["08:30", "08:42"]})
    here, there = (stress(scenario, study, policies=[file], replications=2, workers=count).runs for count in (1, 2))
    assert set(here.status) == {"ok"}
    assert here.loss.tolist() == there.loss.tolist()


EVERYTHING = '[[cover]]\n[[first_come]]\n[[thin]]\nkeep = 0.7\nafter = "5min"\n[[turn]]\n[[even]]'


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_response_of_every_standing_order_closes_the_loop_on_random_networks(response, seed):
    assert_loop_closes(cramped_incident(seed), [response(EVERYTHING)])
