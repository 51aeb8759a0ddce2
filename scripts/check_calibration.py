"""How often `calibrate`'s 95% intervals hold the values that the counts were made from.

Prints figures for docs/background/statistics.md, and fails if any interval holds the truth in under 93% of the trials.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median, stdev

import numpy as np

from scenarios import Demand, Line, Link, Scenario, Station, Timetable, Trip
from scenarios.core.arrays import Floats, Ints
from scenarios.core.settings import Settings
from scenarios.folder.timetable_csv import write_timetable
from scenarios.tables.output import write_csv
from sim import calibrate
from sim.engine.simulation import Simulation
from sim.studies.calibrate.counts import CalibrationCounts, Count
from sim.studies.calibrate.fitting import FittedValue
from sim.studies.calibrate.model import Model
from sim.studies.worlds import IDEAL

TRUE = {"gamma": 0.5, "advantage": 6.0, "lambda": 0.7, "lead_window": 7.0, "aware_share": 0.6}
SHIFTS = (480, -180, 300, 0, 120, 660, -60, -300, 240, 0)  # seconds, repeated along the day
HEADWAY, START, RIDERS = 1200, 6 * 3600, 2000  # riders a train
TARGET = 0.93


def wider(mean: Floats, random: np.random.Generator) -> Ints:
    """Negative binomial, with four times the variance of counting noise."""
    return random.poisson(random.gamma(mean / 3, 3))


def proportional(mean: Floats, random: np.random.Generator) -> Ints:
    """Each count's own demand is out by 5%, so large counts are further from counting noise than small ones."""
    return random.poisson(mean * random.gamma(400, 1 / 400, len(mean)))


SCATTERS: dict[str, Callable[[Floats, np.random.Generator], Ints] | None] = {
    "Simulator": None,
    "4 times the variance": wider,
    "Demand out by 5%": proportional,
}


@dataclass(frozen=True)
class Design:
    counts: int
    scatter: str
    fitted: tuple[str, ...]
    has_peak: bool = False  # the trains that run 4 minutes late or more carry ten times as many as the others
    has_change: bool = False  # half of the riders go on by a second train, and are counted on both


EVEN = "Simulator", "4 times the variance"
ONE, TWO = ("advantage",), ("advantage", "aware_share")
DESIGNS = [
    *(Design(counts, scatter, fitted) for counts in (4, 30) for scatter in EVEN for fitted in (ONE, TWO)),
    *(Design(counts, "Demand out by 5%", ONE, has_peak=True) for counts in (4, 30)),
    *(Design(30, "Simulator", fitted, has_change=True) for fitted in (ONE, TWO)),
]


def railway(design: Design) -> tuple[Scenario, Timetable]:
    """A shuttle or two, and the changed timetable whose trains are counted."""
    stations, legs = "ABC" if design.has_change else "AB", 1 + design.has_change
    line = Line(tuple(Station(name, name, 2.0 * at) for at, name in enumerate(stations)), (Link(),) * legs)
    trips, changed, rows = [], [], []
    for number in range(design.counts // legs):
        leaves, shift = START + HEADWAY * number, SHIFTS[number % len(SHIFTS)]
        riders = RIDERS / 10 if design.has_peak and shift < 240 else RIDERS
        for leg, ends in enumerate(pairwise(stations)):
            name, times = f"{ends[0]}{number}", (leaves + 360 * leg, leaves + 360 * leg + 120)
            trips.append(Trip(name, name, ends, times, times))
            changed.append(trips[-1].shifted(shift))
            rows.append((0, leg + 1, leaves - HEADWAY, leaves, riders / legs))
    values = {f"behaviour.{name}": value for name, value in TRUE.items()}
    settings = Settings().changed({**IDEAL, **values, "demand.draw": "poisson"})
    return Scenario(line, Timetable(trips), Demand.from_rows(rows), settings), Timetable(changed)


def fits(design: Design, trials: int, seed: int, folder: Path) -> Iterator[dict[str, FittedValue]]:
    scenario, changed = railway(design)
    write_timetable(folder / "changed.csv", changed, scenario.line)
    counts = CalibrationCounts(
        tuple(Count("", "changed", "", trip.id, None, 0) for trip in changed), {"changed": changed}
    )
    mean = Model(scenario, counts, TRUE["lead_window"]).expected(scenario.settings.behaviour)
    # The search starts from the defaults, so that it is not told the answer.
    defaults = Settings().as_dict()["behaviour"]
    start = scenario.with_settings({f"behaviour.{name}": defaults[name] for name in design.fitted})
    random = np.random.default_rng([seed, DESIGNS.index(design)])
    for trial in range(trials):
        if scatter := SCATTERS[design.scatter]:
            riders = scatter(mean, random)
        else:
            day = Simulation(scenario, int(random.integers(2**32)))
            riders = day.run_whole_day(changed).stop_counts.boarded[::2]  # at the first of each trip's two calls
        rows = [("changed.csv", trip.id, count) for trip, count in zip(changed, riders, strict=True)]
        write_csv(folder / f"counts-{trial}.csv", ("timetable", "trip", "riders"), rows)
        yield dict(calibrate(start, folder / f"counts-{trial}.csv", hold=TRUE.keys() - design.fitted).values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    arguments, worst = parser.parse_args(), 1.0
    print("| Counts | Scatter | Values fitted | Value | Held the truth | Median width | Ideal width |")
    print("|---|---|---|---|---|---|---|")
    for design in DESIGNS:
        with tempfile.TemporaryDirectory() as folder:
            trials = list(fits(design, arguments.trials, arguments.seed, Path(folder)))
        for name in design.fitted:
            values = [trial[name] for trial in trials]
            ends = [(-math.inf if v.low is None else v.low, math.inf if v.high is None else v.high) for v in values]
            held = sum(low <= TRUE[name] <= high for low, high in ends)
            width, ideal = median(high - low for low, high in ends), 2 * 1.96 * stdev(value.best for value in values)
            counts = f"{design.counts}{', uneven' * design.has_peak}{', with a change' * design.has_change}"
            cells = counts, design.scatter, len(design.fitted), f"`{name}`", held, f"{width:.2f}", f"{ideal:.2f}"
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
            worst = min(worst, held / len(trials))
    if worst < TARGET:
        sys.exit(f"An interval held the truth in only {worst:.1%} of the trials.")


if __name__ == "__main__":
    main()
