"""The page of `railloop lend`."""

from dataclasses import replace

from sim.report.charts.bars import bars
from sim.report.charts.style import BLUE, ORANGE, SKY
from sim.report.facts import Facts, facts_of
from sim.report.page import Cell, Chart, Number, Page, Section, Table, Tag, Tile
from sim.report.pages.assumptions import assumptions
from sim.report.words import clock, counted, duration, sampling
from sim.traces.run_folder import RunFolder

EFFECTS = {"gain": "Kept on this line", "lender_loss": "Lost on the lender's", "net_gain": "Net gain"}


def lend_page(run: RunFolder) -> Page:
    facts = facts_of(run)
    loans = list(facts["loans"].required)
    chosen = [loan for loan in loans if "choice" in facts and _words(loan) == _words(facts["choice"])]
    best = max(chosen or loans, key=lambda loan: (loan["net_gain"].interval.mean, -loan["units"].number))
    incident = run.scenario.settings.incident
    return Page(
        "Should another line lend a unit?",
        _answer(facts["decision"].text, best),
        f"This line loses {counted(facts['lost_units'].number, 'unit')} at {clock(incident.at)}. "
        + sampling(facts["replications"].number),
        [
            Tile("Riders lost with no loan", facts["loss_without_loan"].rounded(), "On this line"),
            Tile("Riders that the best loan keeps", best["gain"].rounded(), "On this line"),
            Tile("Riders that it loses", best["lender_loss"].rounded(), f"On {best['lender'].text}"),
            Tile("Net gain", best["net_gain"].rounded(), "Riders, over both lines"),
        ],
        [_loans(facts, loans, chosen), replace(assumptions(run.scenario, facts), title="Assumptions for this line")],
    )


def _words(loan: Facts) -> str:
    return f"{counted(loan['units'].number, 'unit')} from {loan['lender'].text} (the {loan['pick'].text})"


def _answer(decision: str, best: Facts) -> list[str | Number]:
    net = best["net_gain"].rounded()
    if decision == "lend":
        return [f"Lend {_words(best)}: the two lines together keep ", net, " more riders."]
    if decision == "do not lend":
        return ["Do not lend: even with the best loan, the two lines' net gain is ", net, " riders."]
    return ["No loan is clearly a gain. With the best, the two lines' net gain is ", net, " riders."]


def _loans(facts: Facts, loans: list[Facts], chosen: list[Facts]) -> Section:
    series = {title: [loan[key].interval for loan in loans] for key, title in EFFECTS.items()}
    figure = bars([_words(loan) for loan in loans], series, "Riders", (SKY, ORANGE, BLUE))
    rows: list[list[Cell]] = [
        [
            _words(loan),
            Tag("Advised") if loan in chosen else "",
            duration(loan["transfer"].number),
            clock(loan["arrives"].number),
            *(loan[key].shown() for key in (*EFFECTS, "net_gain_jointly")),
        ]
        for loan in loans
    ]
    header = ["Loan", "", "Transfer", "Arrives", *EFFECTS.values(), "Net gain, allowing for all loans tried"]
    caption = (
        "The best of several loans can look good by luck. The last column's intervals are widened to hold all "
        "together, and the advice rests on them. The cheapest units are those that the lender misses least; the "
        "soonest are the first to be free."
    )
    parts: list[Chart | Table] = [Chart("loans", "", {"": figure}), Table(header, rows, 4, caption=caption)]
    return Section("Every loan that was tried", facts["verdict"].text, parts)
