"""The expected counts that `calibrate` fits, beside the boardings of the simulator, which shares no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from scenarios import Demand, Timetable
from sim.engine.simulation import Simulation
from sim.studies.calibrate.counts import CalibrationCounts, Count
from sim.studies.calibrate.model import Model
from sim.studies.worlds import IDEAL
from tests.networks import network, random_network
from tests.railways import EIGHT, accepts, line, railway, scenarios, trip

LEAVES = (0, 600, 1800, 3600, 4200)  # so the headways are 10, 20 and 30 minutes


def compared(scenario, timetable, days):
    """Expected and mean simulated boardings, for each trip and each of its stations."""
    stops = [(item.id, station) for item in timetable for station in (*dict.fromkeys(item.stations), None)]
    counts = CalibrationCounts(tuple(Count("", "new", "", *stop, 0) for stop in stops), {"new": timetable})
    boarded = np.mean([Simulation(scenario, 1, day).run_whole_day(timetable).stop_counts.boarded for day in days], 0)
    # The model is built from other values than those that it is asked about, as in a search.
    model = Model(scenario.with_settings({"behaviour.gamma": 2, "behaviour.lead_window": 1}), counts, 12)
    simulated = [boarded[calls].sum() for calls in counts.events(scenario.line)]
    return model.expected(scenario.settings.behaviour), np.array(simulated)


def uneven_line(share, advantage=6):
    trips = [trip(f"T{number}", "ABC", leaves) for number, leaves in enumerate(LEAVES)]
    changes = {"behaviour.gamma": 0.5, "behaviour.advantage": advantage, "behaviour.aware_share": share}
    slots = (0, 1, -200, 2500), (0, 2, 0, 4200), (0, 2, 1000, 2000), (1, 2, 100, 4500)
    rows = [(a, b, EIGHT + start, EIGHT + end, 8000) for a, b, start, end in slots]
    return replace(railway(line(), trips, changes=changes), demand=Demand.from_rows(rows))


@pytest.mark.slow
@settings(max_examples=15)
@given(scenarios(most_units=4, most_trips=3))
def test_the_model_expects_the_boardings_that_the_simulator_gives(scenario):
    scenario = scenario.with_settings({**IDEAL, "demand.scale": 40, "demand.draw": "poisson"})
    timetable = Timetable(item.shifted(-150) for item in scenario.timetable.trips[:-1])
    expected, boarded = compared(scenario, timetable, range(2))
    assert (np.abs(boarded - expected) <= 5 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize(("share", "advantage"), [(0, 6), (0.5, 6), ("by-headway", 6), (0, -4)])
def test_walk_up_riders_are_expected_on_early_and_late_trains(share, advantage):
    """At an advantage of -4, so few accept the normal day that some of those counted have to be timed."""
    scenario = uneven_line(share, advantage)
    shifts = zip(scenario.timetable, (60, 300, -180, 0, 120), strict=True)
    expected, boarded = compared(scenario, Timetable(item.shifted(shift) for item, shift in shifts), range(4))
    assert (np.abs(boarded - expected) <= 3 * np.sqrt(expected) + 1).all()


@pytest.mark.parametrize("share", [0, "by-headway"])
def test_extra_trains_and_a_faster_one_gain_latent_riders(share):
    scenario = uneven_line(share)
    extra = [trip("X", "ABC", 1200), trip("Y", "ABC", 2700, run=60, skips="B")]
    expected, boarded = compared(scenario, Timetable([*scenario.timetable, *extra]), range(4))
    assert (np.abs(boarded - expected) <= 3 * np.sqrt(expected) + 1).all()
    assert expected.sum() > 1.15 * compared(scenario, scenario.timetable, range(1))[0].sum()


@pytest.mark.parametrize("share", [0, 0.5, "by-headway"])
def test_the_published_timetable_carries_the_demand_whatever_the_values(share):
    scenario = uneven_line(share)
    served = scenario.with_settings({"behaviour.gamma": 1.3}), scenario.with_settings({"behaviour.advantage": -9})
    counts = CalibrationCounts((Count("", "published", "", None, "A", 0),), {"published": scenario.timetable})
    model = Model(scenario, counts, 8)
    assert [model.expected(each.settings.behaviour)[0] for each in served] == pytest.approx([24_000] * 2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_model_expects_the_simulators_boardings_on_a_network(seed):
    scenario = random_network(seed).with_settings({**IDEAL, "demand.scale": 40, "demand.draw": "poisson"})
    timetable = Timetable(item.shifted(-150) for item in scenario.timetable.trips[:-1])
    expected, boarded = compared(scenario, timetable, range(2))
    assert (np.abs(boarded - expected) <= 5 * np.sqrt(expected) + 1).all()


def modelled(scenario, timetable, *covered):
    counts = CalibrationCounts(tuple(Count("", "new", *cells, 0) for cells in covered), {"new": timetable})
    return Model(scenario, counts, 8)


@pytest.mark.parametrize("share", [0, 1])
def test_a_late_connection_loses_the_same_riders_from_both_of_their_trains(share):
    trips = [trip("feeder", "AB", 0), trip("onward", "bY", 300)]
    rules = {"behaviour.gamma": 0.1, "behaviour.advantage": 10, "behaviour.aware_share": share}
    scenario = railway(network("AB", "bY", walks=[("Bb", 60)]), trips, [("A", "Y", 0, 1000)], rules)
    late = scenario.timetable.replacing([trips[1].shifted(420)])
    model = modelled(scenario, late, ("Mon", "feeder", None), ("Mon", None, "b"), ("Tue", None, "B"))
    assert model.expected(scenario.settings.behaviour) == pytest.approx([1000 * accepts(7)] * 2 + [0])
    assert model.times_counted == 2
    assert modelled(scenario, late, ("Mon", "feeder", None), ("Tue", None, "b")).times_counted == 1


def test_a_count_of_a_trip_at_a_station_holds_both_of_its_calls_there():
    riders = [("B", "W", 0, 30), ("B", "C", 0, 4), ("W", "C", 0, 200)]
    scenario = railway(network("ABC", "BW"), [trip("spur", "ABWBC", 0)], riders)
    model = modelled(scenario, scenario.timetable, ("", "spur", "B"), ("", "spur", "W"))
    assert model.expected(scenario.settings.behaviour) == pytest.approx([34, 200])


def test_short_turns_skipped_stops_and_empty_moves_that_are_known_all_day_are_modelled():
    scenario = uneven_line(0.5)
    first, second, third, *_ = scenario.timetable
    later = replace(first.part(1, 2).shifted(200), id="T0/B", part_of="T0", unit="other")
    empty = replace(trip("empty-1", "ABC", 1200), empty_from=0)
    changed = [first.part(0, 1), later, second.part(0, 1), replace(third, calls=(True, False, True)), empty]
    expected, boarded = compared(scenario, Timetable([*changed, *scenario.timetable.trips[3:]]), range(4))
    assert (np.abs(boarded - expected) <= 3 * np.sqrt(expected) + 1).all()
