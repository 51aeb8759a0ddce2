from dataclasses import replace

import pytest

from scenarios import Link, Timetable
from sim import simulate
from sim.engine.running import DeadlockError
from sim.engine.simulation import Simulation
from sim.loop.day import Day
from tests.railways import EIGHT, line, railway, trip


def times(day, column):
    """Seconds after 08:00, by trip and station."""
    return (day.stops.set_index(["trip", "station"])[column] - EIGHT).to_dict()


def test_follower_waits_until_the_block_clears():
    day = simulate(railway(line("AB", blocks=2), [trip("first", "AB", 0), trip("second", "AB", 45)]))
    block = day.blocks.query("block == 'A-B/1'").set_index("trip")
    assert block.left["first"] == EIGHT + 60
    assert block.entered["second"] == block.left["first"] + 10
    assert (block.held_by["second"], block.held_for["second"]) == ("first", 25)
    assert "1 conflict" in day.summary["warnings"][0]


def test_the_two_directions_of_double_track_do_not_meet():
    day = simulate(railway(line("AB"), [trip("up", "AB", 0), trip("down", "BA", 0)]))
    assert times(day, "arrival") == times(day, "planned_arrival")
    assert day.blocks.query("block == 'A-B/1'").set_index("trip").track.to_dict() == {"down": 2, "up": 1}


def test_opposing_trains_that_reach_single_track_in_the_same_second_both_arrive():
    day = simulate(railway(line("AB", blocks=3, link_tracks=1), [trip("a", "AB", 0), trip("b", "BA", 0)]))
    arrivals = times(day, "arrival")
    assert (arrivals["a", "B"], arrivals["b", "A"]) == (120, 120 + 10 + 120)


def test_two_trains_each_way_get_through_two_passing_loops():
    trips = [trip("a1", "ABCD", 0), trip("a2", "ABCD", 60), trip("b1", "DCBA", 0), trip("b2", "DCBA", 60)]
    riders = [("A", "D", 0, 1), ("A", "D", 60, 1), ("D", "A", 0, 1), ("D", "A", 60, 1)]
    day = simulate(railway(line("ABCD", blocks=2, link_tracks=1), trips, riders))
    assert len(day.stops) == 16
    assert day.summary["outcomes"]["delivered"] == 4


def test_follower_does_not_shut_a_train_into_a_one_track_terminus():
    on = replace(line("ABC", tracks={"C": 1}, no_sidings="C"), links=(Link(1, 2), Link(2, 1)))
    trips = [trip("in", "ABC", 0, unit="U"), trip("out", "CBA", 570, unit="U"), trip("follower", "ABC", 120)]
    day = simulate(railway(on, trips, changes={"fleet.turnaround": 300}))
    arrivals, departures = times(day, "arrival"), times(day, "departure")
    assert (arrivals["in", "C"], departures["out", "C"], arrivals["out", "B"]) == (270, 570, 690)
    assert departures["follower", "B"] == 700


def test_an_express_overtakes_where_there_is_a_second_track():
    trips = [trip("local", "ABC", 0, dwell=300), trip("express", "ABC", 140, skips="B")]
    arrivals = times(simulate(railway(line(tracks={"A": 4, "B": 4}), trips)), "arrival")
    assert (arrivals["express", "C"], arrivals["local", "C"]) == (380, 540)
    arrivals = times(simulate(railway(line(tracks={"A": 4}), trips)), "arrival")
    assert arrivals["express", "C"] > arrivals["local", "C"] == 540


def test_a_late_arrival_delays_the_units_next_trip():
    trips = [trip("out", "AB", 0, unit="U"), trip("back", "BA", 240, unit="U")]
    # 100 people take 200 s to board, from -30; the turnaround of 300 s then starts at 290.
    rules = {"dwell.per_passenger": 2, "fleet.turnaround": 300}
    departures = times(simulate(railway(line("AB"), trips, [("A", "B", -60, 100)], rules)), "departure")
    assert (departures["out", "A"], departures["back", "B"]) == (170, 590)


def test_a_late_train_catches_up_by_stopping_only_the_minimum_and_never_leaves_early():
    scenario = railway(
        line("ABCD"), [trip("t", "ABCD", 0, dwell=90)], [("A", "D", -99, 85)], {"dwell.per_passenger": 2}
    )
    stops = simulate(scenario).stops
    assert (stops.departure - stops.planned_departure).tolist()[:3] == [80, 20, 0]


def test_a_stop_shown_as_zero_has_the_minimum_dwell_hidden_in_the_running_time():
    on = line("AB")
    on = replace(on, stations=tuple(replace(station, min_dwell=0) for station in on.stations))
    for people, late in ((30, 0), (45, 15)):
        scenario = railway(on, [trip("t", "AB", 0, dwell=0)], [("A", "B", -9, people)], {"dwell.per_passenger": 1})
        assert times(simulate(scenario), "departure")["t", "A"] == late


def test_a_unit_that_fails_while_it_queues_for_a_block_leaves_the_block_free():
    trips = [trip(name, "ABC", 140 * number) for number, name in enumerate(["slow", "second", "failing", "follower"])]
    # Boarding holds "slow" at B until 1,120, so "second" stands in the block and "failing" queues for it at A.
    rules = {"dwell.per_passenger": 10, "incident.at": EIGHT + 500, "incident.unit": "failing"}
    disruption = Day(railway(line(), trips, [("B", "C", 0, 100)], rules), seed=1).disrupt()
    assert disruption.baseline.state.trains["failing"].held_since[1] == EIGHT + 280
    replay = disruption.replay(disruption.problem.timetable.without(["failing"]))
    assert replay.state.trains["follower"].moves[:2] == [EIGHT + 510, EIGHT + 1140]
    assert len(replay.state.trains["follower"].moves) == 6


def test_a_failed_train_blocks_its_platform_unless_there_is_another():
    trips = [trip("failing", "ABC", 0), trip("follower", "ABC", 200)]
    incident = {"incident.at": EIGHT + 60, "incident.unit": "failing", "incident.blocking": 600}
    for tracks, arrival in ((2, 120 + 600 + 10), (4, 320)):
        disruption = Day(railway(line(tracks={"B": tracks}), trips, changes=incident), seed=1).disrupt()
        assert disruption.problem.timetable["failing"].stations == ("A", "B")
        assert disruption.replay(disruption.problem.timetable).times[0][-2] == EIGHT + arrival


def test_a_true_deadlock_names_the_trains_in_the_circle():
    scenario = railway(line("AB", link_tracks=1, tracks={"A": 1, "B": 1}), [trip("a", "AB", 0), trip("b", "BA", 0)])
    # The planned order sends each toward the one track that the other stands on.
    with pytest.raises(DeadlockError, match='"a" waits for "b" waits for "a"'):
        Simulation(scenario, seed=1).run()


def test_random_delays_have_the_stated_mean_and_are_the_same_under_every_plan():
    trips = [trip(f"t{number:03d}", "AB", 600 * number) for number in range(300)]
    rules = {"running.delay_probability": 0.5, "running.delay_mean": 40}
    scenario = railway(line("AB"), trips, changes=rules)
    late = simulate(scenario).stops.query("station == 'B'").set_index("trip").eval("arrival - planned_arrival")
    assert late.mean() == pytest.approx(20, abs=6)
    fewer = simulate(scenario, Timetable(trips[1::2])).stops.query("station == 'B'").set_index("trip")
    assert (fewer.arrival - fewer.planned_arrival).equals(late[fewer.index])
