from datetime import datetime
from pathlib import Path

import click

from sim.cli import options


@click.command("export")
@click.argument("run", type=options.PATH)
@click.option(
    "--format",
    "formats",
    type=click.Choice(["gtfs", "realtime", "instructions", "changes"]),
    multiple=True,
    help="Write only this. May be repeated. [default: all that can be made]",
)
@options.date_and_timezone()
@click.option("--out", type=options.PATH, metavar="DIR", help="A new folder. [default: RUN/export]")
def command(run: Path, formats: tuple[str, ...], day: datetime | None, timezone: str | None, out: Path | None) -> None:
    """Write a run's plan as GTFS, GTFS-Realtime, instructions and changed trips."""
    from scenarios.exporting import ABOUT
    from sim.traces.exporting import export_run

    folder = export_run(run, out, formats=formats, date=day, timezone=timezone)
    about = (folder / ABOUT).read_text(encoding="utf-8").splitlines()
    click.echo("\n".join([f"Wrote {folder}", *(f"  {line}" for line in about)]))
