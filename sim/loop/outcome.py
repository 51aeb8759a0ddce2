"""What one optimiser achieved over the replications."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from optimiser import Estimate, Plan
from optimiser.scores import score_plan
from optimiser.vetting import given_up, unmet_rules
from scenarios.changes import list_changes
from scenarios.times import NEVER
from sim.loop.intervals import Interval, interval
from sim.loop.policy import Decision


@dataclass(frozen=True)
class Trial:
    """One optimiser in one replication."""

    optimiser: str
    replication: int
    passengers: int
    baseline_riders: int
    baseline_left_behind: int
    logit: float
    linear: float
    loss: int
    extra_minutes: float
    left_behind: int
    status: str
    seconds: float
    is_first_plan: bool  # whether the plan is the same as the first replication's


@dataclass(frozen=True)
class Outcome:
    """Means are over replications. `plan` is the first replication's."""

    _first: Decision
    _trials: Sequence[Trial]
    _under_cancel: Sequence[Trial]

    @property
    def plan(self) -> Plan:
        return self._first.plan

    @property
    def baseline_riders(self) -> float:
        return fmean(trial.baseline_riders for trial in self._trials)

    @property
    def estimated_loss(self) -> Estimate:
        return _estimate(self._trials)

    @property
    def measured_loss(self) -> Interval:
        return interval(self.losses)

    @property
    def losses(self) -> list[int]:
        """The measured loss of each replication."""
        return [trial.loss for trial in self._trials]

    @property
    def gain_over_cancel(self) -> Interval:
        """Riders kept who would leave under `cancel`, paired by replication."""
        return interval(b.loss - a.loss for a, b in zip(self._trials, self._under_cancel, strict=True))

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of `summary.json`."""
        problem, plan, trials = self._first.problem, self.plan, self._trials
        scenario = problem.scenario
        changes = list_changes(scenario.timetable, plan.timetable)
        warnings = unmet_rules(problem, plan.timetable)
        if fallbacks := sum(trial.status == "fallback" for trial in trials):
            warnings.append(f"The optimiser fell back on the best plan at hand in {fallbacks} replication(s).")
        if others := sum(not trial.is_first_plan for trial in trials):
            warnings.append(f"{others} replication(s) got another plan than the first, which is the one shown.")
        return {
            "passengers": fmean(trial.passengers for trial in trials),
            "baseline_riders": self.baseline_riders,
            "baseline_left_behind": asdict(interval(trial.baseline_left_behind for trial in trials)),
            **_effects(trials),
            "cancel": _effects(self._under_cancel),
            "gain_over_cancel": asdict(self.gain_over_cancel),
            "incident": {
                "kind": scenario.settings.incident.kind,
                "at": scenario.settings.incident.at,
                "plan_at": problem.now,
                "until": None if problem.until == NEVER else problem.until,
                "units": list(given_up(problem, plan.timetable)),
            },
            "optimiser": {
                "name": trials[0].optimiser,
                "status": plan.status,
                "objective": plan.objective,
                "bound": plan.bound,
                "seconds": self._first.seconds,
                "notes": dict(plan.notes),
            },
            "changes": dict(Counter(kind for change in changes for kind in change.kinds)),
            "scores": score_plan(problem, plan.timetable),
            "warnings": warnings,
            "caveats": scenario.caveats,
        }


def _estimate(trials: Sequence[Trial]) -> Estimate:
    return Estimate(fmean(trial.logit for trial in trials), fmean(trial.linear for trial in trials))


def _effects(trials: Sequence[Trial]) -> dict[str, Any]:
    return {
        "estimated_loss": asdict(_estimate(trials)),
        "measured_loss": asdict(interval(trial.loss for trial in trials)),
        "extra_passenger_minutes": asdict(interval(trial.extra_minutes for trial in trials)),
        "left_behind": asdict(interval(trial.left_behind for trial in trials)),
    }
