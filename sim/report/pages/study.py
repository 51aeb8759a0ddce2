"""What the pages of `validate` and `stress` share."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scenarios import InputError
from scenarios.core.words import clock
from sim.report.facts import Facts, is_format_1
from sim.report.page import Cell, Section, Table
from sim.report.pages.assumptions import assumptions
from sim.studies.design.factors import label
from sim.traces.run_folder import RunFolder

HEADINGS = {
    "incident.at": "Time",
    "incident.between": "Between",
    "incident.duration": "Duration, s",
    "incident.blocking": "Blocking, s",
    "incident.believed": "Believed, s",
    "incident.route": "Route",
    "route": "Route",
    "units": "Units",
}


def read_columns(run: RunFolder, name: str, columns: Sequence[str]) -> pd.DataFrame:
    path = run.path / f"{name}.parquet"
    try:
        file = pq.ParquetFile(path)
        if missing := [column for column in columns if column not in file.schema_arrow.names]:
            raise InputError(f'{path} has no column "{missing[0]}". Restore it, or repeat the study.')
        frame: pd.DataFrame = file.read(list(columns)).to_pandas()
    except (OSError, pa.ArrowException) as error:
        state = "is damaged" if path.exists() else "is missing"
        raise InputError(f"{path} {state}. Restore it, or repeat the study.") from error
    return frame


def case_keys(run: RunFolder, facts: Facts) -> list[str]:
    """The columns that describe a case in a table: what was varied, and then what the incident fell on."""
    has_routes = not is_format_1(facts) and len(run.scenario.timetable.routes) > 1
    varied = [key for key in facts["vary"].entries if key != "incident.unit"]
    vary = facts["vary"]
    if (vary["incident.kind"].text if "incident.kind" in vary else run.scenario.settings.incident.kind) == "blockage":
        return [key for key in varied if key != "incident.kind"]
    return [*varied, *(["route"] if has_routes and "incident.route" not in varied else []), "units"]


def heading(key: str) -> str:
    return HEADINGS.get(key, key)


def setting(key: str, value: object) -> str:
    """A cell of a study's table, in which pandas has turned whole numbers into floats and None into NaN."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return label(key, value)
    if not isinstance(value, int | float) or pd.isna(value):
        return label(key, None)
    return clock(value) if key == "incident.at" else label(key, int(value) if value % 1 == 0 else value)


def closing_sections(run: RunFolder, facts: Facts) -> list[Section]:
    varied: list[list[Cell]] = [[key, values.text] for key, values in facts["vary"].entries.items()]
    causes: list[list[Cell]] = [
        [
            cause["status"].text.capitalize(),
            cause["cause"].text,
            cause["runs"].rounded(),
            cause["first_row"].shown(".0f"),
        ]
        for cause in facts["causes"]
    ]
    tables = [
        Table(["Setting", "Values"], varied, 2, "What was varied", "Durations are in seconds."),
        Table(["", "Cause", "Runs", "First row"], causes, 2, "Runs without a result"),
    ]
    text = f"Of {facts['runs']['total'].rounded()} runs, {facts['runs']['ok'].rounded()} gave a result."
    rest = assumptions(run.scenario, facts)
    return [
        Section("The study", text, [table for table in tables if table.rows]),
        replace(rest, text=f"{rest.text} Where the study varies a setting, its values replace the one below."),
    ]
