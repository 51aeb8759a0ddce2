"""The page of `railloop run`."""

from sim.report.charts.diagram import Day, time_distance
from sim.report.facts import Facts, facts_of
from sim.report.page import Chart, Number, Page, Section, Tile
from sim.report.pages.assumptions import assumptions
from sim.report.pages.control_room import control_room
from sim.report.running import incident_of, read_blocks, read_stops
from sim.traces.run_folder import RunFolder


def run_page(run: RunFolder) -> Page:
    facts = facts_of(run)
    day = Day(run.scenario, run.plan, read_stops(run, "replay"), incident_of(facts["incident"]))
    diagram = Chart("diagram", "", {"": time_distance(day, read_blocks(run, "replay"))})
    return Page(
        "Plan after an incident",
        ["The plan loses ", facts["measured_loss"].shown(), " riders."],
        day.incident.sentence if day.incident else "The incident takes no unit.",
        [Tile("Riders lost, measured", facts["measured_loss"].shown())],
        [
            Section("Time-distance diagram", "", [diagram]),
            control_room(run.scenario.line, list(day.changes.values())),
            assumptions(run.scenario, facts),
        ],
    )
