"""A run and a comparison, as a planner reads them in the terminal."""

from collections.abc import Mapping
from typing import Any

from scenarios import Line
from scenarios.changes import Change
from scenarios.times import format_time
from sim.cli.terminal import say, show_table
from sim.loop.intervals import Interval
from sim.traces.run_folder import RunFolder

SHOWN = 10  # changes; the rest are counted


def show_run(run: RunFolder, line: Line, changes: list[Change]) -> None:
    summary = run.summary
    optimiser, cancel = summary["optimiser"], summary["cancel"]
    say(f"{summary['scenario']}: {_incident(summary['incident'])}", "bold")
    counts = ", ".join(f"{count} {kind}" for kind, count in summary["changes"].items()) or "no trip changed"
    say(f"Plan by {optimiser['name']} ({optimiser['status']}, {optimiser['seconds']:.1f} s): {counts}.")
    _show_changes(line, changes)
    columns = {optimiser["name"]: summary, "cancel": cancel}
    show_table(
        ["", *columns],
        [
            ["Riders lost, logit estimate", *(f"{of['estimated_loss']['logit']:z,.1f}" for of in columns.values())],
            ["Riders lost, linear estimate", *(f"{of['estimated_loss']['linear']:z,.1f}" for of in columns.values())],
            ["Riders lost, measured", *(_span(of["measured_loss"]) for of in columns.values())],
            ["Extra passenger-minutes", *(f"{of['extra_passenger_minutes']['mean']:z,.0f}" for of in columns.values())],
            ["People left behind", *(f"{of['left_behind']['mean']:,.0f}" for of in columns.values())],
        ],
    )
    if optimiser["name"] != "cancel":
        say(_verdict(Interval(**summary["gain_over_cancel"])), "bold")
    _show_footing(run, summary["warnings"])


def show_comparison(run: RunFolder) -> None:
    entries = run.summary["optimisers"]
    say(f"{run.summary['scenario']}: {_incident(entries['cancel']['incident'])}", "bold")
    rows = [
        [
            name,
            entry["optimiser"]["status"],
            f"{entry['estimated_loss']['logit']:z,.1f}",
            _span(entry["measured_loss"]),
            "" if name == "cancel" else _span(entry["gain_over_cancel"]),
            "" if entry["optimiser"]["bound"] is None else f"{entry['optimiser']['bound']:z,.1f}",
            f"{entry['optimiser']['seconds']:.1f}",
        ]
        for name, entry in entries.items()
    ]
    header = ["Optimiser", "Status", "Estimated loss", "Measured loss", "Kept over cancel", "Bound", "Seconds"]
    show_table(header, rows, text_columns=2)
    say("Status, bound and seconds are those of the first replication; a bound is on that optimiser's own objective.")
    for name, cause in run.summary["failures"].items():
        say(f"{name} has no result. {cause}", "red")
    _show_footing(run, [f"{name}: {warning}" for name, entry in entries.items() for warning in entry["warnings"]])


def _incident(incident: Mapping[str, Any]) -> str:
    if not incident["units"]:
        return "the incident takes no unit."
    until = "for the rest of the day" if incident["until"] is None else f"until {format_time(incident['until'])}"
    return f"{incident['kind']} of {', '.join(incident['units'])} at {format_time(incident['at'])}, {until}."


def _span(figures: Mapping[str, Any]) -> str:
    return format(Interval(**figures))


def _verdict(gain: Interval) -> str:
    if gain.low is None or gain.high is None:
        return f"Riders kept over cancel: {gain}. One replication gives no interval."
    if gain.low > 0:
        return f"The plan keeps {gain} more riders than cancelling alone."
    if gain.high < 0:
        return f"The plan loses {Interval(-gain.mean, -gain.high, -gain.low)} more riders than cancelling alone."
    return f"No clear difference from cancelling alone: the plan keeps {gain} more riders."


def _show_changes(line: Line, changes: list[Change]) -> None:
    def weight(change: Change) -> tuple[bool, int]:
        return bool(change.skipped), max(map(abs, change.shifts.values()), default=0)

    largest = sorted(changes, key=weight, reverse=True)[:SHOWN]
    rows = [
        [
            change.published.id,
            line.name_of(change.published.stations[0]),
            format_time(change.published.departures[0]),
            _words(line, change),
        ]
        for change in changes
        if change in largest
    ]
    if len(changes) > SHOWN:
        rows.append(["...", "", "", f"{len(changes) - SHOWN} more; all are in report.html"])
    if rows:
        show_table(["Trip", "From", "Published", "Change"], rows, text_columns=4)


def _words(line: Line, change: Change) -> str:
    if change.planned is None:
        return "cancelled"
    trip, shifts = change.planned, change.shifts.values()
    low, high = (f"{seconds / 60:+.3g}" if seconds else "0" for seconds in (min(shifts), max(shifts)))
    moved = f"moved {low} min" if low == high else f"moved {low} to {high} min"
    words = {
        "cut short": f"runs {line.name_of(trip.stations[0])} to {line.name_of(trip.stations[-1])} only",
        "skips stops": f"skips {len(change.skipped)} stop(s)",
        "retimed": moved if any(shifts) else "same departures, other dwell",
        "new unit": f"by unit {trip.unit}",
    }
    return ", ".join(words[kind] for kind in change.kinds)


def _show_footing(run: RunFolder, warnings: list[str]) -> None:
    summary = run.summary
    say(
        f"A normal day delivers {summary['baseline_riders']:,.0f} riders "
        f"and leaves {summary['baseline_left_behind']['mean']:,.0f} behind for a later train."
    )
    if summary["replications"] > 1:
        say(f"Figures are means of {summary['replications']} replications, with 95% intervals in brackets.")
    for note in (*warnings, *summary["caveats"]):
        say(f"Note: {note}", "yellow")
    say(f"Saved in {run.path}")
