"""The queries, as methods of an opened run folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sim.traces.analysis import loss
from sim.traces.analysis.files import TraceFiles
from sim.traces.analysis.groups import By
from sim.traces.run_folder import RunFolder, open_run


@dataclass(frozen=True)
class Trace:
    """Each query returns a DataFrame. Counts are means over replications, and times are in seconds.

    `by` is a key, several keys, or `"total"`.
    """

    _files: TraceFiles

    @property
    def cases(self) -> tuple[str, ...]:
        return self._files.cases

    @property
    def replications(self) -> range:
        return self._files.replications

    def only(self, *, case: str | None = None, replication: int | None = None) -> "Trace":
        """The same queries on one case, one replication or both."""
        return Trace(self._files.only(case, replication))

    def table(
        self, name: str, case: str | None = None, replication: int | None = None, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """One day of `passengers`, `stops` or `blocks`, whole. By default, the first replay or the only case."""
        files = self._files.only(case, replication)
        return files.read(name, files.cases[-1], files.replications[0], columns)

    def loss(self, by: By = "cause") -> pd.DataFrame:
        """Riders lost, net of those gained, by station, hour, pair, destination, usual_trip or cause.

        `station` and `hour` are where and when a rider came to the platform. Any breakdown adds up to the run's loss.
        """
        return loss.loss(self._files, by)


def open_trace(folder: str | Path | RunFolder) -> Trace:
    """Open the traces that `railloop run` or `railloop simulate` has saved."""
    return Trace(TraceFiles.of(folder if isinstance(folder, RunFolder) else open_run(folder)))
