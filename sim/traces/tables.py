"""A finished day as the trace tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from scenarios.core.arrays import Flags, Ints, Ints32
from scenarios.core.calls import joined, ranges
from scenarios.core.memo import memoised
from scenarios.core.network import DOWN, UP, Network
from scenarios.core.paths import layout_of
from scenarios.core.routing import Routing
from scenarios.core.sorting import stable_order
from sim.engine.boarding import CHANGED, ENDINGS, PUT_OFF, WALKED_OFF
from sim.engine.passengers import KINDS, LATENT, Passengers
from sim.engine.record import NONE, OUTCOMES, STAYED_LATENT, Record

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("passengers", "legs", "stops", "blocks")
SCHEMA_VERSION = 2
SCHEMA_KEY = "railloop.schema_version"

Columns = dict[str, pa.Array]


def write_trace(folder: Path, record: Record, case: str, replication: int, twin: Record | None = None) -> None:
    """`twin` is the same passengers' other case. Both list the latent riders who ride in either, and no others."""
    for name in TABLES:
        table = _table(record, name, case, replication, twin)
        texts = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
        path = folder / "trace" / name / f"{case}-{replication:04d}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        # Without Arrow's own schema, text columns read back as plain strings in every tool.
        with pq.ParquetWriter(
            path,
            table.schema,
            store_schema=False,
            use_dictionary=texts,
            column_encoding={column: "DELTA_BINARY_PACKED" for column in table.column_names if column not in texts},
            write_batch_size=65_536,
            write_statistics=["case", "replication"],
        ) as writer:
            writer.write_table(table, row_group_size=250_000)
            writer.add_key_value_metadata({SCHEMA_KEY: str(SCHEMA_VERSION)})


def trace_frame(record: Record, name: str, case: str) -> pd.DataFrame:
    table = _table(record, name, case, 0)
    plain = [field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in table.schema]
    frame: pd.DataFrame = table.cast(pa.schema(plain)).to_pandas()
    return frame


def _table(record: Record, name: str, case: str, replication: int, twin: Record | None = None) -> pa.Table:
    columns = _passengers(record, twin or record) if name == "passengers" else _OTHERS[name](record)
    size = len(next(iter(columns.values())))
    columns = {"case": _texts(np.zeros(size), [case]), "replication": _ints(np.full(size, replication)), **columns}
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _ints(values: ArrayLike, known: Flags | None = None) -> pa.Array:
    """Built from buffers because `pa.array` imports pandas, which takes longer than a simulation."""
    data = np.ascontiguousarray(values, np.int32)
    validity = None if known is None else pa.py_buffer(np.packbits(known, bitorder="little"))
    return pa.Array.from_buffers(pa.int32(), len(data), [validity, pa.py_buffer(data)])


def _texts(numbers: ArrayLike, names: Sequence[str]) -> pa.Array:
    """Number -1 is null."""
    encoded = [name.encode() for name in names]
    offsets = np.array(list(accumulate(map(len, encoded), initial=0)), np.int32)
    words = pa.Array.from_buffers(
        pa.string(), len(names), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )
    return pa.DictionaryArray.from_arrays(_ints(numbers, np.asarray(numbers) != NONE), words)


def _names(values: Sequence[str | None], rows: Ints | slice = slice(None)) -> pa.Array:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(filter(None, values)))}
    return _texts(np.array([numbers[name] if name else NONE for name in values], np.int64)[rows], list(numbers))


def _passengers(record: Record, twin: Record) -> Columns:
    line, people, journeys, legs = record.state.scenario.line, record.state.passengers, record.journeys, record.legs
    stations, trips = list(line.index), list(record.timetable.index)
    by_number, arrives = _usual(people, record.state.published)
    numbers = np.flatnonzero(
        ((journeys.outcome != STAYED_LATENT) | (twin.journeys.outcome != STAYED_LATENT))[by_number]
    )
    rows, published = by_number[numbers], record.state.published.calls

    def of_legs(ending: int, values: Ints | Ints32, calls: bool = True) -> Ints32:
        """For each rider, a value of the last leg that ended so: by the call at which it did, or else by leg."""
        found, own = np.full(len(people), NONE, np.int32), np.flatnonzero(legs.ending == ending)
        found[legs.passenger[own]] = values[legs.alights[own] if calls else own]
        return found.take(rows)

    usual, trip, gave_up = people.usual_call[rows], journeys.trip[rows], journeys.gave_up[rows]
    is_served, off_trip = usual != NONE, of_legs(PUT_OFF, record.calls.trip)
    return {
        "passenger": _ints(numbers),
        "origin": _texts(people.origin[rows], stations),
        "destination": _texts(people.destination[rows], stations),
        "arrived": _ints(people.arrived[rows]),
        "outcome": _texts(journeys.outcome[rows], OUTCOMES),
        "trip": _texts(trip, trips),
        "boarded": _ints(journeys.boarded[rows], trip != NONE),
        "alighted": _ints(journeys.alighted[rows], trip != NONE),
        "times_denied": _ints(record.times_denied[rows]),
        "gave_up": _ints(gave_up, gave_up != NONE),
        "usual_trip": _texts(np.append(published.trip, NONE)[usual], list(published.timetable.index)),
        "usual_departure": _ints(published.departure[usual], is_served),
        "usual_arrival": _ints(arrives[rows], is_served),
        "put_off_trip": _texts(off_trip, trips),
        "put_off_station": _texts(of_legs(PUT_OFF, record.calls.place), stations),
        "put_off": _ints(of_legs(PUT_OFF, legs.alighted, calls=False), off_trip != NONE),
        "kind": _texts(people.kind[rows], KINDS),
        "walked_off_station": _texts(of_legs(WALKED_OFF, record.calls.place), stations),
        "changes": _ints(np.bincount(legs.passenger[legs.ending == CHANGED], minlength=len(people))[rows]),
    }


@memoised  # both cases have the same passengers
def _usual(people: Passengers, published: Routing) -> tuple[Ints, Ints]:
    """The passengers' rows in the order of their numbers, and each row's arrival on a normal day.

    Latent riders come last, so that leaving some out leaves no gap among the others.
    """
    is_latent, goals = people.kind == LATENT, published.network.interchanges[people.destination]
    by_number = np.append(np.flatnonzero(~is_latent), np.flatnonzero(is_latent))
    return by_number, published.arrivals(people.usual_call, goals)


def _legs(record: Record) -> Columns:
    legs, calls, stations = record.legs, record.calls, list(record.state.scenario.line.index)
    by_number, _ = _usual(record.state.passengers, record.state.published)
    order, passenger, leg = _by_passenger(legs.passenger, by_number)
    boards, alights, place = legs.boards.take(order), legs.alights.take(order), calls.place.astype(np.int32)
    return {
        "passenger": _ints(passenger),
        "leg": _ints(leg),
        "trip": _texts(calls.trip.astype(np.int32).take(boards), list(record.timetable.index)),
        "origin": _texts(place.take(boards), stations),
        "destination": _texts(place.take(alights), stations),
        "waited_from": _ints(legs.since.take(order)),
        "boarded": _ints(record.times[1].astype(np.int32).take(boards)),
        "alighted": _ints(legs.alighted.take(order)),
        "ending": _texts(legs.ending.take(order), ENDINGS),
    }


def _by_passenger(rows: Ints32, by_number: Ints) -> tuple[Ints, Ints, Ints]:
    """The order of some legs by rider. Also gives each one's number of its rider, and its place in their journey."""
    number_of = np.empty(len(by_number), np.int64)
    number_of[by_number] = np.arange(len(by_number))
    numbers = number_of.take(rows)
    order = stable_order(numbers)
    counts = np.bincount(numbers)
    return order, numbers.take(order), ranges(1, counts)


def _stops(record: Record) -> Columns:
    scenario, counts, calls, trips = record.state.scenario, record.stop_counts, record.calls, record.timetable.trips
    made, stations = np.flatnonzero(calls.stops), list(scenario.line.index)
    row, is_last = calls.trip[made], calls.is_last[made]
    ways = [[_direction(scenario.line, pair) for pair in pairwise(trip.stations)] for trip in trips]
    published = [None if trip.is_empty_move or trip.is_bus else scenario.published_id(trip) for trip in trips]
    empty_from = np.array([len(trip.stations) if trip.empty_from is None else trip.empty_from for trip in trips])
    return {
        "trip": _texts(row, list(record.timetable.index)),
        "unit": _names([trip.unit for trip in trips], row),
        "station": _texts(calls.place[made], stations),
        "direction": _texts(joined([*own, own[-1]] for own in ways)[made] == DOWN, ["up", "down"]),
        "planned_arrival": _ints(calls.arrival[made]),
        "planned_departure": _ints(calls.departure[made]),
        "arrival": _ints(record.times[0][made]),
        "departure": _ints(record.times[1][made]),
        "boarded": _ints(counts.boarded[made]),
        "alighted": _ints(counts.alighted[made]),
        "left_behind": _ints(counts.left_behind[made]),
        # Every trip ends empty, so one running total serves them all.
        "load": _ints(np.cumsum(counts.boarded - counts.alighted)[made]),
        "capacity": _ints(np.array([scenario.places_on(trip) for trip in trips])[row]),
        "route": _names([trip.route for trip in trips], row),
        "stop": _ints(calls.stop[made]),
        "towards": _texts(np.where(is_last, NONE, calls.place[made + ~is_last]), stations),
        "published_trip": _names(published, row),
        "empty": _ints(calls.stop[made] >= empty_from[row]),
    }


def _direction(line: Network, pair: tuple[str, str]) -> int:
    """A bus may have no link to follow. It runs up if it goes to a later station of `line.csv`."""
    if pair in line.ways:
        return line.ways[pair][1]
    return UP if line.index[pair[0]] < line.index[pair[1]] else DOWN


def _blocks(record: Record) -> Columns:
    state, trains, steps = record.state, record.state.trains, record.state.trains.plan.steps
    layout, units = layout_of(state.scenario), [trip.unit for trip in record.timetable]
    made = np.flatnonzero((steps.section >= 0) & (steps.section != layout.road))
    row, entered, since = trains.plan.row[made], trains.moves.time[made], trains.moves.held_since[made]
    held_for = np.where(since < 0, 0, entered - np.maximum(since, steps.planned[made]))
    held_by = np.where(held_for == 0, NONE, trains.moves.held_by[made])
    ran = trains.numbers[row], row, steps.section[made], trains.moves.track[made], entered, trains.moves.time[made + 1]
    failed = [
        (trains.known[at.trip], len(units) + number, at.section, at.track, at.entered, at.left, NONE, 0)
        for number, at in enumerate(state.false_starts)
    ]
    columns = np.hstack([[*ran, held_by, held_for], np.array(failed, np.int64).reshape(-1, 8).T])
    trip, unit, section, track, entered, left, held_by, held_for = columns
    return {
        "trip": _texts(trip, list(trains.known)),
        "unit": _names([*units, *(at.unit for at in state.false_starts)], unit),
        "block": _names([at.name for at in layout.sections], section),
        "track": _ints(joined(at.tracks for at in layout.sections)[layout.first_tracks[section] + track]),
        "entered": _ints(entered),
        "left": _ints(left),
        "held_by": _texts(held_by, list(trains.known)),
        "held_for": _ints(held_for),
    }


_OTHERS: dict[str, Callable[[Record], Columns]] = {"legs": _legs, "stops": _stops, "blocks": _blocks}
