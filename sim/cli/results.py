"""A run and a comparison, as a planner reads them in the terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scenarios import Scenario, Timetable
from scenarios.core.changes import list_changes
from scenarios.core.instructions import Instruction, list_instructions
from scenarios.core.network import Network
from scenarios.core.times import format_time
from scenarios.core.words import counted, listed
from sim.cli.hours_results import show_hours
from sim.cli.terminal import say, show_notes, show_table
from sim.report.facts import facts_of
from sim.report.incident import DescribedIncident, incidents_of
from sim.report.pages.compare import best_of, ranking
from sim.report.pages.references import about_cancel
from sim.report.snapshot import snapshot_assumptions, snapshot_contents
from sim.report.words import CAUSE_NAMES, GAIN_BY_CAUSE, REFERENCE_NAMES, merged_warnings, moves_in
from sim.traces.intervals import Interval
from sim.traces.run_folder import RunFolder

ESTIMATES = ("crowded", "logit", "linear")
SHOWN = 20  # instructions; the rest are counted
# These keep the table of riders within 80 columns.
PLANS_ABREAST, LABEL_WIDTH = 3, 36

Plans = Mapping[str, Mapping[str, Any]]  # the figures of each, by its optimiser's name


def show_run(run: RunFolder, today: Scenario, plan: Timetable, forecast: Timetable) -> None:
    """The folder has all the others too, but reading them again takes time."""
    summary = run.summary
    name = summary["optimiser"]["name"]
    if "realtime" in summary:
        _show_snapshot(run)
    else:
        _show_incidents(f"{summary['scenario']}: ", incidents_of(today, facts_of(run)))
    references = [other for other in REFERENCE_NAMES if other != name]
    for other in references:
        say(_verdict(Interval(**summary[f"gain_over_{other}"]), other), "bold" if other == references[0] else "")
    if caution := about_cancel(facts_of(run)):
        _say_wrapped(caution)
    _show_plan(run, today, plan, forecast)
    plans = {name: summary} | {other: summary[other] for other in references}
    _show_losses(plans)
    facts = facts_of(run)
    show_hours({name: facts} | {other: facts[other] for other in references})
    _show_riders(plans)
    for other in references:
        causes = summary.get(GAIN_BY_CAUSE[other], {})
        names = moves_in([causes])
        if kept := [f"{riders:z,.1f} by {names[move]}" for move, riders in causes.items() if riders]:
            _say_wrapped(f"Of the gain over {other}, the plan keeps about {listed(kept)}.")
    _show_footer(run, summary["warnings"])


def show_comparison(run: RunFolder) -> None:
    ranked = ranking(facts_of(run))
    plans = {name: entry.value for name, entry in ranked.items()}
    _show_incidents(f"{run.summary['scenario']}: ", incidents_of(run.scenario, ranked["cancel"]))
    say("".join(map(str, best_of(ranked))), "bold")
    show_table(
        ["Optimiser", *(f"Kept over {other}" for other in REFERENCE_NAMES)],
        [
            [name, *("" if name == other else interval_text(plan[f"gain_over_{other}"]) for other in REFERENCE_NAMES)]
            for name, plan in plans.items()
        ],
    )
    if caution := about_cancel(ranked["cancel"]):
        _say_wrapped(caution)
    _show_losses(plans)
    show_hours(ranked)
    _show_riders(plans)
    for other in REFERENCE_NAMES:
        _show_gains_by_cause(plans, other)
    _show_plans(plans)
    failures = [f"{name} has no result. {cause}" for name, cause in run.summary["failures"].items()]
    failures += run.summary["left_out"]
    _show_footer(run, [*failures, *merged_warnings({name: plan["warnings"] for name, plan in plans.items()})])


def _show_plan(run: RunFolder, today: Scenario, plan: Timetable, forecast: Timetable) -> None:
    summary = run.summary
    optimiser = summary["optimiser"]
    instructions = list_instructions(today, plan, forecast)
    changes = list_changes(today.timetable, plan)
    say()
    say(
        f"Plan by {optimiser['name']} ({optimiser['status']}, {optimiser['seconds']:.1f} s): "
        f"{counted(len(instructions), 'instruction')}, {counted(len(changes), 'trip')} changed."
    )
    for sentence in run.measures:
        _say_wrapped(sentence, " - ")
    if (news := summary["incident"]["news_at"]) and not optimiser["not_asked_again"]:
        again = listed([format_time(time) for time in news])
        _say_wrapped(f"It was made again at {again}. These are the instructions that were carried out.")
    _show_instructions(today.line, instructions)


def _show_gains_by_cause(plans: Plans, other: str) -> None:
    key = GAIN_BY_CAUSE[other]
    splits = {name: plan[key] for name, plan in plans.items() if name != other and key in plan}
    names = moves_in(splits.values())
    rows = [[name, *(f"{split.get(move, 0):z,.1f}" for move in names)] for name, split in splits.items()]
    if rows:
        moves = (textwrap.fill(words, 10) for words in names.values())
        show_table([f"Kept over {other},\nroughly, by", *moves], rows)


def _show_snapshot(run: RunFolder) -> None:
    account = facts_of(run)["realtime"]
    opening = f"{run.summary['scenario']}: the railway as {account['file'].text} has it"
    if incidents := incidents_of(run.scenario, facts_of(run)):
        _show_incidents(f"{opening}, and ", incidents)
    else:
        say(f"{opening}.", "bold")
    for sentences in (snapshot_contents(account), *snapshot_assumptions(account)):
        _say_wrapped(sentences)


def _show_incidents(opening: str, incidents: Sequence[DescribedIncident]) -> None:
    if len(incidents) < 2:
        say(opening + (_incident(incidents[0]) if incidents else "the incident takes no unit."), "bold")
        return
    say(f"{opening}{len(incidents)} incidents.", "bold")
    for incident in incidents:
        _say_wrapped(_incident(incident), " - ")


def _incident(incident: DescribedIncident) -> str:
    at = format_time(incident.at)
    until = "for the rest of the day" if incident.until is None else f"until {format_time(incident.until)}"
    if incident.units:
        return f"{incident.kind} of {', '.join(incident.units)} at {at}, {until}."
    return f"{incident.event} from {at} {until}."


def interval_text(figures: Mapping[str, Any] | None) -> str:
    return "none" if figures is None else format(Interval(**figures))


def _verdict(gain: Interval, other: str) -> str:
    if gain.low is None or gain.high is None:
        return f"Riders kept over {other}: {gain}. One day of riders gives no interval."
    if gain.low > 0:
        return f"The plan keeps {gain} more riders than {other}."
    if gain.high < 0:
        return f"The plan keeps {Interval(-gain.mean, -gain.high, -gain.low)} fewer riders than {other}."
    if gain.low == gain.high:
        return f"The plan keeps as many riders as {other}."
    return f"No clear difference from {other}: {gain} riders kept."


def _say_wrapped(text: str, lead: str = "") -> None:
    width = max(shutil.get_terminal_size().columns, 40)
    say(textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False))


def _show_instructions(line: Network, instructions: Sequence[Instruction]) -> None:
    if instructions:
        say()
    for item in instructions[:SHOWN]:
        _say_wrapped(f"{line.name_of(item.station)}: {item.text}", f" {format_time(item.time)}  ")
    if len(instructions) > SHOWN:
        say(f" ... and {len(instructions) - SHOWN:,} more. All are in instructions.csv and report.html.")


def _show_plans(plans: Plans) -> None:
    rows = []
    for name, plan in plans.items():
        optimiser, count = plan["optimiser"], sum(plan["instructions"].values())
        bound = "" if optimiser["bound"] is None else f"{optimiser['bound']:z,.1f}"
        rows.append([name, optimiser["status"], f"{count:,}", bound, f"{optimiser['seconds']:.1f}"])
    show_table(["Optimiser", "Status", "Instructions", "Bound", "Seconds"], rows, text_columns=2)
    say("These are of the first day of riders. A bound is on the optimiser's own objective.")


def _show_losses(plans: Plans) -> None:
    show_table(
        ["Net loss", "Measured", *(f"{of.title()}\nestimate" for of in ESTIMATES)],
        [
            [name, interval_text(plan["measured_loss"]), *(f"{plan['estimated_loss'][of]:z,.1f}" for of in ESTIMATES)]
            for name, plan in plans.items()
        ],
    )


def _show_riders(plans: Plans) -> None:
    names, rows = list(plans), list(_rider_rows(list(plans.values())))
    for first in range(0, len(names), PLANS_ABREAST):
        part = slice(first, first + PLANS_ABREAST)
        show_table(["", *names[part]], [[label, *cells[part]] for label, cells in rows])


def _rider_rows(plans: Sequence[Mapping[str, Any]]) -> Iterator[tuple[str, list[str]]]:
    for side in ("lost", "gained"):
        yield f"Riders {side}", [f"{plan[side]['mean']:,.1f}" for plan in plans]
        for cause in plans[0][f"why_{side}"]:
            if any(counts := [plan[f"why_{side}"][cause] for plan in plans]):
                label = textwrap.fill(
                    CAUSE_NAMES.get(cause, cause), LABEL_WIDTH, initial_indent="  ", subsequent_indent="    "
                )
                yield label, [f"{count:,.1f}" for count in counts]
    for label, key in (("Extra rider-minutes", "extra_passenger_minutes"), ("Riders left behind", "left_behind")):
        yield label, [f"{plan[key]['mean']:z,.0f}" for plan in plans]


def _show_footer(run: RunFolder, warnings: list[str]) -> None:
    summary = run.summary
    say(
        f"A normal day delivers {summary['baseline_riders']:,.0f} riders "
        f"and leaves {summary['baseline_left_behind']['mean']:,.0f} behind for a later train."
    )
    if summary["replications"] > 1:
        say(f"Figures are means of {summary['replications']} days of riders, with 95% intervals in brackets.")
    show_notes(summary["caveats"], warnings)
    say(f"Saved in {run.path}")
