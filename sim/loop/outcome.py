"""What one optimiser achieved over the replications."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from optimiser import Estimate, Plan
from optimiser.checking.plan_rules import unmet_rules
from optimiser.gains import gain_by_cause, scaled_to
from optimiser.plugins import Plugin
from optimiser.protocol.returns import given_up
from optimiser.scoring.objectives import score_plan
from scenarios.core.changes import list_changes
from scenarios.core.instructions import list_instructions
from scenarios.core.restrictions import UnitsOut, of_kind
from scenarios.core.times import NEVER
from scenarios.core.timetable import Timetable
from scenarios.exporting.control_room import write_instructions
from scenarios.folder.timetable_csv import write_timetable
from sim.loop.appraisal import time_and_money
from sim.loop.briefing import idle_measures, idle_spares, measures_in_words, response_used
from sim.loop.measures import Measures
from sim.loop.policy import Decision
from sim.loop.trust import NOT_ASKED_AGAIN, assumed_sidings, crowded_baseline, inferred_gain, negative_loss
from sim.traces.intervals import Interval, interval


@dataclass(frozen=True)
class OptimiserTrial:
    """One optimiser in one replication."""

    optimiser: str
    replication: int
    passengers: int
    baseline_riders: int
    baseline_left_behind: int
    logit: float
    linear: float
    crowded: float
    crowded_hours: float
    loss: int
    lost: int
    gained: int
    extra_minutes: float
    lost_hours: float
    left_behind: int
    status: str
    seconds: float
    is_first_plan: bool  # whether the plan is the same as the first replication's


@dataclass(frozen=True)
class OptimiserResults:
    """One optimiser in every replication."""

    trials: Sequence[OptimiserTrial]
    measures: Sequence[Measures]
    first: Sequence[Decision]  # the plans of the first replication

    @cached_property
    def estimated_gains(self) -> dict[str, float]:
        """Over `cancel` in the first replication, by cause."""
        return gain_by_cause([(made.problem, made.plan.timetable) for made in self.first], crowded=True)

    @property
    def estimate(self) -> Estimate:
        return Estimate(*(fmean(getattr(trial, of.name) for trial in self.trials) for of in fields(Estimate)))

    def gain_over(self, other: "OptimiserResults") -> Interval:
        return interval(b.loss - a.loss for a, b in zip(self.trials, other.trials, strict=True))

    def hours_saved_over(self, other: "OptimiserResults") -> Interval:
        return interval(b.lost_hours - a.lost_hours for a, b in zip(self.trials, other.trials, strict=True))

    @property
    def effects(self) -> dict[str, Any]:
        trials = self.trials
        return {
            "estimated_loss": asdict(self.estimate),
            "measured_loss": asdict(interval(trial.loss for trial in trials)),
            "lost": asdict(interval(trial.lost for trial in trials)),
            "gained": asdict(interval(trial.gained for trial in trials)),
            "why_lost": _means([day.lost for day in self.measures]),
            "why_gained": _means([day.gained for day in self.measures]),
            "estimated_lost_hours": fmean(trial.crowded_hours for trial in trials),
            **time_and_money(self.measures, self.first[0].problem.scenario.settings.appraisal),
            "extra_passenger_minutes": asdict(interval(trial.extra_minutes for trial in trials)),
            "left_behind": asdict(interval(trial.left_behind for trial in trials)),
        }


def _means(counts: Sequence[Mapping[str, int]]) -> dict[str, float]:
    return {cause: fmean(day[cause] for day in counts) for cause in counts[0]}


@dataclass(frozen=True)
class Outcome:
    """Means are over replications. `plan` is the first replication's, and its last if it had several."""

    _own: OptimiserResults
    _references: Mapping[str, OptimiserResults]
    _unused_settings: Sequence[str]  # a sentence for each
    _plugin: Plugin

    @property
    def _first(self) -> Sequence[Decision]:
        return self._own.first

    @property
    def plan(self) -> Plan:
        return self._first[-1].plan

    @property
    def baseline_riders(self) -> float:
        return fmean(trial.baseline_riders for trial in self._own.trials)

    @property
    def estimated_loss(self) -> Estimate:
        return self._own.estimate

    @property
    def measured_loss(self) -> Interval:
        return interval(self.losses)

    @property
    def lost_hours(self) -> Interval:
        """Riders' time, with that of those who left."""
        return interval(trial.lost_hours for trial in self._own.trials)

    @property
    def losses(self) -> list[int]:
        """The measured loss of each replication."""
        return [trial.loss for trial in self._own.trials]

    @property
    def gain_over_cancel(self) -> Interval:
        """Riders kept who would leave under `cancel`, paired by replication."""
        return self._own.gain_over(self._references["cancel"])

    @property
    def gain_over_dispatcher(self) -> Interval:
        """The same for `dispatcher`."""
        return self._own.gain_over(self._references["dispatcher"])

    @property
    def gain_by_cause(self) -> dict[str, float]:
        """The mean of `gain_over_cancel`, split by the move that keeps the riders. The split is an estimate."""
        return scaled_to(self.gain_over_cancel.mean, self._own.estimated_gains)

    @property
    def _gain_over_dispatcher_by_cause(self) -> dict[str, float]:
        theirs = self._references["dispatcher"].estimated_gains
        ours = self._own.estimated_gains
        beyond = {cause: ours.get(cause, 0.0) - theirs.get(cause, 0.0) for cause in ours | theirs}
        return scaled_to(self.gain_over_dispatcher.mean, beyond)

    @cached_property
    def _forecast(self) -> Timetable:
        """The saved plan at the times that its trains keep."""
        return self._first[-1].problem.forecast(self.plan.timetable)

    def _write_plan(self, folder: Path) -> None:
        """All of a run folder that tells of the plan, but for its own timetable."""
        scenario, plan = self._first[-1].problem.scenario, self.plan.timetable
        write_instructions(folder / "instructions.csv", scenario, plan, self._forecast)
        if self._forecast.trips != plan.trips:
            write_timetable(folder / "forecast.csv", self._forecast, scenario.line)
        if response := response_used(self._first):
            (folder / "response.toml").write_text(response.text, encoding="utf-8")

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of `summary.json`."""
        first, problem, plan, trials = self._first[0], self._first[-1].problem, self.plan, self._own.trials
        scenario = problem.scenario
        incidents = _incidents(self._first[-1])
        changes = list_changes(scenario.timetable, plan.timetable)
        instructions = list_instructions(scenario, plan.timetable, self._forecast)
        left_behind = interval(trial.baseline_left_behind for trial in trials)
        warnings = [
            *self._plugin.warnings(scenario),
            *crowded_baseline(left_behind.mean, self.baseline_riders),
            *negative_loss(self.measured_loss.mean),
            *inferred_gain(scenario, self.gain_by_cause),
            *assumed_sidings(scenario, self._forecast),
            *(() if self._plugin.chooses_response else idle_measures(self._first)),
            *idle_spares(self._first),
            *unmet_rules(problem, plan.timetable),
        ]
        is_asked_again = self._plugin.plans_again or len(self._first) == 1
        if not is_asked_again:
            warnings.append(NOT_ASKED_AGAIN)
        if fallbacks := sum(trial.status == "fallback" for trial in trials):
            warnings.append(f"The optimiser fell back on the best plan at hand in {fallbacks} replication(s).")
        if others := sum(not trial.is_first_plan for trial in trials):
            warnings.append(f"{others} replication(s) got another plan than the first, which is the one shown.")
        return {
            "passengers": fmean(trial.passengers for trial in trials),
            "baseline_riders": self.baseline_riders,
            "baseline_left_behind": asdict(left_behind),
            **self._own.effects,
            **{name: results.effects for name, results in self._references.items()},
            "gain_over_cancel": asdict(self.gain_over_cancel),
            "gain_over_dispatcher": asdict(self.gain_over_dispatcher),
            **{
                f"hours_saved_over_{name}": asdict(self._own.hours_saved_over(results))
                for name, results in self._references.items()
            },
            "gain_by_cause": self.gain_by_cause,
            "gain_over_dispatcher_by_cause": self._gain_over_dispatcher_by_cause,
            "incident": {
                **incidents[0],
                "plan_at": first.problem.now,
                "news_at": [decision.problem.now for decision in self._first[1:]],
            },
            "incidents": incidents,
            **({"realtime": dict(scenario.snapshot.account)} if scenario.snapshot else {}),
            "plans": len(self._first),
            "optimiser": {
                "name": trials[0].optimiser,
                "status": first.plan.status,
                "not_asked_again": not is_asked_again,
                "objective": first.plan.objective,
                "bound": first.plan.bound,
                "seconds": trials[0].seconds,
                "notes": dict(first.plan.notes),
            },
            "changes": dict(Counter(kind for change in changes for kind in change.kinds)),
            "instructions": dict(Counter(item.kind for item in instructions)),
            "measures": measures_in_words(self._first, instructions),
            "scores": score_plan(problem, plan.timetable),
            "warnings": warnings,
            "caveats": [*scenario.caveats, *self._unused_settings],
        }


def _incidents(last: Decision) -> list[dict[str, Any]]:
    """The last plan of a day is made on the truth."""
    problem, found = last.problem, []
    outages = {out.incident: out for out in of_kind(UnitsOut, problem.restrictions)}
    for number, incident in enumerate(problem.scenario.incidents):
        units = outages[number].units if number in outages else ()
        if len(problem.candidates) > len(problem.lost_units):
            units = given_up(problem, last.plan.timetable)
        stations = problem.scenario.stations_of(incident)
        is_closure = incident.kind == "station-closed"
        found.append(
            {
                "kind": incident.kind,
                "at": incident.at,
                "plan_at": incident.plan_at,
                "until": None if incident.ends_at == NEVER else incident.ends_at,
                "units": list(units),
                "between": [] if is_closure else [*stations[:1], *stations[-1:]],
                "stations": list(stations) if is_closure else [],
            }
        )
    return found
