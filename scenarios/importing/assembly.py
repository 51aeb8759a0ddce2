"""The import from end to end."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from scenarios.conflicts import find_conflicts
from scenarios.errors import InputError, RailloopError
from scenarios.importing import origin
from scenarios.importing.account import Account, counted, some
from scenarios.importing.counts import Counts, Served, train_key
from scenarios.importing.feed import Feed
from scenarios.importing.fitting import fit_line
from scenarios.importing.incident import peak_time
from scenarios.importing.names import Names, read_aliases
from scenarios.importing.pieces import as_trip
from scenarios.importing.riders import counted_demand, made_up_demand
from scenarios.importing.rides import Rides
from scenarios.importing.routes import choose_routes, read_routes
from scenarios.importing.traffic import Traffic, own_traffic, with_other_routes
from scenarios.importing.units import chain_units, report_fleet, with_turnarounds
from scenarios.limits import check_size
from scenarios.line import Line
from scenarios.scenario import Scenario
from scenarios.settings import Settings
from scenarios.times import format_time
from scenarios.timetable import Timetable

ACCOUNT = "import.txt"
QUICKEST_TURN = 60  # seconds from arrival to departure, unless the user sets fleet.turnaround


def import_feed(
    feed: str | Path,
    routes: str | Sequence[str],
    day: date | str,
    *,
    demand: Counts | str | Path | None = None,
    aliases: str | Path | None = None,
    first: str | None = None,
    last: str | None = None,
    shared: bool = False,
    changes: Mapping[str, object] | None = None,
) -> Scenario:
    """A scenario from one day of a GTFS feed. `source["import.txt"]` is the account of what was assumed.

    `first` and `last` cut the line. `shared` takes in other routes' trains, and riders with an end off the
    line. `changes` sets keys of `scenario.toml`, before the line is fitted to the timetable.
    """
    changes, day, account = dict(changes or {}), _date(day), Account()
    settings = Settings().changed({"incident.duration": "3h", "demand.made_up": demand is None} | changes)
    other_names = read_aliases(Path(aliases)) if aliases else {}
    gtfs = Feed(Path(feed))
    known = read_routes(gtfs)
    chosen = choose_routes(gtfs, known, [routes] if isinstance(routes, str) else routes)
    if by_road := [route.id for route in chosen.values() if not route.on_rails]:
        account.warn(f"Route {some(by_road)} does not run on rails, and is modelled as if it did.")
    traffic = own_traffic(gtfs, chosen, day, other_names, (first, last), account)
    traffic = with_other_routes(traffic, gtfs, known, day, other_names, shared, account)
    quickest = settings.fleet.turnaround if "fleet.turnaround" in changes else QUICKEST_TURN
    line, timetable = _railway(traffic, settings, quickest, known[traffic.own[0].run.route].mode, account)
    if "fleet.capacity" not in changes:
        account.warn(
            f"A feed gives no train capacity, so {settings.fleet.capacity:,} places are assumed. "
            "Set the real figure with --set fleet.capacity=N."
        )

    served = _served(gtfs, day, traffic, line, timetable, other_names)
    if demand is None:
        riders = made_up_demand(served, settings.fleet.capacity, account)
    else:
        riders = counted_demand(demand if isinstance(demand, Counts) else Counts(demand), served, account)
    name = f"{line.stations[0].name} - {line.stations[-1].name}"
    settings = settings.changed({"name": name, "incident.at": format_time(peak_time(timetable, riders))} | changes)
    _report_incident(settings, "incident.at" in changes, account)

    pieces = (*traffic.own, *traffic.others)
    source = {origin.FILE: origin.origin_text(gtfs, day, known, line, traffic.places, pieces)}
    if gtfs.not_utf8:
        account.warn(f"{some(sorted(gtfs.not_utf8))} is not UTF-8, and was read as Windows-1252. Check the names.")
    scenario = Scenario(line, timetable, riders, settings, {ACCOUNT: str(account), **source})
    check_size(scenario)
    if conflicts := find_conflicts(scenario):
        raise RailloopError(f"With these settings the published timetable cannot run: {conflicts[0]}")
    return scenario


def _date(day: date | str) -> date:
    try:
        return date.fromisoformat(day.strip()) if isinstance(day, str) else date(day.year, day.month, day.day)
    except ValueError:
        raise InputError(f'"{day}" is not a date such as 2024-01-31.') from None


def _railway(
    traffic: Traffic, settings: Settings, quickest: int, mode: str, account: Account
) -> tuple[Line, Timetable]:
    rule = settings.fleet.turnaround
    duties = chain_units(traffic.own, rule, min(quickest, rule), account)
    line = with_turnarounds(traffic.line, duties, rule, account)
    trips = [as_trip(piece, line).worked_by(unit) for unit, chain in duties.items() for piece in chain]
    for piece in traffic.others:
        trips.append(replace(as_trip(piece, line, fixed=True), unit=f"{piece.run.route}/{piece.id}"))
    report_fleet(trips, account)
    line, trips = fit_line(line, Timetable(trips).trips, settings, mode, account)
    return line, Timetable(trips)


def _served(
    feed: Feed, day: date, traffic: Traffic, line: Line, timetable: Timetable, aliases: Mapping[str, str]
) -> Served:
    pieces = (*traffic.own, *traffic.others)
    by_id, by_number = defaultdict(list), defaultdict(list)
    for piece in pieces:
        by_id[train_key(piece.run.id)].append(piece.id)
        if piece.run.short_name:
            by_number[train_key(piece.run.short_name)].append(piece.id)
    calls = Counter(station for piece in pieces for station in piece.stations)
    shares = {at: calls[at] / max(1, calls[at] + traffic.other_calls.get(at, 0)) for at in line.index}
    names = Names(traffic.places, line.index, aliases)
    trains = {**by_id, **by_number}
    return Served(feed, day, line, timetable, Rides(line, timetable), names, trains, shares, traffic.network)


def _report_incident(settings: Settings, time_given: bool, account: Account) -> None:
    incident = settings.incident
    length = f"{incident.duration / 3600:g} h" if incident.duration else "the rest of the day"
    why = "" if time_given else ", the start of the busiest hour"
    which = f"unit {some(incident.unit)}" if incident.kind == "failure" else counted(incident.units, "unit")
    account.note(
        "Incident",
        f"A {incident.kind} of {which.replace('unit busiest', 'the busiest unit')} "
        f"at {format_time(incident.at)}{why}, for {length}.",
    )
