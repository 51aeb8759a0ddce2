"""Splitting a GTFS file into rows and cells, a line at a time."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from scenarios.tables.delimited import SEPARATORS

HEADER_DEPTH = 20  # lines that may stand above the header
MOST_LINES = 20  # of one row, where a cell in quotation marks has line breaks

_DECLARED = re.compile(rf'"?sep=([{SEPARATORS}])"?[,;\s]*', re.IGNORECASE)  # Excel's first line


def split_lines(lines: Iterable[str]) -> Iterator[tuple[int, list[str], bool]]:
    """Each row's line number, its cells, and whether it closes its quotation marks.

    One that does not ends with its line, so that it cannot swallow the rows below it.
    """
    numbered = enumerate(lines, 1)
    ahead = deque(islice(numbered, HEADER_DEPTH))
    if ahead and (declared := _DECLARED.fullmatch(ahead[0][1])):
        separator = declared[1]
        ahead.popleft()
    else:
        # Every header has names such as stop_id, which a title above it is unlikely to have.
        header = max((line for _, line in ahead), key=lambda line: "_" in line, default="")
        separator = max(SEPARATORS, key=header.count)
    while found := ahead.popleft() if ahead else next(numbered, None):
        number, line = found
        line = line.rstrip("\r\n\x1a")
        if '"' not in line:
            yield number, line.split(separator), True
            continue
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
        if not cells[-1].endswith("\n"):
            yield number, cells, True
            continue
        ahead.extend(islice(numbered, max(0, MOST_LINES - len(ahead))))
        reader = csv.reader(
            chain([line + "\n"], (text for _, text in ahead)), delimiter=separator, skipinitialspace=True, strict=True
        )
        try:
            cells = next(reader)
        except csv.Error:
            yield number, cells, False
        else:
            for _ in range(reader.line_num - 1):
                ahead.popleft()
            yield number, [" ".join(cell.splitlines()) for cell in cells], True
