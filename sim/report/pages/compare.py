"""The page of `railloop compare`."""

from sim.report.charts.bars import bars
from sim.report.facts import Facts, facts_of
from sim.report.page import Cell, Chart, Number, Page, Section, Table, Tile
from sim.report.pages.assumptions import assumptions
from sim.report.pages.run import MEASURES, estimate_chart
from sim.report.running import incident_of
from sim.report.words import listed, sampling
from sim.traces.run_folder import RunFolder

SCORES = {
    "riders": "Riders lost",
    "passenger-sections": "Passenger-sections lost",
    "trains-delayed": "Trips late or not run",
    "final-delay": "Final delay (min)",
    "passenger-delay": "Passenger delay (min)",
    "delay-cost": "Cost of delay",
}


def compare_page(run: RunFolder) -> Page:
    facts = facts_of(run)
    cancel = facts["optimisers"]["cancel"]
    ranked = dict(sorted(facts["optimisers"].entries.items(), key=lambda item: item[1]["measured_loss"].interval.mean))
    incident = incident_of(cancel["incident"])
    event = incident.sentence if incident else "The incident takes no unit."
    if incident and any(entry["incident"]["units"].texts != list(incident.units) for entry in ranked.values()):
        event += " Some optimisers give up other units instead."
    warnings = [f"{name} has no result. {cause.text}" for name, cause in facts["failures"].entries.items()]
    warnings += [f"{name}: {warning}" for name, entry in ranked.items() for warning in entry["warnings"].texts]
    return Page(
        "Optimisers compared",
        _answer(ranked),
        f"{event} Every optimiser meets the same passengers. {sampling(facts['replications'].number)}",
        _tiles(facts, ranked),
        [_results(ranked), _estimates(ranked), _plans(ranked), assumptions(run.scenario, facts)],
        warnings,
    )


def _answer(ranked: dict[str, Facts]) -> list[str | Number]:
    best = next(iter(ranked.values()))
    loss, reference = best["measured_loss"].rounded(), ranked["cancel"]["measured_loss"].rounded()
    gain = best["gain_over_cancel"].interval
    if len(ranked) == 1:
        return ["Cancelling alone loses ", reference, " riders, and no other optimiser has a result."]
    if gain.mean <= 0:
        return ["No optimiser beats cancelling alone, which loses ", reference, " riders."]
    least = best["measured_loss"].interval.mean
    tied = [other for other, entry in ranked.items() if entry["measured_loss"].interval.mean == least]
    opening = f"The plan{'s' * (len(tied) > 1)} by {listed(tied)} lose{'s' * (len(tied) == 1)} the fewest riders: "
    if gain.low is None:
        return [opening, loss, " on one simulated day, against ", reference, " by cancelling alone."]
    if gain.low > 0:
        return [opening, loss, ", against ", reference, " by cancelling alone."]
    return [opening, loss, ", but with no clear difference from the ", reference, " of cancelling alone."]


def _tiles(facts: Facts, ranked: dict[str, Facts]) -> list[Tile]:
    name, best = next(iter(ranked.items()))
    tiles = [
        Tile("Riders lost by cancelling alone", ranked["cancel"]["measured_loss"].rounded()),
        Tile("Riders on a normal day", facts["baseline_riders"].rounded()),
    ]
    if name == "cancel":
        return tiles
    return [
        Tile(f"Riders lost with {name}", best["measured_loss"].rounded()),
        Tile(f"Riders kept by {name}", best["gain_over_cancel"].rounded(), "Over cancelling alone"),
        *tiles,
    ]


def _results(ranked: dict[str, Facts]) -> Section:
    rows: list[list[Cell]] = [
        [name, "" if name == "cancel" else entry["gain_over_cancel"].shown(), *(entry[key].shown() for key in MEASURES)]
        for name, entry in ranked.items()
    ]
    parts: list[Chart | Table] = [Table(["Optimiser", "Riders kept over cancel", *MEASURES.values()], rows)]
    if gains := {name: entry["gain_over_cancel"].interval for name, entry in ranked.items() if name != "cancel"}:
        figure = bars(list(gains), {"Riders kept": list(gains.values())}, "Riders kept over cancelling alone")
        parts.insert(0, Chart("gains", "", {"": figure}))
    text = (
        "Each plan is set against cancelling alone on the same days, so the interval of a gain is usually narrower "
        "than that of a loss. A gain whose interval includes zero may be chance."
    )
    return Section("What replanning gains", text, parts)


def _estimates(ranked: dict[str, Facts]) -> Section:
    text = "The estimates are worked out from the timetable, as if every train had room. The measurement is simulated."
    return Section("Estimated against measured loss", text, [estimate_chart(ranked, half=False)])


def _plans(ranked: dict[str, Facts]) -> Section:
    plans: list[list[Cell]] = [
        [
            name,
            entry["optimiser"]["status"].text,
            ", ".join(entry["incident"]["units"].texts),
            ", ".join(f"{count.rounded()} {kind}" for kind, count in entry["changes"].entries.items()) or "none",
            *(entry["optimiser"][key].shown() for key in ("objective", "bound", "seconds")),
        ]
        for name, entry in ranked.items()
    ]
    scores: list[list[Cell]] = [
        [name, *(entry["scores"][key].shown() for key in SCORES)] for name, entry in ranked.items()
    ]
    header = ["Optimiser", "Status", "Units given up", "Trips changed", "Objective", "Bound", "Seconds"]
    return Section(
        "The plans",
        "These are the plans of the first replication.",
        [
            Table(header, plans, 4, caption="Objective and bound are each optimiser's own, and do not compare."),
            Table(["Optimiser", *SCORES.values()], scores, 1, "Estimated on every objective", "Lower is better."),
        ],
    )
