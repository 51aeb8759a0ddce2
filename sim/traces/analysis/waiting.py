"""How long riders waited: over their whole journey, and where they changed trains."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from scenarios.core.times import HOUR
from sim.engine.boarding import CHANGED, ENDINGS
from sim.traces.analysis.files import TraceFiles
from sim.traces.analysis.groups import By, add_up, in_order, keys_of, per_replication, route_of
from sim.traces.analysis.passengers import journeys

WAIT_KEYS = ("station", "hour")
CHANGE_KEYS = ("station", "to_station", "hour", "from_route", "to_route", "from_trip", "to_trip")


def waits(files: TraceFiles, by: By) -> pd.DataFrame:
    people = (batch for day in files.days() for batch in _waits_of_day(files, *day))
    return _wait_statistics(files, people, ["case", *keys_of(by, WAIT_KEYS)], "delivered", "not_delivered")


def changes(files: TraceFiles, by: By) -> pd.DataFrame:
    rows = (batch for day in files.days() for batch in _changes_of_day(files, *day))
    return _wait_statistics(files, rows, ["case", *keys_of(by, CHANGE_KEYS)], "changed", "left")


def _wait_statistics(
    files: TraceFiles, rows: Iterable[pd.DataFrame], keys: Sequence[str], timed: str, others: str
) -> pd.DataFrame:
    """Each row has a `wait`, and two flags: `timed` for those whose wait counts, and `others` for the rest."""
    # Waits are whole seconds, so a count of each gives exact percentiles in little memory.
    counts = add_up(rows, [*keys, "wait"], {timed: "sum", others: "sum"}).sort_values("wait")
    riders = counts.groupby(list(keys), dropna=False)[timed]
    so_far, in_all = riders.cumsum(), riders.transform("sum")
    wait = counts["wait"].where(counts[timed] > 0)
    counts = counts.assign(
        mean_wait=wait * counts[timed],
        median_wait=wait.where(100 * so_far >= 50 * in_all),
        p95_wait=wait.where(100 * so_far >= 95 * in_all),
        max_wait=wait,
    )
    how = {timed: "sum", others: "sum", "mean_wait": "sum", "median_wait": "min", "p95_wait": "min", "max_wait": "max"}
    frame = add_up([counts], keys, how)
    frame["mean_wait"] /= frame[timed]
    return in_order(per_replication(frame, [timed, others], files.replications), keys, files.run.scenario.line)


def _waits_of_day(files: TraceFiles, case: str, replication: int) -> Iterator[pd.DataFrame]:
    """A wait is all of a journey that is not spent aboard."""
    columns = ["origin", "arrived", "outcome", "alighted"]
    for batch, legs in journeys(files, case, replication, columns, ["boarded", "alighted"]):
        people = batch[~batch["outcome"].isin(["unserved", "latent"])]
        aboard = (legs["alighted"] - legs["boarded"]).groupby(legs["passenger"]).sum()
        wait = people["alighted"] - people["arrived"] - aboard.reindex(people["passenger"]).to_numpy(float)
        is_delivered = people["outcome"] == "delivered"
        yield pd.DataFrame(
            {
                "case": case,
                "station": people["origin"],
                "hour": people["arrived"] // HOUR,
                "wait": wait.where(is_delivered, 0),
                "delivered": is_delivered,
                "not_delivered": ~is_delivered,
            }
        )


def _changes_of_day(files: TraceFiles, case: str, replication: int) -> Iterator[pd.DataFrame]:
    """A row for each time that someone got off to change. Those who boarded no further train left the railway."""
    routes, columns = files.routes_of_trips(case, replication), ["trip", "origin", "destination", "boarded", "alighted"]
    for _, legs in replace(files, route=None).journeys(case, replication, [], [*columns, "ending"]):
        is_change = legs["ending"] == ENDINGS[CHANGED]
        before, after = legs[is_change], legs.shift(-1)[is_change]
        went_on = after["passenger"] == before["passenger"]
        rows = pd.DataFrame(
            {
                "case": case,
                "station": before["destination"],
                "to_station": after["origin"].where(went_on).astype("string"),
                "hour": before["alighted"] // HOUR,
                "from_trip": before["trip"],
                "to_trip": after["trip"].where(went_on).astype("string"),
                "wait": (after["boarded"] - before["alighted"]).where(went_on, 0),
                "changed": went_on,
                "left": ~went_on,
            }
        )
        rows = rows.assign(from_route=route_of(rows["from_trip"], routes), to_route=route_of(rows["to_trip"], routes))
        yield rows if files.route is None else rows[(rows[["from_route", "to_route"]] == files.route).any(axis=1)]
