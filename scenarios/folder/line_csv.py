"""`line.csv`: one row per station, in order. A row's link columns describe the link to the next station."""

from collections.abc import Callable
from pathlib import Path

from scenarios.errors import InputError, did_you_mean
from scenarios.line import Line, Link, Station
from scenarios.output import write_csv
from scenarios.tables import read_table

MAX_TRACKS = 100
MAX_BLOCKS = 100


def read_line(path: Path) -> Line:
    table = read_table(path, ["station"])
    if len(table) < 2:
        raise InputError(f"{path}: a line needs two stations or more.")
    ids = table.values("station", str)
    kms = table.values("km", table.measure) if any(table.texts("km")) else list(map(float, range(len(ids))))
    stations = [
        Station(*cells)
        for cells in zip(
            ids,
            [name or station for name, station in zip(table.texts("name"), ids, strict=True)],
            kms,
            table.values("tracks", table.whole, 2),
            table.values("sidings", table.flag, True),
            table.optional("min_dwell", table.whole),
            table.optional("turnaround", table.whole),
            strict=True,
        )
    ]
    links = [
        Link(*cells)
        for cells in zip(
            table.values("blocks", table.whole, 1),
            table.values("link_tracks", table.whole, 2),
            table.values("run_time", table.whole, 0),
            strict=True,
        )
    ]
    for row, (station, link) in enumerate(zip(stations, links, strict=True)):
        if station.id in ids[:row]:
            raise table.error(row, f'station "{station.id}" is listed twice.')
        if row and station.km <= kms[row - 1]:
            raise table.error(
                row, f"km {station.km:g} is not beyond the previous station's {kms[row - 1]:g}."
            )
        if not 1 <= station.tracks <= MAX_TRACKS:
            raise table.error(row, f"tracks must be from 1 to {MAX_TRACKS}, not {station.tracks}.")
        if not 1 <= link.blocks <= MAX_BLOCKS:
            raise table.error(row, f"blocks must be from 1 to {MAX_BLOCKS}, not {link.blocks}.")
        if link.tracks != 1 and link.tracks not in range(2, MAX_TRACKS + 1, 2):
            raise table.error(row, f"link_tracks must be 1 or an even number, not {link.tracks}.")
    return Line(tuple(stations), tuple(links[:-1]))


def write_line(path: Path, line: Line) -> None:
    header = "station name km tracks sidings min_dwell turnaround blocks link_tracks run_time"
    links = [(link.blocks, link.tracks, link.run_time) for link in line.links]
    rows = (
        (at.id, at.name, at.km, at.tracks, "yes" if at.sidings else "no", at.min_dwell, at.turnaround, *link)
        for at, link in zip(line.stations, [*links, (None, None, None)], strict=True)
    )
    write_csv(path, header.split(), rows)


def station_finder(line: Line) -> Callable[[str], int]:
    """A cell parser that gives a station's position from its id or name."""
    folded: dict[str, set[int]] = {}
    for position, station in enumerate(line.stations):
        for word in (station.id, station.name):
            folded.setdefault(word.casefold(), set()).add(position)

    def find(text: str) -> int:
        if text in line.index:
            return line.index[text]
        matches = folded.get(text.casefold(), set())
        if len(matches) > 1:
            raise ValueError(f'"{text}" names more than one station. Use its id')
        if not matches:
            words = [word for station in line.stations for word in (station.id, station.name)]
            raise ValueError(f'"{text}" is not on the line.{did_you_mean(text, words)}')
        return min(matches)

    return find
