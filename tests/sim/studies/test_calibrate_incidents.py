"""Fitting behaviour to described incidents, on made-up days whose true values are known."""

import datetime
import json
import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from scenarios import InputError, save_scenario
from sim import calibrate
from sim.cli import main
from sim.engine.simulation import Simulation
from sim.studies.calibrate.incidents import gather_evidence, simulated
from sim.studies.calibrate.incidents.areas import areas_of
from sim.studies.calibrate.incidents.described import read_days
from sim.studies.calibrate.incidents.fitting import DayToFit, Grid, fit_cases
from sim.studies.calibrate.incidents.normal_day import Cell, Evidence
from sim.studies.calibrate.incidents.simulated import Surface, sample_of
from sim.traces.gates import gate_counts, padded
from tests.sim.loop.test_restrictions import handled, incident, struck, town

TRUE = {"behaviour.gamma": 0.06, "behaviour.suspended_from": 1500, "behaviour.part_way": 0.4}
BUSY = {"demand.scale": 8, "demand.draw": "poisson", "behaviour.aware_share": 0, "fleet.capacity": 5000}
WEEKDAYS = [
    day for number in range(42) if (day := datetime.date(2025, 3, 3) + datetime.timedelta(number)).weekday() < 5
]
HEADER = "date,slot_start,station,entries,exits"
DAY = '[[days]]\ndate = {}\nincidents = [{{ kind = "blockage", at = "09:00", duration = {}, between = ["C", "D"] }}]\n'
ONE_DAY = 'gates = "gates.csv"\nresponse = "cancel"\n' + DAY.format("2025-03-19", 900)


def rows_of(date, counts):
    """From [side, station, quarter-hour]."""
    counts = padded(counts, 48)
    return [
        f"{date},{slot // 4}:{slot % 4 * 15:02d},{station},{counts[0, at, slot]},{counts[1, at, slot]}"
        for at, station in enumerate("ABCDE")
        for slot in range(32, 48)
    ]


def write(folder, rows, days=ONE_DAY):
    (folder / "gates.csv").write_text("\n".join([HEADER, *rows]))
    (folder / "days.toml").write_text(days)
    return folder / "days.toml"


def steady(level=lambda date: 1.0):
    """1,000 entries and exits at each station in each quarter-hour, times the day's level."""
    return [row for date in WEEKDAYS for row in rows_of(date, np.full((2, 5, 48), round(1000 * level(date))))]


def evidence(path):
    (found,), notes = gather_evidence(read_days(path, town()))
    return found, notes


@pytest.mark.slow
def test_known_values_are_recovered_from_a_long_closure_and_a_short_one(tmp_path):
    scenario, random = town().with_settings(BUSY), np.random.default_rng(5)
    lengths = {WEEKDAYS[12]: 1800, WEEKDAYS[16]: 1200}
    usual, rows = gate_counts(Simulation(scenario.with_settings({"demand.scale": 80}), 9).finish()) / 10, []
    for date in WEEKDAYS:
        level = random.normal(1, 0.05)
        counts = random.poisson(usual * level)
        if date in lengths:
            day = scenario.with_settings(TRUE | {"demand.scale": 8 * level})
            day = struck(day, incident("blockage", 3600, lengths[date], between="C,D"))
            counts = gate_counts(handled(day, "[[turn]]")[0].replay)
        rows += rows_of(date, counts)
    (tmp_path / "turn.toml").write_text("[[turn]]")
    days = 'gates = "gates.csv"\nresponse = "turn.toml"\n' + "".join(DAY.format(*day) for day in lengths.items())
    save_scenario(scenario.with_settings({"behaviour.gamma": 0.3}), tmp_path / "town")
    words = ["calibrate", tmp_path / "town", write(tmp_path, rows, days), "--out", tmp_path / "fit"]
    result = CliRunner().invoke(main, list(map(str, words)))
    assert result.exit_code == 0, result.output

    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    gamma, suspended_from, part_way = summary["values"]
    assert 0.03 < gamma["low"] < 0.06 < gamma["high"] < 0.12
    assert (suspended_from["low"], suspended_from["high"]) == (1200, 1800)
    assert 0.15 < part_way["low"] < 0.4 < part_way["high"] < 0.7
    assert (gamma["best"], part_way["best"]) == pytest.approx((0.06, 0.4), rel=0.2)
    saved = tomllib.loads((tmp_path / "fit/behaviour.toml").read_text())["behaviour"]
    assert (saved["suspended_from"], saved["advantage"], saved["calibrated"]) == (1800, 10, True)
    # A day that is left out gives nothing to the fit, not even its length.
    long = summary["days"][0]
    assert long["fitted"] == pytest.approx(long["counted"], abs=3 * long["noise"])
    assert long["values_without"]["suspended_from"] == 1260


@pytest.mark.slow
def test_a_day_on_which_nothing_changed_at_the_gates_turns_nobody_away(tmp_path):
    fit = calibrate(town().with_settings(BUSY | TRUE), write(tmp_path, steady()), hold=["gamma", "part_way"])
    assert (fit.values["suspended_from"].low, fit.values["suspended_from"].high) == (900, None)
    assert fit.changes["behaviour.suspended_from"] == 1500
    assert fit.days[0].total.counted == 0
    assert not fit.is_calibrated


def test_intervals_cover_the_truth_and_widen_with_the_noise_of_normal_days():
    random, widths = np.random.default_rng(1), {}
    gammas = np.array([0.0, 0.1, 0.2])
    grid = Grid(np.array([np.inf]), gammas, np.zeros(1), {"gamma": 0, "part_way": 0, "suspended_from": np.inf})
    slopes = np.array([1, -1, 2, 0]) * 10_000
    surface = Surface([], (gammas[:, None] * slopes)[None, :, None], 1.0)
    cells = [Cell("all", "exits", at, at + 1) for at in range(4)]
    for noise in (100, 300):
        found = []
        for _ in range(150):
            days = noise * (random.normal(size=(31, 4)) + random.normal(size=(31, 1)))
            own = Evidence(cells, None, 0, 1, 0.1 * slopes + days[0], np.zeros(4), days[1:], ())
            found.append(fit_cases([DayToFit(own, surface, 1e9, grid)], grid).values["gamma"])
        assert np.mean([(value.low or 0) < 0.1 < (value.high or 1) for value in found]) >= 0.92
        widths[noise] = np.median([(value.high or 0.2) - (value.low or 0) for value in found])
    assert 2 < widths[300] / widths[100] < 4


def test_a_quiet_day_is_not_taken_for_a_loss(tmp_path):
    levels = dict(zip(WEEKDAYS, np.random.default_rng(2).normal(1, 0.1, 30), strict=True))
    found, _ = evidence(write(tmp_path, steady((levels | {datetime.date(2025, 3, 19): 0.8}).get)))
    assert found.normal == pytest.approx(found.counted, rel=0.01)


def test_noise_is_that_of_the_same_figure_on_ordinary_days_and_not_on_a_holiday(tmp_path):
    random, rows = np.random.default_rng(3), []
    for date in WEEKDAYS:
        counts = np.full((2, 5, 48), 1000)
        counts[:, :, 36] = 0 if date == WEEKDAYS[3] else round(random.normal(1000, 50))  # at 09:00
        rows += rows_of(date, counts)
    found, _ = evidence(write(tmp_path, rows))
    assert found.noise(np.array([cell.side == "entries" for cell in found.cells])) == pytest.approx(5 * 50, rel=0.3)


def test_a_missing_figure_is_not_a_loss_and_an_unknown_station_is_named(tmp_path):
    rows = [row for row in steady() if not row.startswith("2025-03-19,9:00,A")]
    found, notes = evidence(write(tmp_path, [*rows, "2025-03-19,9:00,Zoo,5,5"]))
    assert not found.change.any()
    assert "2 figures that other days have are missing" in notes[-1]
    assert "1 station not in the scenario: Zoo" in notes[0]


def test_stations_are_added_up_within_an_incident_at_its_edges_and_on_each_side():
    assert areas_of(struck(town(), incident("blockage", 0, 60, between="B,D"))) == {
        "within it": [2],
        "at its edges": [1, 3],
        "1 station from A on": [0],
        "1 station from E on": [4],
    }
    assert areas_of(struck(town(), incident("blockage", 0, 60, between="C,E")))["within it"] == [3, 4]


def test_a_share_of_the_riders_in_smaller_trains_are_as_crowded(tmp_path, monkeypatch):
    (day,) = read_days(write(tmp_path, []), town().with_settings(BUSY | {"fleet.capacity": 500}))
    losses = {}
    for most in (10**6, 6000):
        monkeypatch.setattr(simulated, "MOST_RIDERS", most)
        sample = sample_of(day)
        losses[sample.share] = sample.days({})[1].left_behind / sample.share
    assert losses[0.25] == pytest.approx(losses[1], rel=0.15)
    assert losses[1] > 1000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("response", "respons", 'there is no key "respons". Did you mean "response"?'),
        ('"cancel"', '"code.py:run"', 'day 1: response "code.py:run" is neither'),
        ("2025-03-19", "2026-03-19", "day 1: "),
        ("2025-03-19", '"soon"', 'day 1: date "soon" is not a date'),
        ('"D"', '"Z"', 'day 1: incidents.1.between: station "Z" is not on the line'),
        ('at = "09:00", ', "", "day 1: incidents.1.at is missing"),
        ("duration", "believed = 60, duration", "leave out incidents.1.believed"),
        ("date", 'running = "x.csv"\ndate', "either its incidents, or a record"),
        ("[[days]]", DAY.format("2025-03-19", 60) + "[[days]]", "day 2: 2025-03-19 is already described"),
    ],
)
def test_a_mistake_in_the_description_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        calibrate(town(), write(tmp_path, steady()[:80], ONE_DAY.replace(old, new)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (steady()[800:1200], "6 or more other weekdays"),
        ([*steady()[:80], "2025-03-03,9:00,A,1,1"], "row 82: row 6 is of the same station and time"),
        (["2025-03-19,9:00,A,-1,1"], "row 2: entries must be from 0"),
        (["2025-03-19,9:00,A,1,1", "2025-03-19,9:07,A,1,1"], "7 minutes long"),
        (["2025-03-19,9:00,Zoo,1,1"], "none of its stations"),
    ],
)
def test_counts_that_cannot_give_a_normal_day_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        calibrate(town(), write(tmp_path, rows))
