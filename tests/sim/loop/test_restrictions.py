"""Speed limits, closed stations, a stop of the whole network, buses, and several incidents in a day."""

from dataclasses import replace

import numpy as np
import pytest

from optimiser import Plan
from optimiser.plugins import Plugin, find_plugin
from optimiser.responses.reading import parse_response
from scenarios import InputError, load_scenario, save_scenario
from scenarios.breaches import DayAsRun, find_breaches
from scenarios.core.restrictions import fixed_restrictions
from sim import run_loop
from sim.engine.record import DELIVERED
from sim.loop.day import Day
from sim.loop.policy import Policy
from sim.traces.run_folder import open_run
from tests.invariants import assert_loop_closes, assert_safe
from tests.networks import response_for, shuttles, troubled_day
from tests.railways import EIGHT, line, railway, steady_flow, trip

IMPATIENT = {"behaviour.gamma": 0.1, "behaviour.advantage": 10}


def incident(kind, at, seconds, **keys):
    return {"kind": kind, "at": EIGHT + at, "duration": seconds, **keys}


def struck(scenario, first, *further):
    return scenario.with_settings({f"incident.{key}": value for key, value in first.items()} | {"incidents": further})


def handled(scenario, optimiser="cancel"):
    if "[[" in optimiser:
        optimiser = Plugin("own.toml", response=parse_response(optimiser, "own.toml"))
    disruption = Day(scenario, 1).disrupt()
    handling = Policy(find_plugin(optimiser)).handle(disruption)
    assert_safe(handling.replay)
    return handling, disruption.measure(handling.replay)


def arrivals(record, name):
    return (record.times[0][record.calls.of_trip(name)] - EIGHT).tolist()


def three_trains(riders=()):
    """They leave A at 0, 600 and 1200, B 150 later and C 300 later."""
    return railway(line("ABCD"), [trip(f"t{number}", "ABCD", 600 * number) for number in range(3)], riders)


def town(hours=2):
    trips = shuttles("R", "ABCDE", 0, 300, 6, 2 * hours)
    return steady_flow(railway(line("ABCDE", turnbacks="ABDE"), trips, changes=IMPATIENT), 300, 3600 * hours - 900, 150)


@pytest.mark.parametrize(("seconds", "slowed"), [(650, [1]), (651, [1, 2]), (50, [])])
def test_a_speed_limit_holds_for_the_trains_that_enter_while_it_lasts(seconds, slowed):
    limit = incident("speed-limit", 700, seconds, between="B,C", speed=0.4)
    handling, _ = handled(struck(three_trains(), limit))
    forecast = handling.last.problem.forecast(handling.last.plan.timetable)
    for number in range(3):
        at_c = 600 * number + 150 + (300 if number in slowed else 120)
        assert arrivals(handling.replay, f"t{number}")[2] == at_c == forecast[f"t{number}"].arrivals[2] - EIGHT


def test_of_two_speed_limits_on_one_link_the_lower_holds():
    limits = [incident("speed-limit", 700, 100, between="A,C", speed=speed) for speed in (0.25, 0.5)]
    assert arrivals(handled(struck(three_trains(), *limits))[0].replay, "t1")[2] == 750 + 480


def test_when_the_whole_network_stops_each_train_waits_at_its_next_station():
    replay = handled(struck(three_trains(), incident("blockage", 200, 500, between="all")))[0].replay
    assert (arrivals(replay, "t0")[2:], arrivals(replay, "t1")[1]) == ([270, 820], 820)


def test_nobody_enters_or_leaves_at_a_closed_station_even_if_their_train_had_left_the_one_before():
    riders = [("A", "B", -10, 1), ("B", "D", 100, 1), ("A", "C", -10, 1)]
    back = trip("back", "DCBA", 500)
    scenario = three_trains(riders)
    scenario = replace(scenario, timetable=scenario.timetable.replacing([back]))
    replay = handled(struck(scenario, incident("station-closed", 60, 600, stations="B")))[0].replay
    reached = dict(zip(replay.state.passengers.destination.tolist(), replay.journeys.alighted - EIGHT, strict=True))
    assert reached == {1: 770, 2: 270, 3: 1020}  # the first rides on to C, and comes back


@pytest.mark.parametrize(
    ("trouble", "kind"),
    [
        (incident("single-line", 700, 100, between="B,C"), "shut track"),
        (incident("station-closed", 700, 100, stations="B"), "closed station"),
        (incident("station-closed", 860, 20, stations="C"), "closed station"),
        (incident("single-line", 700, 100, between="C,B"), None),
        (incident("station-closed", 700, 100, stations="C"), None),
    ],
)
def test_the_checker_refuses_a_day_that_has_ignored_a_restriction(trouble, kind):
    scenario = struck(three_trains([("B", "C", 700, 1)]), trouble)
    normal = Day(scenario, 1).baseline
    day = DayAsRun(normal.calls, *normal.times, normal.legs.boards, normal.legs.alights, normal.legs.alighted)
    found = find_breaches(scenario.line, fixed_restrictions(scenario), day)
    assert [(item.kind, item.trips) for item in found] == ([(kind, ("t1",))] if kind else [])


BUSES = '[[buses]]\nbetween = ["B", "C"]\ncount = {}\nrun_time = "5min"\ncapacity = 10\nnotice = "{}min"'


def test_riders_take_buses_where_that_pays_and_queue_when_they_are_full():
    scenario = struck(three_trains([("B", "C", 650, 25)]), incident("blockage", 600, 2000, between="B,C"))
    replay = handled(scenario, BUSES.format(2, 2))[0].replay
    # A bus leaves B every 7 minutes from 720.
    assert np.unique(replay.journeys.alighted - EIGHT, return_counts=True)[1].tolist() == [10, 10, 5]
    assert sorted(set(replay.journeys.alighted - EIGHT)) == [1020, 1440, 1860]
    assert replay.left_behind == 15

    sooner = handled(scenario.with_settings({"incident.duration": 200}), BUSES.format(2, 2))[0].replay
    assert set(sooner.journeys.alighted - EIGHT) == {920}


@pytest.mark.slow
def test_buses_are_saved_with_the_run_and_the_crowded_estimate_counts_their_places(tmp_path):
    (tmp_path / "buses.toml").write_text(BUSES.format(4, 1))
    crowds = town().with_settings({"demand.scale": 4})
    scenario = struck(crowds, incident("blockage", 1500, 2400, between="B,C", believed=900))
    outcome = run_loop(scenario, str(tmp_path / "buses.toml"), replications=1, out=tmp_path / "run", workers=1)
    assert open_run(tmp_path / "run").plan.buses == outcome.plan.timetable.buses != ()
    assert outcome.gain_by_cause["buses"] > 30
    loss = outcome.measured_loss.mean
    assert abs(outcome.estimated_loss.crowded - loss) < 0.03 * loss < loss - outcome.estimated_loss.logit


@pytest.mark.parametrize("optimiser", ["dispatcher", "search"])
def test_placebos_change_nothing(optimiser, brief_search):
    scenario = town(1)
    at_c = (scenario.demand.origin == 2) | (scenario.demand.destination == 2)
    unused = replace(scenario, demand=replace(scenario.demand, passengers=scenario.demand.passengers * ~at_c))
    for placebo in (
        struck(scenario, incident("speed-limit", 900, 1500, between="all", speed=1)),
        struck(unused, incident("station-closed", 900, 1500, stations="C")),
    ):
        handling, measured = handled(placebo, optimiser)
        assert handling.last.plan.timetable == scenario.timetable
        assert (measured.loss, measured.extra_minutes, handling.last.estimate.crowded) == (0, 0, pytest.approx(0))
    assert handled(struck(scenario, incident("speed-limit", 900, 1500, between="all", speed=0.999)))[1].loss == 0


def test_buses_that_never_come_in_time_change_nothing():
    scenario = struck(town(1), incident("blockage", 900, 1200, between="B,C", believed=600))
    assert (
        handled(scenario, BUSES.format(6, 20))[1] == handled(scenario)[1] != handled(scenario, BUSES.format(6, 10))[1]
    )


@pytest.mark.slow
@pytest.mark.parametrize("optimiser", ["cancel", "dispatcher"])
@pytest.mark.parametrize("order", [1, -1])
def test_two_incidents_many_hours_apart_lose_the_sum_of_their_losses(optimiser, order):
    shut = {"kind": "blockage", "between": "B,C", "duration": 1200, "believed": 600}
    fails = {"kind": "failure", "unit": "R2", "duration": 2400, "blocking": 300, "response_time": 60}
    first, second = (keys | {"at": EIGHT + at} for keys, at in zip([shut, fails][::order], (1500, 16000), strict=True))
    losses = [handled(struck(town(6), *own), optimiser)[1].loss for own in ([first], [second], [second, first])]
    assert min(losses) > 0
    assert losses[0] + losses[1] == losses[2]


def test_each_incident_has_its_own_news_and_none_is_known_before_it_begins():
    seen = []

    def watching(problem):
        seen.append((problem.now - EIGHT, [item.until - EIGHT for item in problem.restrictions]))
        assert [item.ends_at - EIGHT for item in problem.scenario.incidents] == seen[-1][1]
        return Plan(problem.timetable)

    first = incident("blockage", 100, 1000, between="B,C", believed=600)
    second = incident("station-closed", 400, 200, stations="D", believed=900, response_time=50)
    disruption = Day(struck(three_trains([("A", "D", 0, 5)]), first, second), 1).disrupt()
    replay = Policy(find_plugin(watching)).handle(disruption).replay
    assert seen == [(100, [700]), (450, [700, 1300]), (600, [700, 600]), (700, [1300, 600]), (1100, [1100, 600])]
    assert (replay.journeys.outcome == DELIVERED).all()


def test_an_optimiser_refuses_by_name_what_it_cannot_plan_for():
    closed, shut = incident("station-closed", 60, 600, stations="B"), incident("blockage", 60, 60, between="A,B")
    with pytest.raises(InputError, match='"even" cannot plan for a station closure'):
        handled(struck(three_trains(), closed), "even")
    with pytest.raises(InputError, match='"myopic" cannot plan for more than one incident'):
        handled(struck(three_trains(), shut, shut), "myopic")


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [('["C"]', '["Q"]', 'incidents.2.stations: station "Q"'), ("speed = 0.25", "sped = 1", "incidents.1.speed")],
)
def test_further_incidents_are_saved_and_a_mistake_in_one_is_named_with_its_row(tmp_path, right, wrong, said):
    further = incident("speed-limit", 9, 60, between="all", speed=0.25), incident("station-closed", 5, 9, stations="C")
    scenario = struck(three_trains([("A", "D", 0, 5)]), incident("blockage", 60, 60, between="A,B"), *further)
    save_scenario(scenario, tmp_path / "own")
    assert load_scenario(tmp_path / "own").settings == scenario.settings
    file = tmp_path / "own/scenario.toml"
    file.write_text(file.read_text().replace(right, wrong))
    row = next(number for number, text in enumerate(file.read_text().splitlines(), 1) if wrong in text)
    with pytest.raises(InputError, match=f"row {row}: .*{said}"):
        load_scenario(tmp_path / "own")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8), 71])
def test_up_to_three_incidents_of_any_kinds_give_no_conflict_deadlock_or_missing_rider(seed):
    scenario = troubled_day(seed)
    assert_loop_closes(scenario, ["cancel", "dispatcher", response_for(scenario, seed)])


def test_even_gives_up_a_unit_that_is_lost_after_its_first_plan():
    assert_loop_closes(troubled_day(2106), ["even"])
