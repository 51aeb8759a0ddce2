"""Incidents in Manila, Taipei and Boston: one fit of the behaviour values, and each day's gates beside it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from real_railways import railways
from real_railways.comparing import Gates, described
from real_railways.pictures import COUNTED, SIMULATED, WITHOUT
from real_railways.railways import NORTH_AVENUE, SHAW, TAFT, blockage
from scenarios import load_scenario
from scenarios.core.times import HOUR, format_time
from sim import calibrate
from sim.studies.calibrate.incidents.described import DescribedDay
from sim.studies.calibrate.incidents.simulated import SampledDay
from sim.traces.gates import SLOT

Values = Mapping[str, object]
BEFORE_THE_RULES = {"gamma": 0.044, "suspended_from": "none", "part_way": 0}
WEST = ["頂埔", "江子翠"]
# Closures that are known only from a dip: the end of the line that was shut, and the dip's first and last hours.
DIPS = {
    "2013-03-19": (TAFT, 14, 16),
    "2013-01-03": (NORTH_AVENUE, 11, 12),
    "2013-11-18": (TAFT, 6, 7),
    "2013-12-12": (TAFT, 15, 16),
    "2013-02-07": (TAFT, 17, 18),
}
LEVEL, DIP, REBOUND, SHOWN = slice(60, 68), slice(69, 72), slice(72, 74), slice(64, 80)  # Boston's quarter-hours


def check(data: Path, scratch: Path) -> Figure:
    railways.import_railways(data, scratch)
    tables = railways.reported_days(data)
    tables += [timed_by_its_dip(data, scratch, date, *dip) for date, dip in DIPS.items()]
    fit = calibrate(load_scenario(scratch / "Manila"), railways.write_days(scratch / "days.toml", tables))
    print(*fit.values.values(), fit.verdict, *fit.caveats, sep="\n")
    for day in fit.days:
        print(f"Without {day.total.day}: {day.values_without}")
    best = {name: value.best for name, value in fit.values.items()}
    long, short, evening, boston, *dips = (described(scratch, table) for table in tables)
    tried = [(best, day.values_without, BEFORE_THE_RULES) for day in fit.days]

    print(f"\n{'':50}{'counted':>9}{'noise':>7}{'fitted':>17}{'left out':>17}{'with no rules':>17}")
    west = evening.scenario.line.way_between(*WEST)
    show("Manila 2013-05-08, entries", Gates(long, "entries"), tried[0])
    show("Manila 2013-11-04, entries", Gates(short, "entries"), tried[1])
    show("Taipei 2018-11-15, exits in the west", Gates(evening, "exits", west), tried[2])
    closure = tables[2] | {"incidents": [tables[2]["incidents"][0] | {"kind": "blockage"}]}
    show("  described as a closure", Gates(described(scratch, closure), "exits", west), tried[2])
    shut_throughout(long, 9, 11, tried[0])
    quarter_hours = boston_by_quarter_hour(data, boston, tried[3])
    for day, (_, first, last), values in zip(dips, DIPS.values(), tried[4:], strict=True):
        dip = [(first * HOUR, (last + 1) * HOUR)]
        name = f"Manila {day.date} {'-'.join(format_time(time)[:5] for time in day.period)}, open half"
        show(name, Gates(day, "entries", halves(day)[1], dip), values[:2])
        if last - first > 1:
            shut_throughout(day, first + 1, last, values[:2])
    unexplained(data, scratch, best)
    panels = {
        "Manila, 3 h shut: entries": by_hour(long, "entries", [], best),
        "Manila, 20 min shut: entries": by_hour(short, "entries", [], best),
        "Taipei: exits in the west": by_hour(evening, "exits", west, best),
        "Boston: exits": quarter_hours,
    }
    return picture(panels)


def row(name: str, counted: float, noise: float | None, simulated: list[float]) -> None:
    cells = "".join(f"{own:+10,.0f} {own / counted - 1:+6.0%}" for own in simulated)
    print(f"{name:50}{counted:+9,.0f}{'' if noise is None else f'{noise:,.0f}':>7}{cells}", flush=True)


def show(name: str, gates: Gates, tried: list[Values]) -> None:
    row(name, gates.counted.sum(), gates.noise, [gates.simulated(values).sum() for values in tried])


def halves(day: DescribedDay) -> tuple[list[str], list[str]]:
    """Manila's shut stations and its open ones, both without Shaw."""
    shut = day.scenario.blocked_way
    return [at for at in shut if at != SHAW], [at for at in day.scenario.line.index if at not in shut]


def shut_throughout(day: DescribedDay, start: int, end: int, tried: list[Values]) -> None:
    span = [(start * HOUR, end * HOUR)]
    for name, side, stations in (("open half's entries", "entries", halves(day)[1]), ("Shaw's exits", "exits", [SHAW])):
        gates = Gates(day, side, stations, span)
        changes = [gates.counted[0], *(gates.simulated(values)[0] for values in tried)]
        counted, *simulated = (100 + 100 * change / gates.normal[0] for change in changes)
        row(f"  {start}:00-{end}:00, {name}, % of normal", counted, 100 * gates.noise / gates.normal[0], simulated)


def timed_by_its_dip(data: Path, scratch: Path, date: str, end: str, first: int, last: int) -> dict[str, Any]:
    """The shut half's lost entries give the times, so only the other stations can test the model."""
    longest = blockage(f"{first}:00", 60 * (last + 1 - first), [SHAW, end])
    day = described(scratch, railways.manila(data, date, longest))
    gates = Gates(day, "entries", halves(day)[0], [(hour * HOUR, (hour + 1) * HOUR) for hour in (first, last)])
    early, late = np.clip(-60 * gates.counted / gates.normal, 0, 60).round().astype(int).tolist()
    at, minutes = format_time((first + 1) * HOUR - 60 * early), early + 60 * (last - first - 1) + late
    return railways.manila(data, date, blockage(at, minutes, [SHAW, end]))


def boston_by_quarter_hour(data: Path, day: DescribedDay, tried: list[Values]) -> list[np.ndarray]:
    """The fit has only its hourly counts. These have two normal days, and are levelled on the two hours before."""
    gates = pd.read_csv(data / "boston/gates.csv")
    slots = [format_time(start)[:5] for start in range(0, 96 * SLOT, SLOT)]

    def exits(dates: list[str]) -> np.ndarray:
        means = gates[gates.date.isin(dates)].groupby(["slot_start", "station"]).exits.mean()
        return means.groupby("slot_start").sum().reindex(slots, fill_value=0).to_numpy()

    counted = exits([railways.BOSTON_DAY])

    def levelled(counts: np.ndarray) -> np.ndarray:
        return counts * counted[LEVEL].sum() / counts[LEVEL].sum()

    normal, sample = levelled(exits(railways.BOSTON_USUAL)), SampledDay(day, day.scenario, 1.0)
    days = [
        [levelled(sample.gates(own, 0, SLOT, 96)[1].sum(axis=0)) for own in sample.days(values, 2)] for values in tried
    ]
    for name, part in (("17:15-18:00", DIP), ("18:00-18:30", REBOUND)):
        row(f"Boston 2014-02-03, exits {name}", counted[part].sum(), None, [own[part].sum() for _, own in days])
        changes = [(own - usual)[part].sum() for usual, own in days]
        row("  less a normal day's", (counted - normal)[part].sum(), None, changes)
    return [(np.arange(96)[SHOWN] + 0.5) / 4, normal[SHOWN], counted[SHOWN], days[0][1][SHOWN]]


def unexplained(data: Path, scratch: Path, best: Values) -> None:
    """Taipei's days with no reported length: what each of several would give."""
    for minutes in (60, 100, 110):
        table = railways.taipei(data, "2019-04-18", blockage("13:01", minutes, "all"))
        day = described(scratch, table | {"period": "13:00-15:00", "response": "cancel"})
        show(f"Taipei 2019-04-18, all stopped for {minutes} min", Gates(day, "entries"), [best])
    as_a_delay = {**best, "suspended_from": "none"}
    for date in ("2019-01-08", "2019-08-22"):
        for minutes in (15, 25, 30):
            table = railways.taipei(data, date, blockage(f"08:{55 - minutes}", minutes, ["台北車站", "西門"]))
            day = described(scratch, table | {"period": "08:00-09:00", "response": "cancel"})
            gates = Gates(day, "entries", day.scenario.line.way_between("頂埔", "南港展覽館"))
            for name, counted, own in zip(("dip", "rebound"), gates.counted, gates.simulated(as_a_delay), strict=True):
                row(f"Taipei {date}, BL held {minutes} min to 08:55, {name}", counted, None, [own])


def by_hour(day: DescribedDay, side: str, stations: list[str], values: Values) -> list[np.ndarray]:
    hours = np.arange(day.period[0] // HOUR - 1, -(-day.period[1] // HOUR) + 2)
    gates = Gates(day, side, stations, [(hour * HOUR, (hour + 1) * HOUR) for hour in hours.tolist()])
    return [hours + 0.5, gates.normal, gates.normal + gates.counted, gates.normal + gates.simulated(values)]


def picture(panels: Mapping[str, list[np.ndarray]]) -> Figure:
    figure = make_subplots(1, len(panels), subplot_titles=list(panels))
    lines = {"A normal day": WITHOUT, "Counted": COUNTED, "Simulated": SIMULATED}
    for column, (times, *series) in enumerate(panels.values(), 1):
        per_hour = 1 / (times[1] - times[0])
        for (name, line), counts in zip(lines.items(), series, strict=True):
            style = {"mode": "lines", "line": line | {"shape": "hvh"}, "showlegend": column == 1}
            figure.add_scatter(x=times, y=counts * per_hour, name=name, row=1, col=column, **style)
    figure.update_annotations(font_size=13)
    figure.update_xaxes(dtick=2, ticksuffix=":00").update_yaxes(rangemode="tozero")
    return figure.update_yaxes(title="Riders an hour", col=1)
