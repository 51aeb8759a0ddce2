"""One trace file in batches, so that memory does not follow the number of passengers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds

from scenarios.core.errors import InputError, did_you_mean
from sim.traces.tables import SCHEMA_KEY, SCHEMA_VERSION

BATCH_ROWS = 250_000  # a row group


class ByPassenger:
    """Hands out the rows of a table that is sorted by passenger, in step with the batches of another."""

    def __init__(self, batches: Iterator[pa.Table]) -> None:
        self._batches, self._pending = batches, next(batches)

    def up_to(self, people: pa.Table) -> pa.Table:
        """The rows not yet handed out, as far as the last of these people."""
        last = people["passenger"].to_numpy().max(initial=-1)
        while self._pending["passenger"].to_numpy().max(initial=-1) <= last:
            if (batch := next(self._batches, None)) is None:
                break
            self._pending = pa.concat_tables([self._pending, batch])
        count = int(self._pending["passenger"].to_numpy().searchsorted(last, side="right"))
        rows, self._pending = self._pending.slice(0, count), self._pending.slice(count)
        return rows


def even_batches(
    path: Path, belongs: ds.Expression, columns: Sequence[str] | None, coded: Sequence[str]
) -> Iterator[pa.Table]:
    """At least one batch. Two files of one size are cut at the same rows."""
    form = ds.ParquetFileFormat(dictionary_columns=coded, pre_buffer=False, page_checksum_verification=True)
    dataset = ds.dataset(path.resolve(), format=form)
    metadata = next(dataset.get_fragments()).metadata
    version = (metadata.metadata or {}).get(SCHEMA_KEY.encode(), b"missing").decode(errors="replace")
    if version not in map(str, range(1, SCHEMA_VERSION + 1)):
        raise InputError(f"{path}: the schema version is {version}, and this railloop reads 1 to {SCHEMA_VERSION}.")
    names = dataset.schema.names
    for column in columns or ():
        if column not in names:
            raise InputError(f'{path} has no column "{column}".{did_you_mean(column, names)}')
    wanted = names if columns is None else list(columns)
    pending, rows = dataset.schema.empty_table().select(wanted), 0
    # A scan of the whole file would read ahead of a slow consumer; one of a row group cannot.
    for group in next(dataset.get_fragments()).split_by_row_group(belongs):
        for batch in group.to_batches(columns=wanted, filter=belongs, batch_size=BATCH_ROWS):
            pending, rows = pa.concat_tables([pending, pa.table(batch)]), rows + len(batch)
            while len(pending) > BATCH_ROWS:
                yield pending.slice(0, BATCH_ROWS)
                pending = pending.slice(BATCH_ROWS)
    if rows != metadata.num_rows:
        raise InputError(f"{path} holds rows of another case or replication. Restore it, or repeat the run.")
    yield pending
