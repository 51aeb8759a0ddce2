"""A day of several incidents, with buses, as the terminal, the page, the traces and the exports show it."""

import csv
import io
import zipfile
from datetime import UTC, datetime

import pytest
from google.transit.gtfs_realtime_pb2 import Alert, FeedMessage

import sim
from scenarios import InputError
from sim.cli.results import show_run
from sim.loop.live import from_snapshot
from sim.report.document import page_of
from sim.traces.run_folder import open_run
from tests.railways import EIGHT
from tests.sim.loop.test_restrictions import incident, struck, three_trains
from tests.sim.report.conftest import shut
from tests.sim.report.test_incidents import area, drawn
from tests.snapshots import read_back

RESPONSE = '[[single_line]]\n[[buses]]\nbetween = ["C", "D"]\ncount = 2\nrun_time = "1min"\ncapacity = 3\n'
IN_UTC = {"date": "2024-03-20", "timezone": "UTC"}
POSIX_EIGHT = int(datetime(2024, 3, 20, 8, tzinfo=UTC).timestamp())


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("troubled")
    (folder / "own.toml").write_text(RESPONSE)
    scenario = struck(
        shut().with_settings({"behaviour.suspended_from": 600, "behaviour.part_way": 0.5}),
        incident("single-line", 600, 900, between="C,D", believed=None),
        incident("station-closed", 900, 1200, stations="E"),
        incident("speed-limit", 1800, 600, between="A,B", speed=0.4),
        incident("failure", 1860, 1200, unit="Green0", blocking=300),
    )
    sim.run_loop(scenario, str(folder / "own.toml"), replications=1, workers=1, out=folder / "run")
    sim.export_run(folder / "run", **IN_UTC)
    return folder / "run"


def feed_in(folder, name):
    return FeedMessage.FromString((folder / "export" / name).read_bytes())


def gtfs_rows(folder, name):
    return list(csv.DictReader(io.StringIO(zipfile.ZipFile(folder / "export/gtfs.zip").read(f"{name}.txt").decode())))


@pytest.mark.slow
def test_the_page_and_the_terminal_tell_of_each_incident(troubled, capsys):
    run = open_run(troubled)
    context = page_of(run).context
    assert "towards D, on route Red, is shut from 08:10 until 08:25, and the other way stays open." in context
    assert "E, on route Red, is closed to riders from 08:15 until 08:35." in context
    assert "Trains between A and B, on route Red, run at 40% of their speed from 08:30 until 08:40." in context
    assert "Unit Green0, on route Green, fails at 08:31 and stays out until 08:51. A platform at" in context
    show_run(run, run.scenario, run.plan, run.forecast)
    said = " ".join(capsys.readouterr().out.split())
    for words in ("4 incidents.", "closure of E from 08:15:00", "by single-line working", "Send bus-1", "turned away"):
        assert words in said


def test_the_diagram_has_each_restriction_the_wrong_line_and_the_buses(troubled):
    figure, plan = sim.diagram(troubled), open_run(troubled).plan
    levels = figure.layout.yaxis.tickvals
    assert area(figure, "One track shut") == (600, 1500, *levels[2:4])
    assert area(figure, "Speed limit of 40%") == (1800, 2400, *levels[:2])
    start, end, top, foot = area(figure, "Station closed")
    assert (start, end, (top + foot) / 2) == (900, 2100, pytest.approx(levels[4]))
    crossing = [trip for trip in plan if trip.runs_wrong_line]
    ends = [end for trip in crossing for end in ((trip.departures[2] - EIGHT, "C"), (trip.arrivals[3] - EIGHT, "D"))]
    assert drawn(figure, "On the wrong line") == ends != []
    stops = [(time - EIGHT, at) for bus in plan.buses for time, at in zip(bus.arrivals, bus.stations, strict=True)]
    assert sorted(drawn(figure, "Replacement bus")) == sorted(stops) != []


@pytest.mark.slow
def test_the_map_has_them_too_and_a_full_bus_is_no_full_train(troubled):
    names = {trace.name for trace in sim.chart(troubled, "map").data}
    assert {"Shut towards D 08:10 to 08:25", "Closed 08:15 to 08:35", "Speed limit of 40% 08:30 to 08:40"} <= names
    assert {"Single-line working", "Replacement bus"} <= names
    assert sim.open_trace(troubled).only(route="bus").loads("total")["max_load_factor"].max() == 1
    stops = sim.open_trace(troubled).table("stops").query("station == 'C' and towards == 'D'")
    by_train = stops[stops["route"] != "bus"]["load"].sum()
    texts = [text for trace in sim.chart(troubled, "map").data for text in trace.hovertext or ()]
    assert by_train < stops["load"].sum()
    assert any(f"D</b><br>{by_train} riders;" in text for text in texts)


def test_traces_give_suspension_as_causes_and_keep_buses_out_of_the_trains_figures(troubled):
    trace, summary = sim.open_trace(troubled), open_run(troubled).summary
    lost = trace.loss("cause").set_index("cause")["lost"].drop("gained", errors="ignore").to_dict()
    assert lost == {cause: riders for cause, riders in summary["why_lost"].items() if riders}
    people = trace.table("passengers").drop_duplicates("outcome").set_index("outcome")["passenger"]
    for outcome, event in (("turned away", "is turned away"), ("rode part of the way", "gets off part of the way")):
        assert trace.passenger(people[outcome])["event"].iloc[-1].startswith(event)
    replay = trace.only(case="replay")
    by_route = replay.punctuality("route").query("against == 'plan'").set_index("route")["due"]
    assert by_route["bus"] == len(open_run(troubled).plan.buses) == replay.only(route="bus").punctuality()["due"][0]
    assert replay.punctuality().query("against == 'plan'")["due"].item() == by_route.drop("bus").sum()
    gaps = replay.headways().set_index(["station", "towards"])
    assert gaps.loc[("C", "D"), "headways"] == gaps.loc[("B", "C"), "headways"]
    assert gaps.loc[("E", "F"), "max_headway"] >= 1200


def test_there_is_an_alert_for_each_restriction(troubled):
    found = {
        entity.id: (
            Alert.Effect.Name(alert.effect),
            alert.active_period[0].start - POSIX_EIGHT,
            [f"{informed.route_id} {informed.stop_id}".strip() for informed in alert.informed_entity],
        )
        for entity in feed_in(troubled, "alerts.pb").entity
        for alert in [entity.alert]
        if alert.header_text.translation[0].text and alert.description_text.translation[0].text
    }
    assert found == {
        "incident-1": ("REDUCED_SERVICE", 600, ["Red C", "Red D"]),
        "incident-2": ("NO_SERVICE", 900, ["Red E"]),
        "incident-3": ("SIGNIFICANT_DELAYS", 1800, ["Red A", "Red B"]),
        "incident-4": ("REDUCED_SERVICE", 1860, ["Green"]),
        "incident-4-platform-1": ("SIGNIFICANT_DELAYS", 1860, ["Green Y"]),
        "buses-1": ("ADDITIONAL_SERVICE", 600, ["Red C", "Red D"]),
    }
    assert feed_in(troubled, "alerts.pb").entity[1].alert.active_period[0].end == POSIX_EIGHT + 2100


def test_no_feed_offers_a_closed_station_and_gtfs_has_the_buses(troubled):
    calls = gtfs_rows(troubled, "stop_times")
    barred = {row["trip_id"] for row in calls if row["pickup_type"] == row["drop_off_type"] == "1"}
    at_e = [row for row in calls if row["stop_id"] == "E"]
    assert barred == {
        row["trip_id"] for row in at_e if row["departure_time"] >= "08:15" and row["arrival_time"] < "08:35"
    }
    updates = [entity.trip_update for entity in feed_in(troubled, "trip_updates.pb").entity]
    stops = [(update.trip.trip_id, stop) for update in updates for stop in update.stop_time_update]
    assert (
        {trip for trip, stop in stops if stop.stop_id == "E" and stop.schedule_relationship == stop.SKIPPED}
        == barred
        != set()
    )
    buses = {bus.id for bus in open_run(troubled).plan.buses}
    assert {row["trip_id"] for row in gtfs_rows(troubled, "trips") if row["route_id"] == "bus"} == buses
    assert {row["route_id"]: row["route_type"] for row in gtfs_rows(troubled, "routes")}["bus"] == "3"


def test_a_plan_that_keeps_its_times_is_exported_at_those_that_a_speed_limit_leaves(tmp_path):
    scenario = struck(three_trains([("A", "D", 0, 5)]), incident("speed-limit", 700, 100, between="all", speed=0.4))
    sim.run_loop(scenario, "cancel", replications=1, workers=1, out=tmp_path)
    sim.export_run(tmp_path, **IN_UTC)
    reached = {
        row["trip_id"]: row["arrival_time"] for row in gtfs_rows(tmp_path, "stop_times") if row["stop_id"] == "C"
    }
    assert reached == {"t0": "08:04:30", "t1": "08:17:30", "t2": "08:24:30"}
    assert "Trains on the whole network run at 40% of their speed" in page_of(open_run(tmp_path)).context
    assert {trace.visible for trace in sim.diagram(tmp_path).data if trace.name == "Simulated"} == {True}


def test_a_comparison_leaves_out_the_usual_optimisers_that_cannot_plan_and_refuses_one_that_is_named(tmp_path):
    scenario = struck(three_trains([("A", "B", 0, 5)]), incident("station-closed", 60, 600, stations="B"))
    assert list(sim.compare(scenario, replications=1, workers=1, out=tmp_path).outcomes) == [
        "cancel",
        "dispatcher",
        "mincut",
        "cpsat",
        "search",
    ]
    page = page_of(open_run(tmp_path))
    assert "B is closed to riders from 08:01 until 08:11." in page.context
    assert 'Optimiser "even" cannot plan for a station closure, so it is left out.' in page.warnings
    with pytest.raises(InputError, match='"even" cannot plan for a station closure'):
        sim.compare(scenario, ["mincut", "even"])


@pytest.mark.parametrize("key", ["incident", "incidents"])
def test_an_incident_comes_on_top_of_a_snapshot(key, tmp_path):
    """The snapshot has t1 100 s late. It then meets a speed limit that it would have missed, and loses 180 s more."""
    scenario = three_trains([("A", "D", 550, 1)])
    read_back(scenario, scenario.timetable.replacing([scenario.timetable["t1"].shifted(100)]), EIGHT + 300, tmp_path)
    limit = incident("speed-limit", 800, 100, between="B,C", speed=0.4)
    changes = {"incidents": [limit]} if key == "incidents" else {f"incident.{name}": limit[name] for name in limit}
    today = from_snapshot(scenario, tmp_path / "export/trip_updates.pb", changes, **IN_UTC)
    sim.run_loop(today, "dispatcher", replications=1, workers=1, out=tmp_path / "run")
    trace = sim.open_trace(tmp_path / "run")
    assert [trace.table("passengers", case)["alighted"].item() - EIGHT for case in trace.cases] == [1020, 1300]
    assert area(sim.diagram(tmp_path / "run"), "Speed limit of 40%")[:2] == (800, 900)
    sim.export_run(tmp_path / "run", **IN_UTC)
    assert len(feed_in(tmp_path / "run", "alerts.pb").entity) == 1
