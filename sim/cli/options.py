"""Arguments and options that several commands share."""

import re
from pathlib import Path

import click


def _parse_changes(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, object]:
    from scenarios.settings import parse_assignment

    return dict(parse_assignment(text) for text in texts)


scenario = click.argument("source", metavar="SCENARIO")
changes = click.option(
    "--set",
    "changes",
    metavar="KEY=VALUE",
    multiple=True,
    callback=_parse_changes,
    help="Set a key of scenario.toml, such as fleet.capacity=800. May be repeated.",
)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="N",
    default=1,
    show_default=True,
    help="Fixes every draw.",
)
replications = click.option(
    "--replications",
    type=click.IntRange(1, 100_000),
    metavar="N",
    default=10,
    show_default=True,
    help="How many days of passengers to draw. More give narrower intervals.",
)
optimiser = click.option(
    "--optimiser",
    metavar="NAME",
    help="A name, or file.py:function. [default: the scenario's optimiser.name]",
)
refine = click.option(
    "--refine",
    is_flag=True,
    help="Rehearse the incident, tell the optimiser of the crowding, and keep the plan that loses fewest.",
)
timetable = click.option(
    "--timetable",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Use this timetable in place of the published one.",
)
out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A new folder for the results. [default: a new one under runs/]",
)


def out_folder(out: Path | None, *words: str) -> Path:
    """The folder that `--out` names, or else the first unused `runs/<words>-<number>`."""
    if out is not None:
        return out
    stem = "-".join(re.findall(r"\w+", " ".join(words)))[:80] or "run"
    number = 1
    while (folder := Path("runs") / f"{stem}-{number}").exists():
        number += 1
    return folder
