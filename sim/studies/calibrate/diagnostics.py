"""Reasons not to trust a fit that its intervals do not show."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from scenarios import Scenario
from scenarios.core.arrays import Floats
from sim.engine.boarding import ARRIVED
from sim.engine.simulation import Simulation
from sim.studies.calibrate.counts import CalibrationCounts
from sim.studies.calibrate.fitting import Likelihood
from sim.studies.calibrate.least_squares import Iterate, local_minimum
from sim.studies.worlds import IDEAL


def poor_fit(likelihood: Likelihood, best: Iterate) -> str | None:
    """Some scatter beyond counting noise is usual, and only widens the intervals."""
    dispersion, freedom = likelihood.dispersion(best.at)
    # Wilson and Hilferty's form of the chi-square quantile that chance passes once in a thousand times.
    spread = 2 / (9 * max(freedom, 1))
    if dispersion <= max(2, (1 - spread + NormalDist().inv_cdf(0.999) * math.sqrt(spread)) ** 3):
        return None
    cure = "" if likelihood.days is not None else " If demand differed by day, use --free-level."
    return (
        f"No values fit well: the counts scatter {math.sqrt(dispersion):.1f} times as widely as counting noise. "
        f"Check the demand and the timetables.{cure}"
    )


def crowding_bias(scenario: Scenario, counts: CalibrationCounts, likelihood: Likelihood, best: Iterate) -> str | None:
    """The model knows nothing of full or late trains. Simulate what they do to the counts, and see if it matters."""
    scenario = scenario.with_settings({f"behaviour.{key}": value for key, value in likelihood.values(best.at).items()})
    ideal = scenario.with_settings(IDEAL)
    if ideal.settings == scenario.settings:
        return None
    effect = _simulated(scenario, counts) - _simulated(ideal, counts)
    corrected = replace(likelihood, observed=np.maximum(likelihood.observed - effect, 0))
    unbiased = local_minimum(corrected.residuals, best.at).at
    # A shift of up to one standard error does not matter. Full trains may add to the dispersion, so take the lower one.
    noise = max(min(likelihood.dispersion(best.at)[0], corrected.dispersion(unbiased)[0]), 1)
    if likelihood.deviance(unbiased) - best.deviance <= noise:
        return None
    return (
        "Full or late trains change these counts enough to bias the fit, which ignores them. "
        "Use counts from trains that had room and ran on time."
    )


def _simulated(scenario: Scenario, counts: CalibrationCounts) -> Floats:
    dawn, riders = Simulation(scenario, seed=0), {}
    for name, timetable in counts.timetables.items():
        record = dawn.copy().follow(timetable) if counts.are_exits else dawn.copy().run_whole_day(timetable)
        exits = np.bincount(record.legs.alights[record.legs.ending == ARRIVED], minlength=len(record.calls))
        riders[name] = np.append(record.stop_counts.boarded, exits)
    covered = zip(counts.rows, counts.events(scenario.line), strict=True)
    return np.array([riders[count.timetable][events].sum() for count, events in covered], float)
