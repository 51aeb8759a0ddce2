"""Poisson maximum likelihood. Takes counts and their model, and gives values with profile-likelihood intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.core.arrays import Floats, Ints
from scenarios.core.settings import Behaviour
from sim.loop.paired_runs import Report
from sim.studies.calibrate.least_squares import Iterate, jacobian_at, local_minimum, multistart, profile
from sim.studies.calibrate.model import Model
from sim.studies.calibrate.thresholds import thresholds

WIDEST = 0.25  # the share of its range that a value's interval may span and still say something


@dataclass(frozen=True)
class Range:
    """Where a value is looked for."""

    least: float
    most: float
    is_ratio: bool = True  # searched by ratios, not differences
    is_whole: bool = False  # no value lies outside

    def value(self, share: float) -> float:
        if self.is_ratio:
            return self.least * math.pow(self.most / self.least, share)
        return self.least + (self.most - self.least) * float(share)

    def share(self, value: float) -> float:
        value = min(max(value, self.least), self.most)
        if self.is_ratio:
            return math.log(value / self.least, self.most / self.least)
        return (value - self.least) / (self.most - self.least)


RANGES = {
    "gamma": Range(0.001, 10),
    "advantage": Range(-30, 60, is_ratio=False),
    "lambda": Range(0.01, 10),
    "lead_window": Range(0.5, 30),
    "aware_share": Range(0, 1, is_ratio=False, is_whole=True),
}


@dataclass(frozen=True)
class FittedValue:
    """One fitted value. An end of its 95% interval is None where the counts set no limit."""

    name: str
    best: float
    low: float | None
    high: float | None
    is_determined: bool
    trades_with: tuple[str, ...]  # if it is undetermined: other such values that can make up for a change in it


@dataclass(frozen=True)
class Likelihood:
    """How well values fit. A point has a coordinate from 0 to 1 for each of `names`."""

    model: Model
    behaviour: Behaviour  # for the values that are held
    names: Sequence[str]
    observed: Floats
    days: Ints | None  # each count's day, if every day has a level of demand of its own

    @property
    def guess(self) -> Floats:
        values = self.behaviour.model_dump(by_alias=True)
        return np.array([RANGES[name].share(values[name]) for name in self.names])

    def values(self, at: Floats) -> dict[str, float]:
        return {name: RANGES[name].value(share) for name, share in zip(self.names, at.tolist(), strict=True)}

    def expected(self, at: Floats) -> Floats:
        changes = {"lambda_" if name == "lambda" else name: value for name, value in self.values(at).items()}
        expected = np.maximum(self.model.expected(self.behaviour.model_copy(update=changes)), 1e-9)
        if self.days is not None:
            levels = np.bincount(self.days, self.observed) / np.bincount(self.days, expected)
            expected = np.maximum(expected * levels[self.days], 1e-9)
        return expected

    def residuals(self, at: Floats) -> Floats:
        """Their squares add up to the deviance."""
        excess = self.observed - (expected := self.expected(at))
        deviance = 2 * (self.observed * np.log(np.maximum(self.observed, 1e-9) / expected) - excess)
        residuals: Floats = np.copysign(np.sqrt(np.maximum(deviance, 0)), excess)
        return residuals

    def deviance(self, at: Floats) -> float:
        return float(np.square(self.residuals(at)).sum())

    def dispersion(self, at: Floats) -> tuple[float, int]:
        """Pearson's dispersion, which is about 1 for counting noise alone, and its degrees of freedom."""
        expected = self.expected(at)
        levels = 0 if self.days is None else int(self.days.max()) + 1
        freedom = max(int(np.count_nonzero(np.maximum(expected, self.observed) >= 1)) - len(self.names) - levels, 0)
        return float((np.square(self.observed - expected) / np.maximum(expected, 1)).sum()) / max(freedom, 1), freedom

    def thresholds(self, at: Floats) -> list[float]:
        """For each value, what the deviance rises by from the best fit to the ends of its interval."""
        residuals, expected = self.residuals(at), self.expected(at)
        shares = 0 * expected if self.days is None else expected / np.bincount(self.days, expected)[self.days]
        jacobian = jacobian_at(self.residuals, at, residuals, np.arange(len(at)))
        # A rider who changes trains makes one choice, however many counts show it.
        return [
            self.model.times_counted * rise for rise in thresholds(residuals, jacobian, shares, *self.dispersion(at))
        ]


@dataclass(frozen=True)
class Fit:
    best: Iterate
    values: tuple[FittedValue, ...]
    rival: Iterate  # the point that is furthest from the best and still fits


def fit_values(likelihood: Likelihood, progress: Report | None) -> Fit:
    residuals, axes = likelihood.residuals, range(len(likelihood.names))
    found = multistart(residuals, likelihood.guess)
    while True:
        # Of equal fits the first is nearest to the scenario's values, which the counts give no reason to leave.
        least = min(point.deviance for point in found)
        best = next(point for point in found if point.deviance <= least + 0.01)
        limits = [best.deviance + rise for rise in likelihood.thresholds(best.at)]
        for axis in axes:
            if progress:
                progress(axis, len(axes))
            for bound in (0, 1):
                found += profile(residuals, found, axis, bound, limits[axis])
        lowest = min(found, key=lambda point: point.deviance)
        if lowest.deviance > best.deviance - 0.05:
            break
        found.insert(0, local_minimum(residuals, lowest.at))  # a profile led into a better valley
    values = tuple(_value(likelihood, axis, best, found, limits[axis]) for axis in axes)
    # A determined value may shift a little along with an undetermined one, but the counts tell the two apart.
    undetermined = {value.name for value in values if not value.is_determined}
    values = tuple(
        replace(value, trades_with=tuple(filter(undetermined.__contains__, value.trades_with))) for value in values
    )
    fitting = [point for point in found if point.deviance <= min(limits)]
    return Fit(best, values, max(fitting, key=lambda point: float(np.abs(point.at - best.at).sum())))


def _value(likelihood: Likelihood, axis: int, best: Iterate, found: Sequence[Iterate], limit: float) -> FittedValue:
    name, fitting = likelihood.names[axis], [point for point in found if point.deviance <= limit]
    span, ends = RANGES[name], [pick(fitting, key=lambda point: point.at[axis]).at for pick in (min, max)]
    low, high = (span.value(end[axis]) if span.is_whole or 0 < end[axis] < 1 else None for end in ends)
    is_determined = low is not None and high is not None and bool(ends[1][axis] - ends[0][axis] <= WIDEST)
    partners = []
    for other, other_name in enumerate(likelihood.names):
        # A partner is a value without whose change the end of the interval would no longer fit.
        undone = [np.where(np.arange(len(end)) == other, best.at, end) for end in ends]
        alone = [np.where(np.arange(len(end)) == axis, end, best.at) for end in ends]
        worse = 2 * limit - best.deviance
        if other != axis and any(
            min(map(likelihood.deviance, pair)) > worse for pair in zip(undone, alone, strict=True)
        ):
            partners.append(other_name)
    return FittedValue(
        name, span.value(best.at[axis]), low, high, is_determined, () if is_determined else tuple(partners)
    )
