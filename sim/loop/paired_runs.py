"""A paired experiment. Each policy is an *arm*, and all meet the same incident and the same passengers."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from optimiser.plugins import find_plugin
from scenarios import InputError, RailloopError, Scenario, Timetable
from scenarios.core.arrays import Ints
from sim.engine.record import Record
from sim.loop.compiling_ahead import compiling_ahead
from sim.loop.day import Day, Disruption
from sim.loop.measures import Measures
from sim.loop.outcome import OptimiserResults, OptimiserTrial, Outcome
from sim.loop.policy import Decision, Policy
from sim.loop.sharing import helpers_for, shared_out
from sim.traces.gates import gate_counts
from sim.traces.tables import write_trace

Report = Callable[[int, int], None]  # called with the work done and the work in all
REPLICATIONS = 10
REFERENCES = ("cancel", "dispatcher")  # what every plan is measured against


class ArmRun(NamedTuple):
    """One policy in one replication."""

    trial: OptimiserTrial
    measures: Measures
    plan: Timetable
    gates: Mapping[str, Ints] | None = None  # by case, if its traces are kept


class Arm:
    """One policy and its results so far."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self._runs: dict[int, ArmRun] = {}  # by replication
        self.first: tuple[Decision, ...] = ()  # the plans of the first replication
        self._unused_settings: list[str] = []

    def run(self, disruption: Disruption, replication: int) -> tuple[ArmRun, Record]:
        """Also gives the replay."""
        handling = self.policy.handle(disruption)
        self.first = self.first or handling.decisions
        self._unused_settings = disruption.scenario.settings.unused
        decision, replay, baseline = handling.last, handling.replay, disruption.baseline
        measures = disruption.measure(replay)
        trial = OptimiserTrial(
            optimiser=self.policy.name,
            replication=replication,
            passengers=baseline.state.passengers.counted,
            baseline_riders=baseline.delivered,
            baseline_left_behind=baseline.left_behind,
            logit=decision.estimate.logit,
            linear=decision.estimate.linear,
            crowded=decision.estimate.crowded or 0.0,
            crowded_hours=decision.problem.estimate_hours(decision.plan.timetable),
            loss=measures.loss,
            lost=sum(measures.lost.values()),
            gained=sum(measures.gained.values()),
            extra_minutes=measures.extra_minutes,
            lost_hours=measures.lost_hours,
            left_behind=measures.left_behind,
            status=handling.status,
            seconds=handling.seconds,
            is_first_plan=True,
        )
        return ArmRun(trial, measures, decision.plan.timetable), replay

    def add(self, run: ArmRun) -> None:
        first = self.first[-1].plan.timetable
        trial = replace(run.trial, is_first_plan=run.plan == first)
        self._runs[trial.replication] = run._replace(trial=trial, plan=first)

    @property
    def gates(self) -> list[Mapping[str, Ints]]:
        return [run.gates for run in self._runs.values() if run.gates]

    @cached_property
    def results(self) -> OptimiserResults:
        """Once all have been added."""
        runs = [self._runs[number] for number in sorted(self._runs)]
        return OptimiserResults([run.trial for run in runs], [run.measures for run in runs], self.first)

    def outcome(self, references: Mapping[str, "Arm"]) -> Outcome:
        others = {name: references[name].results for name in REFERENCES}
        return Outcome(self.results, others, self._unused_settings, self.policy.plugin)


class _Failure(NamedTuple):
    replication: int
    cause: str


@dataclass
class Experiment:
    """Every arm on each day of riders. Each process has its own copy."""

    scenario: Scenario
    seed: int
    arms: Mapping[str, Arm]
    may_fail: Collection[str] = ()  # the arms without which the others go on
    traces: Path | None = None  # the folder for those of the first arm
    _failures: dict[str, _Failure] = field(default_factory=dict)  # the earliest that this process has met

    def run(self, replications: int, workers: int | None, progress: Report | None) -> dict[str, str]:
        """Adds each run to its arm. Gives the cause of each arm's earliest failure, whichever process met it."""
        # A plugin may keep state, or use the cores itself, so it is called from this process alone.
        has_plugin = any(arm.policy.plugin.code is not None for arm in self.arms.values())
        helpers = 0 if has_plugin else helpers_for(self.scenario, replications, workers)
        failures: dict[str, list[_Failure]] = {name: [] for name in self.arms}
        if progress:
            progress(0, replications)
        with compiling_ahead(helpers, workers), closing(shared_out(self._replicate, replications, helpers)) as days:
            for done, results in enumerate(days, 1):
                for name, result in results.items():
                    if isinstance(result, _Failure):
                        failures[name].append(result)
                    elif not failures[name]:
                        self.arms[name].add(result)
                if progress and done < replications:
                    progress(done, replications)
        return {name: min(met).cause for name, met in failures.items() if met}

    def _replicate(self, replication: int) -> Iterator[dict[str, ArmRun | _Failure]]:
        disruption = Day(self.scenario, self.seed, replication).disrupt()
        yield {name: self._run_arm(name, disruption, replication) for name in self.arms}

    def _run_arm(self, name: str, disruption: Disruption, replication: int) -> ArmRun | _Failure:
        """A helper takes the last replications first, so an arm that has failed is still tried on earlier ones."""
        if name in self._failures and self._failures[name].replication < replication:
            return self._failures[name]
        try:
            run, replay = self.arms[name].run(disruption, replication)
        except RailloopError as error:
            if name not in self.may_fail:
                raise
            self._failures[name] = _Failure(replication, str(error))
            return self._failures[name]
        if self.traces and name == next(iter(self.arms)):
            write_trace(self.traces, disruption.baseline, "baseline", replication, replay)
            write_trace(self.traces, replay, "replay", replication, disruption.baseline)
            return run._replace(gates={"baseline": gate_counts(disruption.baseline), "replay": gate_counts(replay)})
        return run


def reference_arms() -> dict[str, Arm]:
    return {name: Arm(Policy(find_plugin(name))) for name in REFERENCES}


def check_replications(replications: int) -> None:
    if replications < 1:
        raise InputError(f"replications must be 1 or more, not {replications}.")
