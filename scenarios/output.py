"""Writing files so that a reader finds all of an output or none of it."""

import csv
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from scenarios.errors import InputError, RailloopError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def _staged(target: Path) -> Iterator[Path]:
    """A hidden path beside `target`, which becomes `target` only if the block succeeds."""
    place = target.resolve()
    draft = place.with_name(f".{place.name}.{os.getpid()}.part")
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(place)
    except OSError as error:
        raise RailloopError(f"{target}: could not be written: {error.strerror or error}.") from None
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


def require_unused(target: Path) -> None:
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError(f"{target} already exists. Choose another name, or remove it first.")


@contextmanager
def new_folder(target: Path) -> Iterator[Path]:
    """A folder to fill. It never takes the place of one that holds anything."""
    require_unused(target)
    with _staged(target) as draft:
        draft.mkdir()
        yield draft


@contextmanager
def new_file(target: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """A path to write one file to."""
    if not overwrite:
        require_unused(target)
    with _staged(target) as draft:
        yield draft


def as_text(cell: object) -> object:
    """A spreadsheet would run `=1+1`; an apostrophe keeps it text. The table reader takes it off again."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([as_text(name) for name in header])
    writer.writerows([as_text(cell) for cell in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    path.write_text(csv_text(header, rows), encoding="utf-8", newline="")
