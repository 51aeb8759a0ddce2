"""A replay that stops once it has rejoined the baseline, against the same replay run to the end."""

from collections import namedtuple
from operator import attrgetter

import numpy as np
import pytest

from optimiser.plugins import find_plugin
from scenarios import load_scenario
from scenarios.core.restrictions import restrictions_of
from sim.engine.boarding import FACTS, HEAD, SIZE
from sim.engine.checkpoints import NOT_COMPARED, Checkpoint
from sim.engine.simulation import Simulation
from sim.loop.day import Day
from sim.traces.tables import TABLES, _table
from tests.networks import random_incident
from tests.railways import EIGHT, line, railway, trip

pytestmark = pytest.mark.slow

RAGGED = {"variation.dwell_sd": 10, "variation.running_sd": 0.05, "variation.start_mean": 20}
BLOCKAGE = {"incident.kind": "blockage", "incident.duration": 120, "incident.believed": None}


def rejoined(scenario, name="dispatcher"):
    disruption = Day(scenario, seed=1).disrupt()
    plan = find_plugin(name).plan(disruption.problem)[0].timetable
    short, to_the_end = disruption.replay(plan), disruption._through_all_news(plan)
    whole = to_the_end.finish()
    for table in TABLES:
        assert _table(short, table, "replay", 0).equals(_table(whole, table, "replay", 0)), table
    return short.rejoined


@pytest.mark.parametrize(
    ("example", "changes"),
    [
        ("metro", {"incident.duration": "40min"}),
        ("metro", {"incident.duration": "30min", "incident.blocking": "8min", "fleet.capacity": 250}),
        ("metro", {"incident.duration": "30min", **RAGGED}),
        ("branch", {"incident.duration": "10min", "incident.believed": None}),
    ],
)
def test_the_rest_of_the_day_is_the_baselines_row_for_row(example, changes, monkeypatch):
    monkeypatch.setattr("sim.engine.rejoining.INTERVAL", 60)
    scenario = load_scenario(example, changes)
    assert scenario.settings.incident.at < rejoined(scenario) < max(trip.start for trip in scenario.timetable)


def test_on_random_networks_too(monkeypatch):
    monkeypatch.setattr("sim.engine.rejoining.INTERVAL", 20)
    times = [
        rejoined(
            random_incident(seed).with_settings(BLOCKAGE if seed % 2 else {}), ("cancel", "dispatcher")[seed % 3 > 0]
        )
        for seed in range(80)
    ]
    assert sum(time is not None for time in times) >= 20


def test_a_day_does_not_rejoin_while_a_track_is_shut_that_no_train_has_come_to_yet(monkeypatch):
    monkeypatch.setattr("sim.engine.rejoining.INTERVAL", 60)
    shut = {"incident.kind": "blockage", "incident.between": ["A", "B"], "incident.at": EIGHT, "incident.duration": 900}
    scenario = railway(line("AB"), [trip("t", "AB", 600)], changes=shut)
    day = Simulation(scenario, 1)
    baseline = day.copy().finish_as_baseline()
    day.run(EIGHT)
    day.restrict(*restrictions_of(scenario, 0))
    _, departures = day.finish(baseline).times
    assert departures[0] == EIGHT + 900


@pytest.fixture(scope="module")
def morning():
    """A day that has run into its peak."""
    simulation = Simulation(load_scenario("metro"), 1, 0)
    simulation.run(8 * 3600)
    return simulation


def with_new_field(state, path, value):
    """A copy in which the record at that path has one more field."""
    state = state.copy()
    record = attrgetter(path)(state) if path else state
    if isinstance(record, tuple):
        wider = namedtuple("Wider", (*record._fields, "new"))(*record, value)
        owner, _, name = path.rpartition(".")
        setattr(attrgetter(owner)(state) if owner else state, name, wider)
    else:
        record.new = value
    return state


@pytest.mark.parametrize("path", ["", "crowd", "tracks", "trains", "trains.moves", "trains.doors"])
def test_a_new_field_of_the_state_is_compared_without_being_listed(morning, path):
    zeros = np.zeros_like(morning.state.trains.moves.time)
    one, same, other = (Checkpoint.of(with_new_field(morning.state, path, at)) for at in (zeros, zeros + 0, zeros + 1))
    assert one.matches(same)
    assert not one.matches(other)


def test_a_new_field_ends_as_the_baselines_did(morning):
    baseline, replay = morning.copy(), morning.copy()
    baseline.state.new = replay.state.new = "at eight"
    record = baseline.finish_as_baseline()
    baseline.state.new = "at night"
    assert replay.finish(record).rejoined is not None
    assert replay.state.new == "at night"


@pytest.mark.parametrize("column", range(FACTS))
def test_days_differ_if_one_rider_aboard_differs_in_anything(morning, column):
    state = morning.state.copy()
    aboard = state.trains.doors.aboard
    state.crowd.rows[aboard[aboard[:, SIZE].argmax(), HEAD], column] += 1
    assert not Checkpoint.of(state).matches(Checkpoint.of(morning.state))


def test_only_fields_that_exist_are_excused(morning):
    assert all(attrgetter(path)(morning.state) is not None for path in NOT_COMPARED)
