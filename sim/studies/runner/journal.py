"""A study's folder while it fills: what it was started with, and each result as it comes.

The results are kept in SQLite, whose transactions survive a kill or a full disk, and whose lock keeps a second
study out until the first one's process has ended.
"""

import json
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, fields
from hashlib import sha256
from pathlib import Path
from typing import Any

from scenarios import InputError, RailloopError, Scenario, Trip, save_scenario
from scenarios.tables.output import new_folder, patiently
from sim.studies.runner.work import Result
from sim.traces.run_folder import FORMAT_VERSION, versions

JOURNAL, INPUTS = "unfinished.sqlite", "study.json"


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("BEGIN EXCLUSIVE")
        database.execute("CREATE TABLE IF NOT EXISTS results (run INTEGER PRIMARY KEY, result TEXT NOT NULL)")
        database.execute("COMMIT")
        rows = database.execute("SELECT run, result FROM results")
        self.results: dict[int, Result] = {run: Result(**json.loads(text)) for run, text in rows}
        self.resumed = len(self.results)

    def add(self, result: Result) -> None:
        self._database.execute("INSERT INTO results VALUES (?, ?)", (result.run, json.dumps(asdict(result))))
        self.results[result.run] = result


def is_unfinished(folder: Path) -> bool:
    return (folder / JOURNAL).is_file() and (folder / INPUTS).is_file()


@contextmanager
def open_journal(folder: Path | None, scenario: Scenario, inputs: Mapping[str, Any]) -> Iterator[Journal]:
    """Start a study's folder, or take up an unfinished one. It is finished once the block has succeeded."""
    if folder is None:
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
            yield Journal(database)
        return
    text = json.dumps({**inputs, **_fingerprint(scenario)}, indent=2, ensure_ascii=False) + "\n"
    is_new = not is_unfinished(folder)
    if is_new:
        with new_folder(folder) as draft:
            save_scenario(scenario, draft / "scenario")
            (draft / INPUTS).write_text(text, encoding="utf-8")
            (draft / JOURNAL).touch()
    else:
        _require_same(folder, json.loads(text))
    journal = None
    try:
        with closing(sqlite3.connect(folder / JOURNAL, timeout=0, isolation_level=None)) as database:
            journal = Journal(database)
            for remnant in folder.glob(".*.part"):
                patiently(remnant.unlink)
            yield journal
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another study is writing to this folder now.") from None
        raise RailloopError(f"{folder / JOURNAL}: could not be read or written: {error}.") from None
    except RailloopError:
        # The input will be corrected, and an empty folder would then refuse it as changed.
        if is_new and journal is not None and not journal.results:
            patiently(lambda: shutil.rmtree(folder))
        raise
    patiently((folder / JOURNAL).unlink)


def read_inputs(folder: Path) -> dict[str, Any]:
    try:
        inputs: dict[str, Any] = json.loads((folder / INPUTS).read_bytes())
    except (OSError, ValueError):
        raise InputError(f"{folder} is not a study's folder: it has no readable {INPUTS}.") from None
    return inputs


def _fingerprint(scenario: Scenario) -> dict[str, Any]:
    demand = scenario.demand
    columns = (demand.origin, demand.destination, demand.start, demand.end, demand.passengers)
    return {
        "format_version": FORMAT_VERSION,
        "settings": scenario.settings.as_dict(),
        "tables": {
            "line": sha256(repr(scenario.line).encode()).hexdigest(),
            "timetable": sha256(repr([_field_values(trip) for trip in scenario.timetable]).encode()).hexdigest(),
            "demand": sha256(b"".join(column.tobytes() for column in columns)).hexdigest(),
        },
        "versions": {package: number for package, number in versions().items() if package != "python"},
    }


def _field_values(trip: Trip) -> list[object]:
    """With its sets sorted, since their order differs from one process to the next."""
    values = (getattr(trip, field.name) for field in fields(trip))
    return [sorted(value) if isinstance(value, frozenset) else value for value in values]


def _require_same(folder: Path, inputs: Mapping[str, Any]) -> None:
    before = read_inputs(folder)
    if "format_version" not in before:
        raise InputError(
            f"{folder} holds an unfinished study of railloop 0.1.0. The rider model has been corrected since, so its "
            "runs cannot be mixed with new ones. Start again in another folder."
        )
    if changed := list(_differences(before, inputs, "")):
        raise InputError(
            f"{folder} holds an unfinished study with other inputs: {', '.join(changed[:5])} changed. "
            "Restore them to resume it, or choose another folder."
        )


def _differences(before: object, now: object, key: str) -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(now, Mapping):
        for name in sorted({*before, *now}):
            yield from _differences(before.get(name), now.get(name), f"{key}.{name}" if key else name)
    elif before != now:
        yield key.removeprefix("settings.")
