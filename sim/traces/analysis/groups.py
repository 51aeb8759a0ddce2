"""Adding rows up by the keys that a user chose, without holding them all."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import pandas as pd

from scenarios.core.errors import InputError, did_you_mean
from scenarios.core.network import Network

By = str | Sequence[str]

_PLACES = ("station", "origin", "destination", "towards", "to_station", "block")
_PARTS_HELD, _ROWS_HELD = 64, 500_000


def keys_of(by: By, allowed: Sequence[str]) -> list[str]:
    """Column names from `"station"`, `"station,hour"` or a list. `"total"` names none."""
    words = [word.strip() for text in ([by] if isinstance(by, str) else by) for word in text.split(",")]
    keys: list[str] = []
    for word in words:
        if word not in (*allowed, "total"):
            raise InputError(
                f'This query cannot group by "{word}", only by {", ".join(allowed)} or total.'
                + did_you_mean(word, allowed)
            )
        keys += {"pair": ["origin", "destination"], "total": []}.get(word, [word])
    return list(dict.fromkeys(keys))


def route_of(trips: pd.Series, routes: Mapping[str, str]) -> pd.Series:
    """Null where there is no trip, or it has no route."""
    return trips.map(routes).astype("string")


def add_up(frames: Iterable[pd.DataFrame], keys: Sequence[str], how: Mapping[str, str]) -> pd.DataFrame:
    """One row per group. `how` gives each column `sum`, `min` or `max`, which can all be taken in stages."""

    def reduced(frame: pd.DataFrame) -> pd.DataFrame:
        if not keys:
            return pd.DataFrame({column: [frame[column].agg(function)] for column, function in how.items()})
        groups = frame.groupby(list(keys), observed=True, dropna=False, sort=False).agg(dict(how)).reset_index()
        return groups.astype({key: str for key in keys if groups[key].dtype == "category"})

    parts: list[pd.DataFrame] = []
    for frame in frames:
        parts.append(reduced(frame))
        if len(parts) > _PARTS_HELD or sum(map(len, parts[1:])) > _ROWS_HELD:
            parts = [reduced(_joined(parts))]
    return reduced(_joined(parts))


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    # An empty part has no types of its own, and would turn the others' whole numbers into floats.
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def per_replication(sums: pd.DataFrame, columns: Sequence[str], replications: range) -> pd.DataFrame:
    """Means over all the replications, those in which a group has no rows included."""
    return sums.assign(**{column: sums[column] / len(replications) for column in columns})


def in_order(frame: pd.DataFrame, keys: Sequence[str], line: Network) -> pd.DataFrame:
    """Sorted by the keys. Stations come in their listed order, each followed by the blocks of the links from it."""
    places = {station: [station] for station in line.index}
    for number, (link, ends) in enumerate(zip(line.links, line.ends, strict=True)):
        places[ends.first] += [f"{line.link_name(number)}/{block + 1}" for block in range(link.blocks)]
    ranks = {place: rank for rank, place in enumerate(chain.from_iterable(places.values()))}

    def rank(column: pd.Series) -> pd.Series:
        return column.map(ranks) if column.name in _PLACES else column

    return frame.sort_values(list(keys), key=rank, kind="stable", ignore_index=True) if keys else frame
