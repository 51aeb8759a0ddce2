"""The scenario folder: `scenario.toml` and three tables."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

import tomli_w

from scenarios.errors import InputError, did_you_mean
from scenarios.examples import EXAMPLES
from scenarios.folder.demand_csv import read_demand, write_demand
from scenarios.folder.line_csv import read_line, write_line
from scenarios.folder.timetable_csv import read_timetable, write_timetable
from scenarios.limits import check_size
from scenarios.output import new_folder
from scenarios.scenario import Scenario
from scenarios.settings import SettingError, Settings, parse_settings
from scenarios.tables import read_text

FORMAT_VERSION = 1


def load_scenario(source: str | Path, changes: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario folder, or build a bundled example by name. `changes` sets keys of `scenario.toml`."""
    folder = Path(source)
    if (folder / "scenario.toml").is_file():
        scenario = _read_folder(folder)
    elif str(source) in EXAMPLES:
        scenario = EXAMPLES[str(source)]()
    elif folder.is_dir():
        raise InputError(f"{folder}: there is no scenario.toml in this folder.")
    else:
        raise InputError(
            f'"{source}" is neither a scenario folder nor an example ({", ".join(EXAMPLES)}).'
            + did_you_mean(str(source), EXAMPLES)
        )
    scenario = scenario.with_settings(changes or {})
    check_size(scenario)
    return scenario


def save_scenario(scenario: Scenario, folder: str | Path) -> None:
    """Write a new scenario folder, whole or not at all."""
    with new_folder(Path(folder)) as draft:
        tree = {"format_version": FORMAT_VERSION, **scenario.settings.as_dict()}
        (draft / "scenario.toml").write_text(tomli_w.dumps(tree), encoding="utf-8")
        write_line(draft / "line.csv", scenario.line)
        write_timetable(draft / "timetable.csv", scenario.timetable, scenario.line)
        write_demand(draft / "demand.csv", scenario.demand, scenario.line)
        for name, text in scenario.source.items():
            (draft / "source").mkdir(exist_ok=True)
            (draft / "source" / name).write_text(text, encoding="utf-8", newline="")


def _read_folder(folder: Path) -> Scenario:
    settings = _read_settings(folder / "scenario.toml")
    line = read_line(folder / "line.csv")
    timetable = read_timetable(folder / "timetable.csv", line)
    demand = read_demand(folder / "demand.csv", line)
    files = sorted(path for path in (folder / "source").glob("[!.]*") if path.is_file())
    return Scenario(line, timetable, demand, settings, {path.name: read_text(path) for path in files})


def _read_settings(path: Path) -> Settings:
    text = read_text(path)
    try:
        tree = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}.") from None
    version = tree.pop("format_version", None)
    if version is None:
        raise InputError(f"{path}: format_version is missing. Begin the file with format_version = 1.")
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format_version is {version!r}, and this railloop reads {FORMAT_VERSION}.")
    try:
        return parse_settings({"name": path.resolve().parent.name, **tree})
    except SettingError as error:
        raise InputError(f"{path}{_row_of(error.key, text)}: {error}") from None


def _row_of(key: str, text: str) -> str:
    section = ""
    for number, row in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+\s*([\w.]+)\s*\]", row):
            section = f"{header[1]}."
        elif (name := re.match(r"\s*([\w.]+)\s*=", row)) and f"{key}.".startswith(f"{section}{name[1]}."):
            return f", row {number}"
    return ""
