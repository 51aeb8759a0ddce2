"""How the track was used, and which train held which at a signal."""

from collections.abc import Iterator

import pandas as pd

from scenarios.core.times import HOUR
from sim.traces.analysis.files import TraceFiles
from sim.traces.analysis.groups import By, add_up, in_order, keys_of, per_replication, route_of

USE_KEYS = ("block", "track", "hour", "route")
HOLD_KEYS = ("held_by", "trip", "block", "hour", "route")


def block_use(files: TraceFiles, by: By) -> pd.DataFrame:
    keys = ["case", *keys_of(by, USE_KEYS)]
    counts = ["trains", "occupied", "held", "held_for"]
    how = {**dict.fromkeys(counts, "sum"), "longest_stay": "max"}
    frame = add_up(map(_hour_by_hour, _days(files)), keys, how)
    return in_order(per_replication(frame, counts, files.replications), keys, files.run.scenario.line)


def _hour_by_hour(stays: pd.DataFrame) -> pd.DataFrame:
    """A row for each hour that a stay touches, so that a track is never occupied for more than the hour."""
    first = stays["entered"] // HOUR
    parts = stays.loc[stays.index.repeat(((stays["left"] - 1) // HOUR - first).clip(lower=0) + 1)]
    later = parts.groupby(level=0).cumcount().to_numpy()
    parts = parts.reset_index(drop=True)
    hour = parts["entered"] // HOUR + later
    held_for = parts["held_for"].where(later == 0, 0)
    return parts.assign(
        hour=hour,
        trains=later == 0,
        occupied=parts["left"].clip(upper=(hour + 1) * HOUR) - parts["entered"].clip(lower=hour * HOUR),
        held=held_for > 0,
        held_for=held_for,
        longest_stay=parts["left"] - parts["entered"],
    )


def holds(files: TraceFiles, by: By) -> pd.DataFrame:
    keys = ["case", *keys_of(by, HOLD_KEYS)]

    def held(stays: pd.DataFrame) -> pd.DataFrame:
        stays = stays.assign(hour=stays["entered"] // HOUR, held=1, longest_hold=stays["held_for"])
        return stays[stays["held_for"] > 0]

    frame = add_up(map(held, _days(files)), keys, {"held": "sum", "held_for": "sum", "longest_hold": "max"})
    frame = in_order(per_replication(frame, ["held", "held_for"], files.replications), keys, files.run.scenario.line)
    return frame.sort_values(["case", "held_for"], ascending=[True, False], kind="stable", ignore_index=True)


def _days(files: TraceFiles) -> Iterator[pd.DataFrame]:
    columns = ["case", "trip", "block", "track", "entered", "left", "held_by", "held_for"]
    for day in files.days():
        stays = files.read("blocks", *day, columns).astype(dict.fromkeys(["entered", "left", "held_for"], "int64"))
        yield stays.assign(route=route_of(stays["trip"], files.routes_of_trips(*day)))
