"""Any figure of a day's gate counts, beside the same figure from a simulation at given behaviour values."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from real_railways.railways import write_days
from scenarios import load_scenario
from sim.engine.record import Record
from sim.studies.calibrate.incidents.described import DescribedDay, read_days
from sim.studies.calibrate.incidents.history import GateHistory, read_history
from sim.studies.calibrate.incidents.normal_day import evidence_of
from sim.studies.calibrate.incidents.simulated import SampledDay, cell_counts, changes, sample_of

Span = tuple[int, int]
_histories: dict[Path, GateHistory] = {}


def described(scratch: Path, table: Mapping[str, Any]) -> DescribedDay:
    return read_days(write_days(scratch / "one.toml", [dict(table)]), load_scenario(scratch / "Manila"))[0]


class Gates:
    """One side of some stations, over some spans of time."""

    def __init__(self, day: DescribedDay, side: str, stations: Sequence[str] = (), spans: Sequence[Span] = ()) -> None:
        line = day.scenario.line
        if day.gates not in _histories:
            _histories[day.gates] = read_history(day.gates, day.aliases, line, day.date)
        places = sorted({int(line.interchanges[line.index[station]]) for station in stations or line.index})
        self._day = day
        self._evidence = evidence_of(day, _histories[day.gates], {"": places}, day.leave_out, spans)
        self._own = np.array([cell.side == side for cell in self._evidence.cells])
        self.normal = self._evidence.normal[self._own]
        self.counted = self._evidence.change[self._own]
        self.noise = self._evidence.noise(self._own)  # of the sum

    def simulated(self, values: Mapping[str, object]) -> np.ndarray:
        """The change from a normal day, by span."""
        sample, days = _simulated(self._day, tuple(values.items()))
        return changes(self._evidence, *(cell_counts(sample, self._evidence, own) for own in days))[self._own]


@cache
def _simulated(day: DescribedDay, values: tuple[tuple[str, object], ...]) -> tuple[SampledDay, tuple[Record, Record]]:
    """With other riders than the fit had."""
    sample = sample_of(day)
    return sample, sample.days(dict(values), seed=2)
