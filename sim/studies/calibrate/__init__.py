"""Fit the behaviour values to riders counted under changed timetables."""

from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import tomli_w

from scenarios import InputError, Scenario
from scenarios.core.errors import did_you_mean
from scenarios.core.fitted_behaviour import origin_of
from scenarios.core.settings import Behaviour
from scenarios.tables.output import new_folder
from sim.loop.paired_runs import Report
from sim.studies.calibrate.counts import CalibrationCounts, read_counts
from sim.studies.calibrate.diagnostics import crowding_bias, poor_fit
from sim.studies.calibrate.fitting import RANGES, Likelihood, fit_values
from sim.studies.calibrate.gates import is_gates, read_gates
from sim.studies.calibrate.incidents import fit_to_incidents
from sim.studies.calibrate.incidents.result import IncidentCalibration
from sim.studies.calibrate.model import Model
from sim.studies.calibrate.result import Calibration, FittedCount
from sim.traces.run_folder import write_results

SUSPENSION = ("suspended_from", "part_way")  # which only incidents tell of
FEW = 5  # spare counts, below which their scatter says little
BY_HEADWAY = 'aware_share stays "by-headway". To fit one share instead, add --set behaviour.aware_share=0.5.'


def calibrate(
    scenario: Scenario,
    counts: str | Path,
    *,
    hold: Collection[str] = (),
    free_level: bool = False,
    out: str | Path | None = None,
    progress: Report | None = None,
) -> Calibration:
    """Fit every behaviour value but those in `hold`, which keep the scenario's.

    `counts` is a file, or `table-4` for the paper's. With `free_level`, each day's demand may be any multiple
    of the scenario's. An `aware_share` of "by-headway" is always held: give the scenario a share to fit one.

    If `counts` is a `.toml` file of days with incidents, it fits `gamma`, `suspended_from` and `part_way` to their gate
    counts. Each day's level is then always free.
    """
    held = _held(hold)
    if Path(counts).suffix.lower() == ".toml":
        with nullcontext() if out is None else new_folder(Path(out)) as folder:
            found = fit_to_incidents(scenario, Path(counts), held, progress)
            if folder:
                write_results(folder, "calibrate", scenario, {"free_level": True, **found.summary})
                _write_fit(folder, found)
        return found
    names = _to_fit(held, scenario.settings.behaviour)
    counted = read_gates(Path(counts), scenario) if is_gates(Path(counts)) else read_counts(counts, scenario)
    with nullcontext() if out is None else new_folder(Path(out)) as folder:
        model, counted = _model(scenario, counted, names)
        likelihood = _likelihood(scenario, model, counted, names, free_level)
        fit = fit_values(likelihood, progress)
        given = scenario.settings.as_dict()["behaviour"]
        rules = SUSPENSION if "suspended_from" in given else ()
        dispersion, freedom = likelihood.dispersion(fit.best.at)
        warnings = poor_fit(likelihood, fit.best), crowding_bias(scenario, counted, likelihood, fit.best)
        calibration = Calibration(
            values={value.name: value for value in fit.values},
            held={name: given[name] for name in (*RANGES, *rules) if name not in names},
            rival=None if all(value.is_determined for value in fit.values) else likelihood.values(fit.rival.at),
            counts=[
                FittedCount(
                    count.timetable, count.day, count.trip, count.station, count.riders, fitted, *(count.slot or ())
                )
                for count, fitted in zip(counted.rows, likelihood.expected(fit.best.at).tolist(), strict=True)
            ],
            dispersion=dispersion,
            warnings=[warning for warning in warnings if warning],
            caveats=[*_caveats(scenario, counted, names, freedom, free_level), *_changing(likelihood.model)],
            fitted_to=counted.published_in,
            change_penalty=given["change_penalty"],
        )
        if folder:
            write_results(folder, "calibrate", scenario, {"free_level": free_level, **calibration.summary})
            _write_fit(folder, calibration)
    return calibration


def _held(hold: Collection[str]) -> list[str]:
    known = [*RANGES, *SUSPENSION]
    held = [name.strip().removeprefix("behaviour.") for name in ([hold] if isinstance(hold, str) else hold)]
    for name in held:
        if name not in known:
            hint = did_you_mean(name, known) or f" Choose from {', '.join(known)}."
            raise InputError(f'There is no behaviour value "{name}" to hold.{hint}')
    return held


def _to_fit(held: list[str], behaviour: Behaviour) -> list[str]:
    cure = ""
    if isinstance(behaviour.aware_share, str) and "aware_share" not in held:
        held, cure = [*held, "aware_share"], f" {BY_HEADWAY}"
    if not (names := [name for name in RANGES if name not in held]):
        raise InputError(f"Every behaviour value is held, so there is nothing to fit.{cure}")
    return names


def _model(scenario: Scenario, counts: CalibrationCounts, names: list[str]) -> tuple[Model, CalibrationCounts]:
    """Gates also count people who came by no train, so a slot in which none could arrive tells nothing."""
    longest_lead = RANGES["lead_window"].most if "lead_window" in names else scenario.settings.behaviour.lead_window
    model = Model(scenario, counts, longest_lead)
    idle = [count for count, possible in zip(counts.rows, model.possible, strict=True) if count.slot and not possible]
    if not idle:
        return model, counts
    if len(idle) == len(counts.rows):
        raise InputError(f"{idle[0].place}: no rider of the demand could arrive in this slot, nor in any other.")
    note = (
        f"{len(idle):,} count(s) with {sum(count.riders for count in idle):,.0f} exits were not used, as no rider of "
        f"the demand could arrive then. The first is {idle[0].place}."
    )
    rows = tuple(compress(counts.rows, model.possible))
    timetables = {count.timetable: counts.timetables[count.timetable] for count in rows}
    counts = replace(counts, rows=rows, timetables=timetables, notes=(*counts.notes, note))
    return Model(scenario, counts, longest_lead), counts


def _likelihood(
    scenario: Scenario, model: Model, counts: CalibrationCounts, names: list[str], free_level: bool
) -> Likelihood:
    behaviour = scenario.settings.behaviour
    for count, possible in zip(counts.rows, model.possible, strict=True):
        if count.riders and not possible:
            raise InputError(
                f"{count.place}: {count.riders:g} riders are counted where the demand has nobody who could board."
            )
    occasions = [(count.timetable, count.day) for count in counts.rows]
    numbers = {occasion: number for number, occasion in enumerate(dict.fromkeys(occasions))}
    days = np.array([numbers[occasion] for occasion in occasions]) if free_level else None
    return Likelihood(model, behaviour, names, np.array([count.riders for count in counts.rows]), days)


def _caveats(
    scenario: Scenario, counts: CalibrationCounts, names: list[str], freedom: int, free_level: bool
) -> Iterator[str]:
    # For counts on a railway, the verdict says whether the values are calibrated, so the scenario's caveat is left out.
    origin = {"behaviour.calibrated": not counts.published_in, "behaviour.fitted_to": counts.published_in}
    yield from scenario.with_settings(origin).caveats
    behaviour = scenario.settings.behaviour
    if held := [name for name in RANGES if name not in names]:
        yield f"The intervals take the held values as certain: {', '.join(held)}."
        if origin_of(behaviour) and not behaviour.calibrated and not counts.published_in:
            yield f"The held values are fitted to {behaviour.fitted_to}, not to these counts."
    if isinstance(behaviour.aware_share, str):
        yield BY_HEADWAY
    incident = scenario.settings.incident
    yield from counts.notes
    if not counts.are_exits and (incident.kind == "blockage" or incident.obstructs_for or incident.limp):
        yield "The scenario's incident is left out: each count is taken to be of a day that ran to its timetable."
    if not free_level:
        yield "Each day's demand is taken to be the scenario's, so a quiet day would be read as riders lost."
    if freedom < FEW:
        yield "There are too few counts to check that the model describes them."


def _changing(model: Model) -> Iterator[str]:
    if round(model.times_counted, 2) > 1:
        yield (
            f"Riders who change trains are counted on each, {model.times_counted:.2f} times on average over the "
            "boardings. The intervals allow for that, and take behaviour.change_penalty as certain."
        )


def _write_fit(folder: Path, calibration: Calibration) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if isinstance(calibration, IncidentCalibration):
        table = pa.Table.from_pylist([vars(part) for day in calibration.days for part in day.parts])
    else:
        texts = [(name, pa.string()) for name in ("timetable", "day", "trip", "station")]
        slot = [("start", pa.int64()), ("end", pa.int64())] * (calibration.counts[0].start is not None)
        schema = pa.schema([*texts, *slot, ("riders", pa.float64()), ("fitted", pa.float64())])
        table = pa.Table.from_pylist([vars(count) for count in calibration.counts], schema)
    pq.write_table(table, folder / "counts.parquet")
    (folder / "behaviour.toml").write_text(tomli_w.dumps({"behaviour": calibration.behaviour}), encoding="utf-8")
