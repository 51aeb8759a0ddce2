"""The incident, and how the trains ran in the first replication, whose plan is the one saved."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from scenarios import InputError
from sim.report.facts import Facts
from sim.report.words import clock, listed
from sim.traces.run_folder import RunFolder


class Stop(NamedTuple):
    arrival: int
    departure: int
    load: int  # on leaving
    capacity: int
    left_behind: int


class Occupation(NamedTuple):
    trip: str
    block: str
    track: int
    entered: int
    left: int


@dataclass(frozen=True)
class Incident:
    kind: str
    at: int
    until: int | None
    units: tuple[str, ...]

    @property
    def event(self) -> str:
        units = listed(self.units) if len(self.units) <= 3 else f"{len(self.units)} units"
        return f"{self.kind} of {units}"

    @property
    def sentence(self) -> str:
        many = len(self.units) > 1
        verb = ("fail" if many else "fails") if self.kind == "failure" else f"{'are' if many else 'is'} withdrawn"
        end = "for the rest of the day" if self.until is None else f"until {clock(self.until)}"
        return (
            f"{'Units' if many else 'Unit'} {listed(self.units)} {verb} at {clock(self.at)} "
            f"and {'stay' if many else 'stays'} out {end}."
        )


def incident_of(facts: Facts) -> Incident | None:
    """None if it takes no unit."""
    until = int(facts["until"].number) if "until" in facts else None
    units = tuple(facts["units"].texts)
    return Incident(facts["kind"].text, int(facts["at"].number), until, units) if units else None


def read_stops(run: RunFolder, case: str) -> dict[tuple[str, str], Stop]:
    rows = _rows(run, "stops", case, ("trip", "station", *Stop._fields))
    return {(trip, station): Stop(*rest) for trip, station, *rest in rows}


def read_blocks(run: RunFolder, case: str) -> list[Occupation]:
    return [Occupation(*row) for row in _rows(run, "blocks", case, Occupation._fields)]


def _rows(run: RunFolder, table: str, case: str, columns: tuple[str, ...]) -> list[tuple[Any, ...]]:
    path = run.path / "trace" / table / f"{case}-0000.parquet"
    try:
        found = pq.ParquetFile(path).read(list(columns))
        return list(zip(*(found[column].to_pylist() for column in columns), strict=True))
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
