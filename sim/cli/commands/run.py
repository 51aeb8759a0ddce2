from datetime import datetime
from pathlib import Path

import click

from sim.cli import options


@click.command("run")
@options.scenario
@click.option(
    "--realtime",
    type=options.PATH,
    metavar="FILE",
    help="Start from a GTFS-Realtime TripUpdates snapshot, in place of the scenario's incident.",
)
@options.date_and_timezone(only_with="--realtime")
@options.optimiser
@options.refine
@options.seed
@options.replications
@options.workers
@options.changes
@options.out
def command(
    source: str,
    realtime: Path | None,
    day: datetime | None,
    timezone: str | None,
    optimiser: str | None,
    refine: bool,
    seed: int,
    replications: int,
    workers: int | None,
    changes: dict[str, object],
    out: Path | None,
) -> None:
    """Replan after the incident, and measure the riders lost."""
    from scenarios import load_scenario
    from sim import run_loop
    from sim.cli.results import show_run
    from sim.cli.terminal import progress
    from sim.traces.run_folder import open_run

    if realtime is None:
        if day or timezone:
            raise click.UsageError("--date and --timezone have no effect without --realtime.")
        scenario = load_scenario(source, changes)
    else:
        from sim.loop.live import from_snapshot

        # The incident's keys are set on an empty incident, and not on the scenario's own.
        others = {key: value for key, value in changes.items() if key.partition(".")[0] != "incident"}
        scenario = from_snapshot(load_scenario(source, others), realtime, changes, date=day, timezone=timezone)
    folder = options.out_folder(out, scenario.settings.name)
    with progress("Replications") as report:
        outcome = run_loop(
            scenario,
            optimiser,
            replications=replications,
            seed=seed,
            refine=refine,
            out=folder,
            workers=workers,
            progress=report,
        )
    show_run(open_run(folder), scenario.today, outcome.plan.timetable, outcome._forecast)
