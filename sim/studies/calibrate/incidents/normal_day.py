"""What the gates would have counted with no incident, and how far such an estimate is out on normal days.

The estimate is the median of like days nearby, corrected for the day of the week and by a winsorised regression on the
hours before. Its noise is the covariance of the same estimate's errors on all other like days.
"""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios import InputError
from scenarios.core.arrays import Flags, Floats, Ints
from scenarios.core.times import HOUR
from scenarios.core.words import clock, counted
from sim.studies.calibrate.incidents.described import DescribedDay
from sim.studies.calibrate.incidents.history import GateHistory
from sim.traces.gates import SIDES

BEFORE, AFTER = 3 * HOUR, 2 * HOUR
NEARBY = 14  # days
FEWEST_NEARBY, FEWEST_DAYS = 3, 6
LEAST_COUNTED = 0.9  # the share of its figures that a normal day must have
OUTLYING = 3  # robust standard deviations
KINDS_OF_DAY = ("weekday",) * 5 + ("Saturday", "Sunday")


@dataclass(frozen=True)
class Cell:
    """What one figure counts."""

    area: str
    side: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Evidence:
    """One day's counts beside a normal day's. Arrays are by cell: an area, a side, and during or after the incident."""

    cells: Sequence[Cell]
    members: Flags  # [cell, side, place, slot from `start`]
    start: int
    slot: int
    counted: Floats
    normal: Floats
    errors: Floats  # [normal day, cell]
    notes: Sequence[str]

    @property
    def change(self) -> Floats:
        return self.counted - self.normal

    @property
    def covariance(self) -> Floats:
        """Few days cannot fix many correlations, so those are shrunk. No count is surer than a Poisson one."""
        days, cells = self.errors.shape
        sample = self.errors.T @ self.errors / (days - 1)
        covariance: Floats = sample * (1 - max(cells / (cells + days), 0.05))
        np.fill_diagonal(covariance, np.maximum(sample.diagonal(), np.maximum(self.normal, 1)))
        return covariance

    def noise(self, chosen: Flags) -> float:
        """The standard deviation of a sum of cells."""
        return float(np.sqrt(np.square(self.errors[:, chosen].sum(axis=1)).sum() / (len(self.errors) - 1)))


def evidence_of(
    day: DescribedDay,
    history: GateHistory,
    areas: Mapping[str, Sequence[int]],
    unusual: Collection[datetime.date],
    spans: Sequence[tuple[int, int]] = (),
) -> Evidence:
    """`spans` lie from BEFORE the day's period to AFTER it. By default they are the period, and the time after."""
    slot = history.slot
    begins, ends = day.period[0] // slot * slot, -(-day.period[1] // slot) * slot
    start = max(begins - BEFORE, 0)
    places = int(day.scenario.line.interchanges.max()) + 1
    dates, counts = history.window(day.date, start, ends + AFTER, places)
    if day.date not in dates:
        raise InputError(f"{day.place}: {history.table.name} has no counts around {clock(begins)} on {day.date}.")
    own = counts[dates.index(day.date)]
    kind = KINDS_OF_DAY[day.date.weekday()]
    like = [at for at, date in enumerate(dates) if KINDS_OF_DAY[date.weekday()] == kind and date not in unusual]
    like = [at for at in like if dates[at] != day.date]
    is_usually_counted = 2 * np.isfinite(counts[like]).sum(axis=0) > len(like)
    is_used = is_usually_counted & np.isfinite(own)
    like = [at for at in like if np.isfinite(counts[at][is_used]).sum() >= LEAST_COUNTED * is_used.sum()]
    away = np.array([(dates[at] - day.date).days for at in like], np.int64)
    nearby = int(np.count_nonzero(abs(away) <= NEARBY))
    if len(like) < FEWEST_DAYS or nearby < FEWEST_NEARBY:
        raise InputError(
            f"{day.place}: a normal day is found from {FEWEST_DAYS} or more other {kind}s, with {FEWEST_NEARBY} of "
            f"them within {NEARBY} days of {day.date}. {history.table.name} has {len(like)} and {nearby}."
        )
    others = counts[like][:, is_used]
    others = np.where(np.isnan(others), np.nanmedian(others, axis=0), others)
    figures = np.vstack([own[is_used], others])

    def members(cell: Cell) -> Flags:
        found = np.zeros(is_used.shape, bool)
        slots = slice((cell.start - start) // slot, (cell.end - start) // slot)
        found[SIDES.index(cell.side), areas[cell.area], slots] = True
        found &= is_used
        return found

    spans = spans or ((begins, ends), (ends, ends + AFTER))
    cells = [Cell(area, side, *span) for area in areas for side in SIDES for span in spans]
    if not (cells := [cell for cell in cells if members(cell).any()]):
        raise InputError(f"{day.place}: {history.table.name} has no figures from {clock(begins)} on {day.date}.")
    sums = figures @ np.array([members(cell)[is_used] for cell in cells]).T
    before = figures @ np.array([members(Cell(cell.area, cell.side, start, begins))[is_used] for cell in cells]).T
    normal, errors = _normal(sums, before, np.append(0, away))
    notes = [f"{day.date}: the normal day is from {counted(nearby, kind)}, and its noise from {len(errors)}."]
    if missing := int(np.count_nonzero(is_usually_counted & ~is_used)):
        notes.append(f"{day.date}: {counted(missing, 'figure')} that other days have are missing, and not taken as 0.")
    return Evidence(cells, np.array(list(map(members, cells))), start, slot, sums[0], normal, errors, notes)


def _normal(sums: Floats, before: Floats, away: Ints) -> tuple[Floats, Floats]:
    """Arrays are [day, cell], with the incident's day first. Gives its estimate, and the errors on the others."""
    is_near = abs(away[:, None] - away) <= NEARBY
    is_near[:, 0] = False
    np.fill_diagonal(is_near, False)
    days = np.flatnonzero(is_near.sum(axis=1) >= FEWEST_NEARBY - 1)
    usual = np.array([np.median(sums[is_near[day]], axis=0) for day in days])
    usual_before = np.array([np.median(before[is_near[day]], axis=0) for day in days])
    # The change that there would be if the day went on as it began.
    foretold = usual * (before[days] - usual_before) / np.maximum(usual_before, 1)
    foretold -= _weekday_effects(foretold, away[days])
    usual += _weekday_effects(sums[days] - usual, away[days])
    changes = sums[days] - usual
    cause, effect = _winsorised(foretold[1:]), _winsorised(changes[1:])
    slope = np.clip((cause * effect).sum(axis=0) / np.maximum(np.square(cause).sum(axis=0), 1), 0, 1)
    errors = changes[1:] - slope * foretold[1:]
    totals = errors.sum(axis=1)
    is_ordinary = totals == _winsorised(totals)  # holidays, faults of the counts and other incidents are not noise
    return usual[0] + slope * foretold[0], _winsorised(errors[is_ordinary])


def _weekday_effects(values: Floats, away: Ints) -> Floats:
    """For each day, the median of the other normal days on its day of the week, if there are enough of those."""
    is_alike = (away[:, None] - away) % 7 == 0
    is_alike[:, 0] = False
    np.fill_diagonal(is_alike, False)
    nothing = np.zeros(values.shape[1])
    return np.array([np.median(values[own], axis=0) if own.sum() >= FEWEST_DAYS else nothing for own in is_alike])


def _winsorised(values: Floats) -> Floats:
    limit = OUTLYING * 1.4826 * np.median(abs(values), axis=0)
    return np.clip(values, -limit, limit)
