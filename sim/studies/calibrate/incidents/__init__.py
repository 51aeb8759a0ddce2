"""Fit how riders react to described incidents and their gate counts, with no need of a record of running."""

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from scenarios import InputError, Scenario
from scenarios.core.arrays import Flags
from scenarios.core.settings import Behaviour
from scenarios.core.words import counted, listed
from sim.loop.paired_runs import Report
from sim.studies.calibrate.incidents.areas import areas_of, whole_railway
from sim.studies.calibrate.incidents.described import DescribedDay, read_days
from sim.studies.calibrate.incidents.fitting import NAMES, DayToFit, Grid, IncidentFit, fit_cases
from sim.studies.calibrate.incidents.history import GateHistory, read_history
from sim.studies.calibrate.incidents.normal_day import Evidence, evidence_of
from sim.studies.calibrate.incidents.result import FittedChange, FittedDay, IncidentCalibration
from sim.studies.calibrate.incidents.simulated import GAMMAS, PART_WAYS, sample_of, surface_of

WORST_MODEL_ERROR = 0.5
LIKE_DEMAND = (0.75, 1.33)  # the scenario's riders as a share of those counted, within which crowding is about right


def fit_to_incidents(
    scenario: Scenario, path: Path, hold: Collection[str], progress: Report | None = None
) -> IncidentCalibration:
    days = read_days(path, scenario)
    evidence, notes = gather_evidence(days)
    samples = [sample_of(day) for day in days]
    lengths = sorted({length for sample in samples for length in sample.closures})
    names = [name for name in ("gamma", "suspended_from", "part_way") if name not in hold]
    if not (names := [name for name in names if lengths or name == "gamma"]):
        raise InputError("Every value that these incidents can tell of is held, so there is nothing to fit.")
    grid = _grid(scenario.settings.behaviour, names, lengths)
    done = count(1)

    def report() -> None:
        if progress:
            progress(next(done), len(days) * len(grid.gammas))

    cases = [
        DayToFit(own, surface_of(sample, own, grid.gammas, grid.part_ways, report), sample.share, grid)
        for sample, own in zip(samples, evidence, strict=True)
    ]
    fit = fit_cases(cases, grid)
    given = {"suspended_from": "none"} | scenario.settings.as_dict()["behaviour"]
    held = {name: value for name, value in given.items() if name not in (*names, "calibrated", "fitted_to")}
    is_elsewhere = any(day.has_own_scenario for day in days)
    railways = listed(dict.fromkeys(day.scenario.settings.name for day in days))
    return IncidentCalibration(
        values={name: fit.values[name] for name in names},
        held=held,
        rival=None,
        counts=(),
        dispersion=fit.dispersion,
        warnings=list(_warnings(fit)),
        caveats=[*notes, *_caveats(days, cases, fit, [name for name in held if name in (*NAMES, "advantage")])],
        fitted_to=f"{counted(len(days), 'day')} with incidents on {railways}" if is_elsewhere else "",
        change_penalty=given["change_penalty"],
        days=[_fitted_day(day, case, cases, fit) for day, case in zip(days, cases, strict=True)],
        model_error=fit.model_error,
    )


def gather_evidence(days: Sequence[DescribedDay]) -> tuple[list[Evidence], list[str]]:
    """For each day, and what was assumed in reading the counts. No described day counts as a normal one."""
    histories: dict[object, GateHistory] = {}
    found = []
    for day in days:
        if (key := (day.gates, day.aliases, tuple(day.scenario.line.index))) not in histories:
            histories[key] = read_history(day.gates, day.aliases, day.scenario.line, day.date)
        unusual = day.leave_out | {other.date for other in days if other.gates == day.gates}
        areas = areas_of(day.scenario) if day.running is None else whole_railway(day.scenario)
        found.append(evidence_of(day, histories[key], areas, unusual))
    notes = [note for history in histories.values() for note in history.notes]
    return found, notes + [note for evidence in found for note in evidence.notes]


def _grid(behaviour: Behaviour, names: Collection[str], lengths: Sequence[int]) -> Grid:
    least = np.inf if behaviour.suspended_from is None else behaviour.suspended_from
    given = {"suspended_from": least, "gamma": behaviour.gamma, "part_way": behaviour.part_way}
    tried = {"suspended_from": [*lengths, np.inf], "gamma": GAMMAS, "part_way": PART_WAYS}
    thresholds, gammas, part_ways = (np.array(tried[name] if name in names else [given[name]]) for name in NAMES)
    return Grid(thresholds, gammas, part_ways, given)


def _fitted_day(day: DescribedDay, case: DayToFit, cases: Sequence[DayToFit], fit: IncidentFit) -> FittedDay:
    evidence, cells = case.evidence, case.evidence.cells
    others = [other for other in cases if other is not case]
    without = fit_cases(others, case.grid) if others else None

    def change(stations: str, side: str, chosen: Flags) -> FittedChange:
        own = [cell for cell, is_chosen in zip(cells, chosen, strict=True) if is_chosen]
        return FittedChange(
            day=str(day.date),
            stations=stations,
            side=side,
            start=min(cell.start for cell in own),
            end=max(cell.end for cell in own),
            normal=float(evidence.normal[chosen].sum()),
            counted=float(evidence.change[chosen].sum()),
            noise=evidence.noise(chosen),
            fitted=float(case.predicted[fit.point][chosen].sum()),
            left_out=float(case.predicted[without.point][chosen].sum()) if without else None,
        )

    side = min(cell.side for cell in cells)  # entries, if any were counted
    alone = np.eye(len(cells), dtype=bool)
    return FittedDay(
        total=change("all", side, np.array([cell.side == side for cell in cells])),
        parts=[change(cell.area, cell.side, chosen) for cell, chosen in zip(cells, alone, strict=True)],
        values_without={name: value.best for name, value in without.values.items()} if without else {},
    )


def _warnings(fit: IncidentFit) -> Iterator[str]:
    if fit.model_error > WORST_MODEL_ERROR:
        yield (
            f"No values fit well: beyond the noise, the figures are missed by {fit.model_error:.0%} of a day's typical "
            "change. Check each incident's times, stations and response against counts.parquet."
        )


def _caveats(
    days: Sequence[DescribedDay], cases: Sequence[DayToFit], fit: IncidentFit, held: Sequence[str]
) -> Iterator[str]:
    for day, case in zip(days, cases, strict=True):
        if not LIKE_DEMAND[0] <= case.surface.demand <= LIKE_DEMAND[1]:
            yield (
                f"{day.date}: the scenario has {case.surface.demand:.0%} of the riders that the gates usually count "
                "then. Its changes are scaled to match, but its crowding is not."
            )
        if day.running is None:
            yield from (f"{day.date}: {text}" for text in day.scenario.settings.unused)
    yield (
        f"The intervals allow for the noise of normal days, and for an error of the model of {fit.model_error:.0%} of "
        f"a day's typical change. They take the incidents as described, and as certain: {', '.join(held)}."
    )
