"""Boston's Red line, 2014-02-03: other days' riders on that day's trains, against that day's exits."""

from pathlib import Path

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from real_railways.pictures import COUNTED, SIMULATED, WITHOUT
from scenarios import Scenario, Timetable
from scenarios.core.times import format_time
from scenarios.observed import import_running, read_day
from sim import calibrate
from sim.engine.boarding import ARRIVED
from sim.engine.record import ABANDONED, Record
from sim.engine.simulation import Simulation
from sim.studies.calibrate.counts import WALK_OUT
from sim.traces.intervals import t_quantile

DAY, OTHERS = "2014-02-03", ["2014-02-04", "2014-02-07"]  # it snowed on the 5th, and the 6th had a delay of its own
UNUSUAL = [DAY, "2014-02-05", "2014-02-13", "2014-02-17"]  # snow, and a holiday
SLOT, SEEDS = 900, range(1, 4)
BEFORE, DIP, REBOUND, EVENING = slice(60, 68), slice(69, 72), slice(72, 74), slice(68, 80)  # quarter-hours
GAMMAS = (0.0, 0.01, 0.02, 0.03, 0.044, 0.1, 0.3, 1.0)
NORTH = ["place-knncl", "place-cntsq", "place-harsq", "place-portr", "place-davis", "place-alfcl"]


def evened(timetable: Timetable, path: Path) -> Path:
    """A normal day: each departure from a terminus moves to the mean of itself and three to either side."""
    rows = []
    for origin in {trip.stations[0] for trip in timetable}:
        trips = [trip for trip in timetable if trip.stations[0] == origin]
        leaves = pd.Series([trip.departures[0] for trip in trips])
        for trip, shift in zip(trips, (leaves.rolling(7, center=True).mean() - leaves).fillna(0), strict=True):
            stops = zip(trip.stations, trip.shifted(round(shift)).arrivals, strict=True)
            rows += [(trip.id, "red", station, format_time(time)) for station, time in stops]
    pd.DataFrame(rows, columns=["trip", "line", "station", "time"]).to_csv(path, index=False)
    return path


def exits(record: Record, with_leavers: bool) -> np.ndarray:
    """By quarter-hour. `with_leavers` sends those who give up out through the gates, when they do."""
    times = record.legs.alighted[record.legs.ending == ARRIVED]
    if with_leavers:
        times = np.append(times, record.journeys.gave_up[record.journeys.outcome == ABANDONED])
    return np.bincount((times + WALK_OUT) // SLOT, minlength=96)[:96]


def simulated(scenario: Scenario, running: Timetable, with_leavers: bool = False) -> np.ndarray:
    """Mean exits by quarter-hour: on the normal day, and on the day as it ran."""
    dawns = (Simulation(scenario, seed) for seed in SEEDS)
    days = [[exits(dawn.copy().follow(of), with_leavers) for of in (scenario.timetable, running)] for dawn in dawns]
    return np.mean(days, axis=0)


def by_slot(gates: pd.DataFrame, days: list[str], column: str) -> np.ndarray:
    own = gates[gates.date.isin(days)].groupby(["slot_start", "station"])[column].mean()
    slots = [format_time(start)[:5] for start in range(0, 96 * SLOT, SLOT)]
    return own.groupby("slot_start").sum().reindex(slots, fill_value=0).to_numpy()


def check(data: Path, scratch: Path) -> Figure:
    running, gates = data / f"boston/running_{DAY}.csv", pd.read_csv(data / "boston/gates.csv")
    usual = gates[gates.date.isin(OTHERS)].groupby(["slot_start", "station"])[["entries", "exits"]].mean()
    usual.fillna(0).to_csv(scratch / "gates.csv")
    # Two levels are fitted on the two hours before the gap: Monday's demand, and the share of exits that gates count.
    level = by_slot(gates, [DAY], "entries")[BEFORE].sum() / by_slot(gates, OTHERS, "entries")[BEFORE].sum()
    counted, normal = by_slot(gates, [DAY], "exits"), by_slot(gates, OTHERS, "exits")
    normal = normal * counted[BEFORE].sum() / normal[BEFORE].sum()
    table = evened(import_running(running, journeys=1).timetable, scratch / "normal.csv")
    scenario = import_running(table, day=DAY, demand=scratch / "gates.csv", changes={"demand.scale": level})
    as_run = read_day(scenario, running).timetable
    entries = by_slot(gates, [DAY], "entries")[EVENING].sum() / by_slot(gates, OTHERS, "entries")[EVENING].sum()
    print(f"Demand level {level:.3f}. At that level, entries from 17:00 to 20:00 are {entries / level:.1%} of usual.")
    north_of_the_river(scenario.with_settings({"behaviour.gamma": 0}), as_run, gates)

    def trial(name: str, changes: dict[str, object], with_leavers: bool = False) -> np.ndarray:
        found = simulated(scenario.with_settings(changes), as_run, with_leavers)
        found *= counted[BEFORE].sum() / found[1, BEFORE].sum()
        show(name, found[0] * counted[BEFORE].sum() / found[0, BEFORE].sum(), found[1])
        return found

    def show(name: str, without: np.ndarray, found: np.ndarray) -> None:
        cells = []
        for part in (DIP, REBOUND):
            own, size = found[part].sum(), (found - without)[part].sum()
            cells.append(f"{own:7,.0f} {own / counted[part].sum() - 1:+4.0%}")
            cells.append(f"{size:+7,.0f} {size / (counted - normal)[part].sum() - 1:+5.0%}")
        print(f"{name:34}{'  '.join(cells)}  {shortfall(without, found):+6.1%}")

    print(f"{'':34}17:15-18:00   the dip        18:00-18:30   the rebound    short, 17:00-20:00")
    show("counted", normal, counted)
    show("other days, with no model", normal, normal)
    default = trial("defaults", {})
    trial("1,500 places", {"fleet.capacity": 1500})
    trial("750 places", {"fleet.capacity": 750})
    curves = {}
    for name, changes, with_leavers in (
        ("advantage 15", {}, False),
        ("advantage 5", {"behaviour.advantage": 5}, False),
        ("advantage 15, leavers counted", {}, True),
    ):
        print(name)
        tried = (trial(f"  gamma {gamma}", {**changes, "behaviour.gamma": gamma}, with_leavers) for gamma in GAMMAS)
        curves[name] = [shortfall(own[0] * own[1, BEFORE].sum() / own[0, BEFORE].sum(), own[1]) for own in tried]
    band = noise(pd.read_csv(data / "boston/gates_hourly.csv"))
    fit_gamma(scenario, running, counted, scratch)
    return picture(counted, normal, default[1], curves, band)


def north_of_the_river(scenario: Scenario, as_run: Timetable, gates: pd.DataFrame) -> None:
    """The dip beyond the gap, if nobody gives up."""
    record, counted = Simulation(scenario, 1).follow(as_run), by_slot(gates[gates.station.isin(NORTH)], [DAY], "exits")
    legs, places = record.legs, [scenario.line.index[station] for station in NORTH]
    own = (legs.ending == ARRIVED) & np.isin(record.calls.place[legs.alights], places)
    found = np.bincount((legs.alighted[own] + WALK_OUT) // SLOT)
    found = found * counted[BEFORE].sum() / found[BEFORE].sum()
    print(f"From Kendall north, 17:15-18:00: {counted[DIP].sum():,.0f} counted, {found[DIP].sum():,.0f} at gamma 0")


def shortfall(without: np.ndarray, found: np.ndarray) -> float:
    return float(1 - found[EVENING].sum() / without[EVENING].sum())


def noise(hourly: pd.DataFrame) -> tuple[float, float]:
    """The 95% range of the evening's shortfall, given how its ratio to the two hours before varies on normal days."""
    hours = hourly.pivot_table("exits", "date", "slot_start", aggfunc="sum")
    ratios = hours[["17:00", "18:00", "19:00"]].sum(axis=1) / hours[["15:00", "16:00"]].sum(axis=1)
    print("Exits from 17:00 to 20:00, over those from 15:00 to 17:00:")
    print(ratios.groupby(pd.to_datetime(ratios.index).day_name()).agg(lambda own: own.round(2).tolist()).to_string())
    usual = ratios.drop(UNUSUAL)
    half = t_quantile(0.95, len(usual) - 1) * usual.std() * (1 + 1 / len(usual)) ** 0.5
    low, high = (1 - ratios[DAY] / (usual.mean() + side * half) for side in (-1, 1))
    print(
        f"Against {len(usual)} normal days it is {1 - ratios[DAY] / usual.mean():.1%} short ({low:.1%} to {high:.1%})"
    )
    return low, high


def fit_gamma(scenario: Scenario, running: Path, counted: np.ndarray, scratch: Path) -> None:
    slots = range(BEFORE.start, EVENING.stop)
    rows = [(running.resolve(), format_time(at * SLOT), format_time((at + 1) * SLOT), counted[at]) for at in slots]
    pd.DataFrame(rows, columns=["running", "start", "end", "exits"]).to_csv(scratch / "exits.csv", index=False)
    fit = calibrate(scenario, scratch / "exits.csv", hold=["advantage", "lambda", "lead_window"], free_level=True)
    print(f"calibrate: {fit.values['gamma']}\n{fit.verdict}")


def picture(
    counted: np.ndarray,
    normal: np.ndarray,
    found: np.ndarray,
    curves: dict[str, list[float]],
    band: tuple[float, float],
) -> Figure:
    figure = make_subplots(
        1, 2, subplot_titles=["Exits from all stations", "Shortfall, 17:00 to 20:00 (grey: counted)"]
    )
    slots = np.arange(BEFORE.start, EVENING.stop)
    for name, values, line in (
        ("Counted", counted, COUNTED),
        ("Simulated", found, SIMULATED),
        ("Other days", normal, WITHOUT),
    ):
        figure.add_scatter(x=(slots + 0.5) / 4, y=values[slots], name=name, mode="lines", line=line, row=1, col=1)
    for (name, shares), colour in zip(curves.items(), ("#009e73", "#d55e00", "#cc79a7"), strict=True):
        values = 100 * np.array(shares[1:])
        figure.add_scatter(
            x=GAMMAS[1:], y=values, name=name.capitalize(), mode="lines", line_color=colour, row=1, col=2
        )
    figure.add_hrect(*(100 * end for end in band), fillcolor="#999999", opacity=0.2, line_width=0, row=1, col=2)
    figure.update_xaxes(title="Time of day", dtick=1, ticksuffix=":00", col=1)
    figure.update_xaxes(title="gamma", type="log", tickvals=[0.01, 0.044, 0.1, 0.3, 1], col=2)
    figure.update_yaxes(title="In a quarter-hour", rangemode="tozero", col=1)
    return figure.update_yaxes(title="% of exits", col=2)
