"""A validation and a stress test, as a planner reads them in the terminal."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from click import echo

from scenarios import InputError, RailloopError
from scenarios.core.times import format_time
from sim.api import rerun
from sim.cli.hours_results import show_hours, show_page_table
from sim.cli.options import command_line, out_folder, require_only
from sim.cli.results import interval_text, show_run
from sim.cli.terminal import say, show_notes, show_table
from sim.report.charts.studies import measured_in
from sim.report.facts import Facts
from sim.report.pages.hours import estimated_hours_table
from sim.report.pages.options import AMOUNTS, MONEY, about_period, by_policy, period, savings_table
from sim.report.pages.study import heading
from sim.studies.doubts import what_intervals_cover
from sim.studies.news import marked
from sim.studies.runner.journal import is_unfinished
from sim.studies.stress.beliefs import BELIEF_FIGURES
from sim.studies.stress.study import StressTest
from sim.studies.stress.verdict import pair_verdict
from sim.studies.validate.controls import BESIDE_CONTROLS, CONTROL_NAMES
from sim.studies.validate.study import Validation
from sim.studies.validate.verdict import PART_NAMES
from sim.traces.run_folder import open_run

SHOWN = 24  # incidents, or levels of one key; the Parquet tables have them all
ESTIMATES = ("linear", "logit", "crowded")


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """Tells how to go on with a study that stops."""
    try:
        yield
    except (KeyboardInterrupt, RailloopError, OSError) as error:
        if is_unfinished(folder) and not isinstance(error, InputError):
            option = command_line("--out", folder)
            echo(f"\nThe finished runs are kept. To resume, run the same command with {option}", err=True)
        raise


def show_row(folder: Path, row: int, out: Path | None) -> None:
    """Carries out `--row`."""
    require_only("--row", "--out")
    out = out_folder(out, folder.name, "row", str(row))
    outcome, run = rerun(folder, row, out=out), open_run(out)
    show_run(run, run.scenario, outcome.plan.timetable, run.forecast)


def show_stress(test: StressTest, name: str, folder: Path) -> None:
    summary = test.summary
    facts = Facts(summary, folder / "summary.json")
    names = {policy: marked(policy, summary["not_asked_again"]) for policy in summary["policies"]}
    say(f"{name}: {summary['verdict'][0]}", "bold")
    _show_design(summary)
    if summary["policies"]:
        _show_standings(summary, names)
        show_hours({names[policy]: own for policy, own in facts["policies"].entries.items()}, "An incident")
    if summary["beliefs"]:
        show_table(
            ["Policy", "First guess, s", "Mean loss", "Cost of the guess", "Kept over dispatcher"],
            [
                [
                    names[of["policy"]],
                    of["believed"],
                    *(interval_text(of[key]) if of[key] else "" for key in BELIEF_FIGURES),
                ]
                for of in summary["beliefs"]
            ],
        )
    for key, rows in test.sensitivity.groupby("key", sort=False):
        if ("behaviour." in str(key) or key in ("route", "incident.route")) and rows.position.max() < SHOWN:
            means = rows.pivot(index=["position", "level"], columns="policy", values="mean")[list(summary["policies"])]
            cases = dict(zip(rows.level, rows.cases, strict=True))
            lines = [
                [level, cases[level], *(f"{mean:z,.1f}{'*' if mean == min(losses) else ' '}" for mean in losses)]
                for level, losses in zip(means.index.get_level_values("level"), means.to_numpy(), strict=True)
            ]
            show_table([f"Mean loss (* least) by {key}", "Cases", *names.values()], lines)
    if "options" in facts:
        _show_options(facts["options"])
    _show_footer(summary, folder, "stress", has_figures=bool(summary["policies"]))


def _show_options(options: Facts) -> None:
    for policy, savings in by_policy(options).items():
        for table in (savings_table(savings, AMOUNTS), savings_table(savings, MONEY, with_verdict=False)):
            if len(table.header) > 1:
                show_page_table(replace(table, header=[f"With {policy}, {period(options)}", *table.header[1:]]))
    say(f"{about_period(options)} They are also in options.csv.")


def _show_standings(summary: Mapping[str, Any], names: Mapping[str, str]) -> None:
    references = ("dispatcher", "cancel")
    show_table(
        ["Riders kept an incident", *(f"Over {other}" for other in references)],
        [
            [names[policy], *("" if to == policy else interval_text(of[f"gain_over_{to}"]) for to in references)]
            for policy, of in summary["policies"].items()
        ],
    )
    show_table(
        ["Policy", "Mean loss", "95th pct", "Worst", "Its row", "Regret", "Wins", "Failed"],
        [
            [
                names[policy],
                interval_text(of["loss"]),
                f"{of['p95']:z,.0f}",
                f"{of['worst']:z,.0f}",
                of["worst_row"],
                interval_text(of["regret"]),
                f"{of['wins']['mean']:.0%}",
                of["failed"],
            ]
            for policy, of in summary["policies"].items()
        ],
    )
    if summary["pairs"]:
        show_table(
            ["Ahead", "Behind", "Verdict", "By, in riders", "Cases better", "Cases worse"],
            [
                [
                    names[pair["ahead"]],
                    names[pair["behind"]],
                    pair_verdict(pair),
                    interval_text(pair["by"]),
                    pair["better"],
                    pair["worse"],
                ]
                for pair in summary["pairs"]
            ],
            text_columns=3,
        )


def show_validation(validation: Validation, name: str, folder: Path) -> None:
    summary = validation.summary
    say(f"{name}: plans by {marked(summary['optimiser'], summary['not_asked_again'])}.", "bold")
    _show_design(summary)
    if "estimates" in summary:
        measured = validation.incidents[validation.incidents.runs > 0]
        if len(measured) <= SHOWN:
            keys = ("incident.between", "incident.stations", "incident.speed", "incident.duration", "incident.blocking")
            names = [key for key in keys if key in measured]
            names += [key for key in ("units", "route") if any(measured[key].dropna())]
            show_table(
                ["Incident", "At", *map(heading, names), "Linear", "Logit", "Crowded", "Measured", "Left behind"],
                list(_incident_rows(measured, names)),
                text_columns=2 + len(names),
            )
        estimates, parts = summary["estimates"], {PART_NAMES[part]: of for part, of in summary["parts"].items()}
        if not summary["parts"]["suspension"]["mean"]:
            del parts[PART_NAMES["suspension"]]
        show_table(
            ["Estimate", "Mean", "Bias", "Of the loss", "Error on one incident (rms)", "Worst error"],
            [_estimate(name, estimates[name]) for name in ESTIMATES],
        )
        show_table(
            ["From estimate to measurement", "Riders an incident"],
            [
                ["Linear estimate", f"{estimates['linear']['mean']:z,.1f}"],
                ["+ linearisation", interval_text(parts.pop("linearisation"))],
                ["= Logit estimate", f"{estimates['logit']['mean']:z,.1f}"],
                *([f"+ {part}", interval_text(of)] for part, of in parts.items()),
                ["= Measured loss", interval_text(summary["measured_loss"])],
            ],
        )
        means = (f"{estimates[name]['mean']:z,.1f}" for name in BESIDE_CONTROLS)
        real = [summary["runs"]["ok"], *means, interval_text(summary["measured_loss"])]
        show_table(
            ["Riders lost, beside the controls", "Runs", "Logit", "Crowded", "Measured"],
            [["The real incidents", *real], *(_control(*entry) for entry in summary["controls"].items())],
        )
        show_page_table(estimated_hours_table(Facts(summary, folder / "summary.json")))
    _show_footer(summary, folder, "validate", has_figures="estimates" in summary)


def _incident_rows(incidents: pd.DataFrame, names: list[str]) -> Iterator[list[object]]:
    for row, loss in zip(incidents.fillna({"route": ""}).to_dict("records"), measured_in(incidents), strict=True):
        at = format_time(row["incident.at"]) if "incident.at" in row else ""
        estimates = (f"{row[name]:z,.1f}" for name in ESTIMATES)
        cells = ("none" if pd.isna(row[name]) else row[name] for name in names)
        yield [row["incident"], at, *cells, *estimates, f"{loss}", f"{row['left_behind']:,.0f}"]


def _estimate(name: str, figures: Mapping[str, Any]) -> list[object]:
    share = "" if figures["bias_share"] is None else f"{figures['bias_share']:+z.1%}"
    errors = (f"{figures[key]:z,.1f}" for key in ("rms_error", "worst_error"))
    return [name.capitalize(), f"{figures['mean']:z,.1f}", interval_text(figures["bias"]), share, *errors]


def _control(name: str, figures: Mapping[str, Any]) -> list[object]:
    estimates = (f"{figures['estimated_loss'][key]:z,.1f}" if figures["runs"] else "none" for key in BESIDE_CONTROLS)
    return [CONTROL_NAMES[name], figures["runs"], *estimates, interval_text(figures["measured_loss"])]


def _show_design(summary: Mapping[str, Any]) -> None:
    if summary["tried"]:
        say(summary["tried"])
    for key, values in summary["vary"].items():
        say(f"  {key}: {values}")


def _show_footer(summary: Mapping[str, Any], folder: Path, command: str, *, has_figures: bool) -> None:
    for sentence in summary["verdict"] if has_figures else ():
        say(sentence, "bold")
    if has_figures:
        say(what_intervals_cover(**summary["draws"]))
    show_notes([*summary["warnings"], *summary["caveats"]])
    say(f"Saved in {folder}")
    if not has_figures:
        raise RailloopError(summary["verdict"][0])
    say(f"To trace one row of runs.parquet: railloop {command} {command_line(folder)} --row N")
