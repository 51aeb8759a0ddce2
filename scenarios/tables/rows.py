"""A file as rows of text cells, whatever its format."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

from scenarios.core.errors import InputError
from scenarios.core.limits import MAX_FILE_BYTES, MAX_ROWS
from scenarios.tables.delimited import split_rows
from scenarios.tables.notices import notice
from scenarios.tables.output import FORMULA_STARTS
from scenarios.tables.text import decode, read_bytes
from scenarios.tables.typed import parquet_rows, workbook_sheets

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells

HEADER_DEPTH = 50  # how many rows of titles may stand above a header
_UNTIDY = re.compile(r"^[\s'\u200b-\u200f\ufeff]|[\s\u200b-\u200f\ufeff]$")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_rows(path: Path) -> list[Row]:
    """Each row that holds anything, as its number and its trimmed cells. Rows may differ in length."""
    return [(number, cleaned(cells)) for number, cells in raw_rows(path, lambda cells: 0, (), MAX_FILE_BYTES, MAX_ROWS)]


def raw_rows(
    path: Path, rate_header: Callable[[list[str]], int], names: Collection[str], max_bytes: int, max_rows: int
) -> list[Row]:
    """`rate_header` chooses between separators and between sheets. Cells are not yet trimmed."""
    data, place = read_bytes(path, max_bytes), str(path)
    # The content tells the format, since files are often saved under the wrong extension.
    if data.startswith(_WORKBOOK_STARTS):
        rows = _best_sheet(workbook_sheets(data, place), place, rate_header)
    elif data.startswith(b"PAR1") and b"\0" in data:
        rows = _filled(parquet_rows(data, place, max_rows))
    else:
        rows = _filled(split_rows(decode(data, place, names), place, rate_header, max_rows))
    if not rows:
        raise InputError(f"{path}: the file is empty.")
    return rows


def cleaned(cells: Collection[str]) -> list[str]:
    """Cells without their padding, or the apostrophe that kept a spreadsheet from running them."""
    changes = {}
    for cell in filter(_UNTIDY.search, set(cells)):
        text = cell.strip().strip("\u200b\ufeff\u200e\u200f").strip()
        if text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS):
            text = text[1:]
        if text != cell:
            changes[cell] = text
    return [changes.get(cell, cell) for cell in cells] if changes else list(cells)


def _filled(rows: list[list[str]]) -> list[Row]:
    return [(number, cells) for number, cells in enumerate(rows, 1) if "".join(cells).strip()]


def _best_sheet(sheets: dict[str, list[list[str]]], place: str, rate_header: Callable[[list[str]], int]) -> list[Row]:
    used = {name: rows for name, sheet in sheets.items() if (rows := _filled(sheet))}
    if not used:
        return []
    best = max(used, key=lambda name: max(rate_header(cells) for _, cells in used[name][:HEADER_DEPTH]))
    if others := [f'"{name}"' for name in used if name != best]:
        notice(f'{place}: sheet "{best}" was read, and not {", ".join(others)}.')
    return used[best]
