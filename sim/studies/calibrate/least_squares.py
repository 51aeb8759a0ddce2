"""Levenberg-Marquardt in the unit cube. Takes a function that gives residuals, and gives minima and profiles.

SciPy's `least_squares` gives the same intervals in three times as long, and Numba loads SciPy in any run that finds it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.core.arrays import Floats, Ints

Residuals = Callable[[Floats], Floats]
STEP = 1e-6  # of a numerical derivative
TOLERANCE = 1e-4  # a gain in deviance that is not worth another step; an interval ends some 4 above the best


@dataclass(frozen=True)
class Iterate:
    at: Floats
    deviance: float  # the sum of squared residuals


def jacobian_at(residuals: Residuals, at: Floats, values: Floats, axes: Ints) -> Floats:
    """[residual, axis]: the derivatives at a point whose residuals are `values`."""
    steps = np.eye(len(at))[axes] * np.where(at > 0.5, -STEP, STEP)
    return np.column_stack([(residuals(at + step) - values) / step.sum() for step in steps])


def local_minimum(residuals: Residuals, start: Floats, held: int | None = None) -> Iterate:
    """Levenberg-Marquardt to a local minimum, leaving the coordinate `held` where it is."""
    at, values, damping = start, residuals(start), 1e-3
    free = np.array([axis for axis in range(len(at)) if axis != held], np.int64)
    for _ in range(100 if len(free) else 0):
        jacobian = jacobian_at(residuals, at, values, free)
        gradient = jacobian.T @ values
        # A coordinate that presses against a bound would otherwise spoil the step of the others.
        moves = ~(((at[free] <= 0) & (gradient > 0)) | ((at[free] >= 1) & (gradient < 0)))
        if not moves.any():
            break
        curvature = jacobian[:, moves].T @ jacobian[:, moves]
        while damping < 1e6:
            ridge = damping * (np.diag(curvature).max() * 1e-3 + 1e-6) * np.eye(len(curvature))
            trial = at.copy()
            trial[free[moves]] -= np.linalg.solve(curvature + ridge, gradient[moves])
            tried = residuals(trial := trial.clip(0, 1))
            if (gain := values @ values - tried @ tried) > 0:
                break
            damping *= 5
        else:
            break
        at, values, damping = trial, tried, max(damping / 5, 1e-9)
        if gain < TOLERANCE:
            break
    return Iterate(at, float(values @ values))


def multistart(residuals: Residuals, guess: Floats) -> list[Iterate]:
    """Local minima: from the guess, and then from the best of a fixed sample of random points."""
    sample = np.random.default_rng(0).random((60 * len(guess), len(guess)))
    starts = sorted(sample, key=lambda at: float(np.square(residuals(at)).sum()))[: 2 * len(guess)]
    return [local_minimum(residuals, start) for start in (guess, *starts)]


def profile(residuals: Residuals, found: Sequence[Iterate], axis: int, bound: int, limit: float) -> list[Iterate]:
    """Moves one coordinate towards a bound (0 or 1), refitting the others, until the deviance would pass `limit`."""

    def best_at(value: float, near: Iterate) -> Iterate:
        start = near.at.copy()
        start[axis] = value
        return local_minimum(residuals, start, axis)

    path = [min((point for point in found if point.deviance <= limit), key=lambda point: abs(point.at[axis] - bound))]
    stride, is_bracketed, centre = 0.02, False, min(found, key=lambda point: point.deviance).at[axis]
    # Each point starts from the last, so the walk follows a curved valley, and retries what failed from afar.
    while (here := path[-1].at[axis]) != bound and stride > max(abs(here - centre) / 500, 1e-6):
        point = best_at(float(np.clip(here + (stride if bound else -stride), 0, 1)), path[-1])
        if point.deviance <= limit:
            path.append(point)
            stride = stride if is_bracketed else min(2 * stride, 0.1)
            is_bracketed = False
        else:
            stride, is_bracketed = stride / 3, True
    return path
