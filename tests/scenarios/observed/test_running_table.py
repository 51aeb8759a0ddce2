from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scenarios import InputError, Timetable
from scenarios.core.times import DAY, format_time
from scenarios.observed import read_day
from tests.railways import EIGHT, line, railway, trip
from tests.records import rows_of, shuttle, write_rows

SCENARIO = shuttle()
LATE = SCENARIO.timetable.replacing([SCENARIO.timetable["T1"].shifted(97)])
MIDNIGHT = 1707282000  # of 2024-02-07 in New York
ZONE = {"timezone": "America/New_York"}


def in_utc(time):
    return datetime.fromtimestamp(MIDNIGHT + time, UTC)


@pytest.fixture
def read(tmp_path):
    def read(rows, scenario=SCENARIO, header="trip,station,arrival,departure", clock=format_time, **options):
        return read_day(scenario, write_rows(tmp_path / "day.csv", rows, header, clock), **options)

    return read


def unused(day):
    return {cause: len(rows) for cause, rows in day.log.unused.items()}


@pytest.mark.parametrize(
    "clock",
    [
        format_time,
        str,
        lambda time: str(MIDNIGHT + time),
        lambda time: f"{1000 * (MIDNIGHT + time)}.0",
        lambda time: f"2024-02-07 {format_time(time)}",
        lambda time: f"2024-02-07T{format_time(time)}-05:00[America/New_York]",
        lambda time: f"{in_utc(time):%Y-%m-%dT%H:%M:%SZ}",
        lambda time: f"{in_utc(time):%Y-%m-%d %I:%M:%S} PM UTC",
    ],
)
def test_rows_in_any_order_with_any_clock_give_the_day(read, clock):
    day = read(rows_of(LATE)[::-1], clock=clock, **ZONE)
    assert (day.timetable, day.log.used, unused(day)) == (LATE, 12, {})


def test_parquet_timestamps_in_utc_are_moved_to_the_railways_zone(tmp_path):
    trips, stations, *times = zip(*rows_of(LATE), strict=True)
    columns = [trips, stations, *([in_utc(time) for time in own] for own in times)]
    pq.write_table(pa.table(columns, names=["trip", "station", "arrival", "departure"]), tmp_path / "day.parquet")
    assert read_day(SCENARIO, tmp_path / "day.parquet", **ZONE).timetable == LATE
    with pytest.raises(InputError, match=r"row 2: .* is in UTC. Give the railway's zone"):
        read_day(SCENARIO, tmp_path / "day.parquet")


def test_local_parquet_timestamps_do_not_take_the_zone_of_another_column(tmp_path):
    trips, stations, *times = zip(*rows_of(LATE), strict=True)
    local = ([datetime(2024, 2, 7) + timedelta(seconds=time) for time in own] for own in times)
    columns = [trips, stations, *local, [in_utc(DAY)] * len(trips)]
    names = ["trip", "station", "arrival", "departure", "loaded_at"]
    pq.write_table(pa.table(columns, names=names), tmp_path / "day.parquet")
    assert read_day(SCENARIO, tmp_path / "day.parquet", **ZONE).timetable == LATE


def test_the_day_may_be_given_with_a_time_as_a_data_frame_has_it(read):
    rows = [[*row, "2024-02-07"] for row in rows_of(LATE)]
    assert read(rows, header="trip,station,arrival,departure,date", day=datetime(2024, 2, 7)).timetable == LATE


def test_actual_times_are_preferred_to_planned_ones_unless_a_column_is_named(read):
    rows = [[*due, *real[2:]] for due, real in zip(rows_of(SCENARIO.timetable), rows_of(LATE), strict=True)]
    header = "Train No,Stop,arrival,departure,Actual Arrival,Actual Departure"
    assert read(rows, header=header).timetable == LATE
    assert read(rows, header=header, columns={"departure": "departure"}).timetable == SCENARIO.timetable


def test_a_departure_may_stand_in_the_next_stations_row(read):
    rows = [
        ["T0", "C", "3", "08:06:00", "08:03:40"],
        ["T0", "A", "1", "", ""],
        ["T0", "B", "2", "08:02:30", "08:00:20"],
    ]
    run = read(rows, header="trip_id,parent_station,stop_sequence,stop_timestamp,move_timestamp").timetable["T0"]
    assert [time - EIGHT for time in run.departures] == [20, 220, 390]


def test_one_time_is_the_arrival_and_at_the_first_stop_the_departure(read):
    rows = [[name, at, leaves if at == "A" else comes] for name, at, comes, leaves in rows_of(LATE)]
    assert read(rows, header="trip,station,time").timetable == LATE


def test_a_gap_is_filled_unless_the_record_is_complete(read):
    rows = [["T0", "A", EIGHT, EIGHT], ["T0", "C", EIGHT + 330, EIGHT + 360]]
    filled = read(rows).timetable["T0"]
    assert (filled.stations, filled.arrivals[1] - EIGHT, filled.departures[1] - EIGHT) == (tuple("ABC"), 150, 180)
    assert read(rows, complete=True).timetable["T0"].calls == (True, False, True)


def test_every_row_that_is_not_used_is_counted_with_its_cause(read):
    rows = [[*row, "ours"] for row in rows_of(LATE)]
    rows[2][2:4] = [EIGHT - 900] * 2
    rows += [
        rows[0],
        ["T0", "Depot", EIGHT, EIGHT, "ours"],
        ["T2", "B", "NA", "", "ours"],
        ["T2", "C", EIGHT + 9, EIGHT, "ours"],
        ["", "C", EIGHT, EIGHT, "ours"],
        ["lone", "C", EIGHT, EIGHT, "ours"],
        *(["tram", at, EIGHT + 60 * n, EIGHT + 60 * n, "theirs"] for n, at in enumerate("AB")),
    ]
    day = read(rows, header="trip,station,arrival,departure,route")
    assert (day.timetable, day.log.used) == (LATE, 11)
    assert unused(day) == {
        "out of order with the trip's other rows": 1,
        "a repeat of another row": 1,
        "the station is not on the line": 1,
        "no time": 1,
        "the train leaves before it arrives": 1,
        "no trip or no station": 1,
        "the trip is seen at only one station": 1,
        "another route": 2,
    }
    assert "1 not used: the station is not on the line (such as row 15, at Depot)." in day.log.account


def test_an_extra_trip_runs_and_a_missing_one_does_not(read):
    extra = trip("X", "DCB", 50)
    day = read([*rows_of(LATE.without(["T1"])), *rows_of([extra])[::2]])
    assert day.timetable == LATE.without(["T1"]).replacing([extra])
    assert day.trips == {"whole": 2, "in_part": 0, "not_run": 1, "not_covered": 0, "extra": 1}


def test_a_record_of_part_of_the_day_cancels_nothing_outside_it(read):
    scenario = shuttle(30)
    rows = [row for row in rows_of(scenario.timetable.without(["T12"])) if 6200 < row[2] - EIGHT < 9200]
    day = read(rows, scenario)
    assert (day.timetable, day.trips["not_covered"]) == (scenario.timetable.without(["T12"]), 24)


def test_a_clock_that_starts_again_at_midnight_is_continued(read):
    night = Timetable(run.shifted(16 * 3600 - 200) for run in LATE)
    scenario = replace(SCENARIO, timetable=night)
    assert read(rows_of(night), scenario, clock=lambda time: format_time(time % DAY)).timetable == night


def test_a_trip_round_a_loop_keeps_both_calls_at_a_station(read):
    scenario = railway(line("ABC"), [trip("out and back", "ABCBA", 0)])
    late = Timetable(run.shifted(400) for run in scenario.timetable)
    assert read(rows_of(late)[::-1], scenario).timetable == late


def test_one_day_is_chosen_from_several(read):
    rows = [[*row[:2], *(time + 2 * DAY for time in row[2:])] for row in rows_of(LATE)] + rows_of(SCENARIO.timetable)
    options = {"clock": lambda time: str(MIDNIGHT + time), **ZONE}
    with pytest.raises(InputError, match="Choose one day with --date"):
        read(rows, **options)
    day = read(rows, day="2024-02-09", **options)
    assert (day.timetable, unused(day)) == (LATE, {"another day": 12})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock": lambda time: str(MIDNIGHT + time)}, r"day.csv, row 2: arrival .* is a Unix time. Give .*--timezone"),
        ({"clock": lambda time: str(MIDNIGHT + time), "timezone": "UTC"}, "Check the time zone"),
        ({"timezone": "Boston"}, '"Boston" is not a time zone'),
        ({"clock": lambda time: "soon"}, 'row 2: arrival "soon" is not a time'),
        ({"header": "trip,station,in,out"}, "is known as the time"),
        ({"columns": {"arrival": "ARR"}}, 'there is no column "ARR"'),
        ({"header": "station,trip,arrival,departure"}, "none of its rows is on this line"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_the_cause(read, options, message):
    with pytest.raises(InputError, match=message):
        read(rows_of(LATE), **options)


def test_too_many_rows_are_refused_before_they_are_parsed(tmp_path):
    (tmp_path / "day.csv").write_bytes(b"x\n" * 1_000_002)
    with pytest.raises(InputError, match="1,000,001 rows are more than the limit of 1,000,000"):
        read_day(SCENARIO, tmp_path / "day.csv")


def test_a_trip_number_that_a_data_frame_wrote_is_the_timetables(read):
    scenario = railway(line(), [trip("7", "ABC", 0)])
    day = read([("7.0", *row[1:]) for row in rows_of(scenario.timetable)], scenario)
    assert (day.trips["whole"], day.trips["extra"]) == (1, 0)
