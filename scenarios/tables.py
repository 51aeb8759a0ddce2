"""The one reader of users' tables."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from scenarios.errors import InputError
from scenarios.output import FORMULA_STARTS
from scenarios.times import parse_time

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, list[str]]
    rows: list[int]  # each row's number in the file

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows[row]}: {cause}")

    def texts(self, column: str) -> list[str]:
        return self.columns.get(column, [""] * len(self))

    def optional(self, column: str, parse: Callable[[str], T]) -> list[T | None]:
        known: dict[str, T | None] = {"": None}
        for row, text in enumerate(self.texts(column)):
            if text not in known:
                try:
                    known[text] = parse(text)
                except ValueError as error:
                    raise self.error(row, f"{column} {str(error).rstrip('.')}.".replace("?.", "?")) from None
        return [known[text] for text in self.texts(column)]

    def values(self, column: str, parse: Callable[[str], T], default: T | None = None) -> list[T]:
        values = []
        for row, value in enumerate(self.optional(column, parse)):
            value = default if value is None else value
            if value is None:
                raise self.error(row, f"{column} is empty.")
            values.append(value)
        return values

    def number(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f'"{text}" is not a number')
        return value

    def whole(self, text: str) -> int:
        value = self.number(text)
        if value < 0 or value != int(value):
            raise ValueError(f'"{text}" is not a whole number of zero or more')
        return int(value)

    def time(self, text: str) -> int:
        return parse_time(text)

    def flag(self, text: str) -> bool:
        if text.lower() not in ("yes", "true", "1", "no", "false", "0"):
            raise ValueError(f'"{text}" is neither yes nor no')
        return text.lower() in ("yes", "true", "1")


def read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None


def _cell(text: str) -> str:
    text = text.strip()
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS) else text


def read_table(path: Path, required: Sequence[str]) -> Table:
    reader = csv.reader(io.StringIO(read_text(path)))
    header = [name.strip().lower() for name in next(reader, [])]
    for name in required:
        if name not in header:
            raise InputError(f'{path}, row 1: there is no column "{name}".')
    table = Table(str(path), {name: [] for name in header}, [])
    for cells in reader:
        if any(cells):
            table.rows.append(reader.line_num)
            if len(cells) != len(header):
                raise table.error(-1, f"it has {len(cells)} cells, and the header has {len(header)}.")
            for name, cell in zip(header, cells, strict=True):
                table.columns[name].append(_cell(cell))
    return table
