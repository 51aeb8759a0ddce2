"""Several optimisers on the same incident and the same passengers."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optimiser import Optimiser
from optimiser.plugins import find_plugin
from scenarios import InputError, RailloopError, Scenario
from scenarios.tables.output import new_folder
from sim.loop.day import Day
from sim.loop.outcome import Outcome
from sim.loop.paired_runs import REFERENCES, REPLICATIONS, Arm, Report, check_replications, reference_arms
from sim.loop.policy import Policy
from sim.traces.run_folder import AddPage, write_results, write_trials

USUAL = ("myopic", "even", "mincut", "cpsat")


@dataclass(frozen=True)
class Comparison:
    outcomes: Mapping[str, Outcome]  # by optimiser, `cancel` and `dispatcher` first
    failures: Mapping[str, str]  # why an optimiser has no outcome

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of `summary.json`."""
        summaries = {name: outcome.summary for name, outcome in self.outcomes.items()}
        shared = ("passengers", "baseline_riders", "baseline_left_behind", "caveats")
        return {
            **{key: summaries["cancel"][key] for key in shared},
            "optimisers": {
                name: {key: value for key, value in summary.items() if key not in (*shared, *REFERENCES)}
                for name, summary in summaries.items()
            },
            "failures": dict(self.failures),
        }


def compare(
    add_page: AddPage,
    /,
    scenario: Scenario,
    optimisers: Sequence[str | Optimiser] = USUAL,
    *,
    replications: int = REPLICATIONS,
    seed: int = 1,
    refine: bool = False,
    out: str | Path | None = None,
    progress: Report | None = None,
) -> Comparison:
    """Measure each optimiser against `cancel` and `dispatcher`. One that fails is reported, and the others go on.

    With `refine`, each is measured twice: as it is, and refined as "<name>+refine".
    """
    check_replications(replications)
    arms = reference_arms()
    for plugin in map(find_plugin, [optimisers] if isinstance(optimisers, str) else optimisers):
        is_refined = refine and plugin != arms["cancel"].policy.plugin
        for policy in (Policy(plugin), Policy(plugin, is_refined)):
            if arms.setdefault(policy.name, Arm(policy)).policy.plugin != plugin:
                raise InputError(f'Two optimisers are called "{policy.name}". Give each its own name.')
    failures: dict[str, str] = {}
    with nullcontext() if out is None else new_folder(Path(out)) as folder:
        for replication in range(replications):
            disruption = Day(scenario, seed, replication).disrupt()
            for number, (name, arm) in enumerate(arms.items()):
                if progress:
                    progress(replication * len(arms) + number, replications * len(arms))
                try:
                    if name not in failures:
                        arm.add(arm.run(disruption, replication)[0])
                except RailloopError as error:
                    if name in REFERENCES:
                        raise
                    failures[name] = str(error)
        finished = {name: arm for name, arm in arms.items() if name not in failures}
        comparison = Comparison({name: arm.outcome(finished) for name, arm in finished.items()}, failures)
        if folder:
            write_results(
                folder, "compare", scenario, {"seed": seed, "replications": replications, **comparison.summary}
            )
            write_trials(folder, [trial for arm in finished.values() for trial in arm.results.trials])
            add_page(folder)
    return comparison
