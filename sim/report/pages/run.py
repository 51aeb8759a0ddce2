"""The page of `railloop run`."""

from scenarios import Line
from sim.loop.intervals import Interval
from sim.report.charts import losses
from sim.report.charts.bars import bars
from sim.report.charts.style import BLUE, ORANGE, PALE
from sim.report.charts.time_map import arrival_departure_map, telling_calls, window_around
from sim.report.facts import Facts, facts_of
from sim.report.page import Cell, Chart, Number, Page, Section, Table, Tile
from sim.report.pages.assumptions import assumptions
from sim.report.pages.control_room import control_room
from sim.report.pages.running_day import diagram_section, loads_section
from sim.report.running import Day, day_of
from sim.report.words import clock, counted, sampling, towards
from sim.traces.analysis import Trace, open_trace
from sim.traces.run_folder import RunFolder

MEASURES = {
    "measured_loss": "Riders lost, measured",
    "extra_passenger_minutes": "Extra passenger-minutes",
    "left_behind": "People left behind",
}


def run_page(run: RunFolder) -> Page:
    facts, trace = facts_of(run), open_trace(run)
    answer, tiles = _answer(facts), _tiles(facts)
    day = day_of(run, trace)
    crowds = (
        f"Full trains leave {facts['left_behind'].rounded()} people behind under the plan, "
        f"and {facts['baseline_left_behind'].rounded()} on a normal day."
    )
    return Page(
        "Plan after an incident",
        answer,
        _context(facts, day),
        tiles,
        [
            diagram_section(day, trace),
            control_room(run.scenario.line, list(day.changes.values())),
            _estimates(facts),
            _where_and_when(run.scenario.line, trace),
            loads_section(day, trace, {"baseline": "Normal day", "replay": "Under the plan"}, crowds),
            _time_maps(day),
            assumptions(run.scenario, facts),
        ],
    )


def _is_cancel(facts: Facts) -> bool:
    return facts["optimiser"]["name"].text == "cancel"


def _answer(facts: Facts) -> list[str | Number]:
    loss, gain = facts["measured_loss"].rounded(), facts["gain_over_cancel"].interval
    if not facts["incident"]["units"].texts and not facts["changes"].entries:
        return ["The incident takes no unit, and ", loss, " riders are lost."]
    if _is_cancel(facts):
        return ["Cancelling alone loses ", loss, " riders."]
    reference = facts["cancel"]["measured_loss"].rounded()
    if gain.low is None or gain.high is None:
        return ["On one simulated day the plan loses ", loss, " riders, and cancelling alone loses ", reference, "."]
    opening: list[str | Number] = ["The plan loses ", loss, " riders, "]
    if gain.low > 0:
        return [*opening, facts["gain_over_cancel"].rounded(), " fewer than cancelling alone."]
    if gain.high < 0:
        return [*opening, "which is worse than the ", reference, " lost by cancelling alone."]
    return [*opening, "with no clear difference from the ", reference, " lost by cancelling alone."]


def _context(facts: Facts, day: Day) -> str:
    optimiser = facts["optimiser"]
    return (
        f"{day.incident.sentence if day.incident else 'The incident takes no unit.'} "
        f"The plan, from the optimiser “{optimiser['name'].text}”, takes effect at "
        f"{clock(facts['incident']['plan_at'].number)} and changes {counted(len(day.changes), 'trip')}. "
        + sampling(facts["replications"].number)
    )


def _tiles(facts: Facts) -> list[Tile]:
    loss, riders = facts["measured_loss"], facts["baseline_riders"]
    share = f"{loss.interval.mean / riders.number:z.2%} of " if riders.number else "Of "
    tiles = [
        Tile("Riders lost, measured", loss.rounded(), f"{share}{riders.rounded()} riders"),
        Tile(
            "Riders lost, estimated",
            facts["estimated_loss"]["logit"].rounded(),
            "By the logit model, as if every train had room",
        ),
        Tile("Extra passenger-minutes", facts["extra_passenger_minutes"].rounded(), "For the riders who stay"),
        Tile(
            "People left behind",
            facts["left_behind"].rounded(),
            f"{facts['baseline_left_behind'].rounded()} on a normal day",
        ),
    ]
    if not _is_cancel(facts):
        detail = f"Cancelling alone loses {facts['cancel']['measured_loss'].rounded()}"
        tiles.insert(1, Tile("Kept by replanning", facts["gain_over_cancel"].rounded(), detail))
    return tiles


def estimate_chart(entries: dict[str, Facts], *, half: bool) -> Chart:
    series = {
        "Measured": [entry["measured_loss"].interval for entry in entries.values()],
        "Logit estimate": [entry["estimated_loss"]["logit"].interval for entry in entries.values()],
        "Linear estimate": [entry["estimated_loss"]["linear"].interval for entry in entries.values()],
    }
    return Chart("estimates", "", {"": bars(list(entries), series, "Riders lost", (BLUE, ORANGE, PALE))}, half=half)


def _estimates(facts: Facts) -> Section:
    plans = (
        {"Cancelling alone": facts} if _is_cancel(facts) else {"The plan": facts, "Cancelling alone": facts["cancel"]}
    )
    rows: list[list[Cell]] = [
        [f"Riders lost, {model} estimate", *(plan["estimated_loss"][model].shown() for plan in plans.values())]
        for model in ("logit", "linear")
    ]
    rows += [[title, *(plan[key].shown() for plan in plans.values())] for key, title in MEASURES.items()]
    text = (
        "The estimates are worked out from the timetable, as if every train had room. The measurement follows each "
        "passenger through a normal day and through the incident. "
        + _agreement(facts["estimated_loss"]["logit"].number, facts["measured_loss"].interval)
    )
    return Section(
        "Estimated against measured loss",
        text,
        [estimate_chart(plans, half=True), Table(["", *plans], rows, half=True)],
    )


def _agreement(estimate: float, measured: Interval) -> str:
    gap = estimate - measured.mean
    if abs(gap) < 0.05:
        return "Here the logit estimate equals the measurement."
    text = f"Here the logit estimate is {abs(gap):,.1f} riders {'above' if gap > 0 else 'below'} the measurement"
    if measured.low is None or measured.high is None:
        return f"{text}."
    return f"{text}, {'within' if measured.low <= estimate <= measured.high else 'outside'} its 95% interval."


def _where_and_when(line: Line, trace: Trace) -> Section:
    title, loss = "Where and when riders were lost", trace.loss(["station", "hour", "cause"])
    if loss.empty:
        return Section(title, "Everyone who rides on a normal day still rides.")
    text = "A rider counts where and when their journey begins."
    stations, hours = (loss.groupby(key)["loss"].sum() for key in ("station", "hour"))
    if stations.max() > 0 and hours.max() > 0:
        text += (
            f" The worst station is {line.name_of(str(stations.idxmax()))}, with {stations.max():,.1f} riders, "
            f"and the worst hour begins at {clock(3600 * int(str(hours.idxmax())))}, with {hours.max():,.1f}."
        )
    causes = loss.groupby("cause")["loss"].sum().sort_values(ascending=False)
    rows = [[losses.cause_name(str(cause)), f"{riders:z,.1f}"] for cause, riders in causes.items()]
    caption = "A rider has the first cause that fits: put off, left behind, no train, then waiting."
    return Section(
        title,
        text,
        [
            Chart("loss-by-station", "By station", {"": losses.by_station(line, loss)}, half=True),
            Chart("loss-map", "By station and hour", {"": losses.by_station_and_hour(line, loss)}, half=True),
            Chart("loss-by-hour", "By hour", {"": losses.by_hour(loss)}, half=True),
            Table(["Cause", "Riders lost"], [*rows, ["All", f"{causes.sum():z,.1f}"]], 1, "By cause", caption, True),
        ],
    )


def _time_maps(day: Day) -> Section:
    line = day.scenario.line
    views = {
        f"{line.name_of(call.station)}, {towards(line, call.direction)}, around {clock(call.arrival)}": (
            arrival_departure_map(day, call.station, call.direction, window_around(day, call))
        )
        for call in telling_calls(day, 4)
    }
    text = (
        "In the method of Ortega, Mesa and Pozo, a train at a station is a point: its arrival across, and its "
        "departure up. The shade is the number of riders that the method gives to that point. The menu has the "
        "platforms where the plan touches the busiest trains."
    )
    caption = (
        "The shades are that method's own estimates, not the loss model's. It adds up what each published train would "
        "give to a point, so where riders are patient they run far above any real load: read them as a ranking."
    )
    return Section("Arrival-departure map", text, [Chart("time-map", "", views, caption)])
