from pathlib import Path

import click

from sim.cli import options


@click.command("report")
@click.argument("folder", metavar="DIR", type=options.PATH)
def command(folder: Path) -> None:
    """Build report.html from the files of a run or a study."""
    from sim.report import write_report

    click.echo(f"Saved {write_report(folder)}")
