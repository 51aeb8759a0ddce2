"""Splitting text into rows and cells, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from scenarios.core.errors import InputError
from scenarios.core.limits import MAX_CELLS, check_count

SEPARATORS = ",;\t|"


def split_rows(text: str, place: str, rate_header: Callable[[list[str]], int], max_rows: int) -> list[list[str]]:
    """Every row, empty ones too. The separator is the one that gives the best-rated header."""
    check_count(place, max(text.count("\n"), text.count("\r")) - 1, max_rows, "rows")
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t ]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(SEPARATORS, key=lambda one: _fit(text[:50_000], one, rate_header))
    check_count(place, text.count(separator), MAX_CELLS, "cells")
    try:
        return list(_reader(text, separator, strict=True))
    except csv.Error:
        return list(_leniently(text, separator, place))


def _reader(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _fit(sample: str, separator: str, rate_header: Callable[[list[str]], int]) -> tuple[int, int, int]:
    rows = list(islice(_reader(sample, separator, strict=False), 60))
    # A one-column table has no separator, and a semicolon in one of its names must not become one.
    if (rating := max(map(rate_header, rows), default=0)) and separator != ",":
        rating = max((rate_header(row) for row in rows if len(row) > 1), default=0)
    widest = max((len(row) for row in rows if rating and rate_header(row) == rating), default=0)
    return rating, widest or sum(len(row) > 1 for row in rows), sum(map(len, rows))


def _leniently(text: str, separator: str, place: str) -> Iterator[list[str]]:
    """A space after a closing quote is harmless, but an open quote would swallow the rows below it."""
    number = 0
    try:
        for number, row in enumerate(_reader(text + "\n", separator, strict=False), 1):
            if any("\n" in cell or "\r" in cell for cell in row):
                raise InputError(f"{place}, row {number}: a quotation mark is not closed.")
            yield row
    except csv.Error:
        cause = "a quotation mark is not closed, or a cell is far too long"
        raise InputError(f"{place}, row {number + 1}: {cause}.") from None
