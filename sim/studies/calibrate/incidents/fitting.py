"""Generalised least squares on a grid. Takes counted and simulated changes, and gives values with profile intervals.

A figure is out by the noise of a normal day, by that of the simulation, and by the model's own error. That last is a
share of the day's typical change: the least share with which the misses are as large as chance would make them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.core.arrays import Flags, Floats, Ints
from sim.studies.calibrate.fitting import FittedValue
from sim.studies.calibrate.incidents.normal_day import Evidence
from sim.studies.calibrate.incidents.simulated import Surface
from sim.traces.intervals import t_quantile

NAMES = ("suspended_from", "gamma", "part_way")  # the axes of a grid, in order
STEPS = 40  # of the fine grid, between two simulated values
MODEL_ERRORS = np.append(0, np.geomspace(0.01, 10, 73))
WIDEST = {"suspended_from": 1800, "gamma": 0.1, "part_way": 0.5}  # that an interval may be and still say something


@dataclass(frozen=True, eq=False)
class Grid:
    """Where values are looked for. One that is held has a single point."""

    thresholds: Floats  # each closure's length in seconds, which stands for all down to the next shorter; then infinity
    gammas: Floats  # as simulated
    part_ways: Floats
    given: Mapping[str, float]  # the scenario's, which settle a tie

    @cached_property
    def axes(self) -> dict[str, Floats]:
        return {"suspended_from": self.thresholds, "gamma": _finer(self.gammas), "part_way": _finer(self.part_ways)}


@dataclass(frozen=True, eq=False)
class DayToFit:
    """One day in the fit."""

    evidence: Evidence
    surface: Surface
    share: float  # of its riders that were simulated
    grid: Grid

    @cached_property
    def predicted(self) -> Floats:
        """[threshold, gamma, part_way, cell], on the fine grid."""
        coarse = np.array([self.surface.at(threshold) for threshold in self.grid.thresholds])
        by_gamma, by_part_way = _weights(self.grid.gammas), _weights(self.grid.part_ways)
        found: Floats = np.einsum("ag,bp,tgpc->tabc", by_gamma, by_part_way, coarse, optimize=True)
        return found

    @cached_property
    def _independent(self) -> tuple[Floats, Floats]:
        """The squared misses along the noise's principal axes, and its variance along each."""
        change = self.evidence.change
        variances, axes = np.linalg.eigh(self.evidence.covariance + np.diag(abs(change) / self.share))
        return np.square((self.predicted - change) @ axes), variances

    def deviance(self, model_error: float) -> Floats:
        squares, variances = self._independent
        found: Floats = squares @ (1 / (variances + model_error**2 * np.square(self.evidence.change).mean()))
        return found


@dataclass(frozen=True)
class IncidentFit:
    values: Mapping[str, FittedValue]  # `suspended_from` is in seconds
    point: tuple[int, ...]  # on the fine grid
    model_error: float
    dispersion: float  # about 1 where noise alone explains the misses


def fit_cases(cases: Sequence[DayToFit], grid: Grid) -> IncidentFit:
    def deviance(model_error: float) -> Floats:
        found: Floats = np.sum([case.deviance(model_error) for case in cases], axis=0)
        return found

    names = [name for name in NAMES if len(grid.axes[name]) > 1]
    freedom = max(sum(len(case.evidence.cells) for case in cases) - len(names), 1)
    model_error = next((float(share) for share in MODEL_ERRORS if deviance(share).min() <= freedom), MODEL_ERRORS[-1])
    excess = deviance(model_error)
    excess -= excess.min()
    limit = t_quantile(0.95, min(len(case.evidence.errors) for case in cases) - 1) ** 2
    is_best = excess < 1e-9
    _, *rest = _nearest_given(is_best, grid)
    threshold = _threshold(grid, np.flatnonzero(is_best[:, rest[0], rest[1]]))
    point = int(np.searchsorted(grid.thresholds, threshold)), *rest
    values = {}
    for name in names:
        axis = NAMES.index(name)
        fits = np.flatnonzero(np.moveaxis(excess, axis, 0).min(axis=(1, 2)) <= limit)
        best = threshold if name == "suspended_from" else float(grid.axes[name][point[axis]])
        values[name] = _value(name, grid, best, int(fits[0]), int(fits[-1]))
    return IncidentFit(values, point, model_error, float(deviance(0).min()) / freedom)


def _nearest_given(is_best: Flags, grid: Grid) -> tuple[int, ...]:
    points = np.argwhere(is_best)
    given = [min(np.searchsorted(grid.axes[name], grid.given[name]), len(grid.axes[name]) - 1) for name in NAMES]
    return tuple(points[abs(points - np.array(given)).sum(axis=1).argmin()].tolist())


def _threshold(grid: Grid, best: Ints) -> float:
    """The counts cannot choose within a range of lengths, so it moves from the scenario's no further than it must."""
    shorter = grid.thresholds[best[0] - 1] if best[0] else 0.0
    longest = grid.thresholds[best[-1]]
    least = min(shorter + 60, longest)
    if np.isfinite(nearest := min(max(grid.given["suspended_from"], least), longest)) or len(grid.thresholds) == 1:
        return float(nearest)
    return float(least if best[0] else grid.thresholds[-2] + 60)


def _value(name: str, grid: Grid, best: float, first: int, last: int) -> FittedValue:
    """An interval reaches to the points on either side that do not fit."""
    axis = grid.axes[name].tolist()
    low = axis[first - 1] if first else None
    high = None if last == len(axis) - 1 else axis[last + 1]
    if name == "suspended_from" and high is not None:
        high = axis[last]
    most = 1.0 if name == "part_way" else np.inf
    width = (most if high is None else high) - (low or 0)
    return FittedValue(name, best, low, high, bool(width <= WIDEST[name]), ())


def _finer(points: Floats) -> Floats:
    found: Floats = _weights(points) @ points
    return found


def _weights(points: Floats) -> Floats:
    """[fine point, simulated point], for linear interpolation."""
    fine = np.arange((len(points) - 1) * STEPS + 1) / STEPS
    return np.maximum(1 - abs(fine[:, None] - np.arange(len(points))), 0)
