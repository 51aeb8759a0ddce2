from pathlib import Path

import click

from sim.cli import options


@click.command("calibrate")
@options.scenario
@click.argument("counts")
@click.option(
    "--hold",
    metavar="NAME",
    multiple=True,
    help="Keep the scenario's gamma, advantage, lambda, lead_window or aware_share. May be repeated. "
    'An aware_share of "by-headway" is always kept.',
)
@click.option("--free-level", is_flag=True, help="Let each day's demand be any multiple of the scenario's.")
@options.changes
@options.out
def command(
    source: str, counts: str, hold: tuple[str, ...], free_level: bool, changes: dict[str, object], out: Path | None
) -> None:
    """Fit the behaviour values to riders counted under changed timetables.

    COUNTS is a table of timetable, riders and optionally trip, station and day; or, for gate counts on observed
    days, of running, start, end, exits and optionally station. Try: railloop calibrate paper table-4
    """
    from scenarios import load_scenario
    from sim.cli.terminal import progress, say, show_notes, show_table
    from sim.studies.calibrate import calibrate

    scenario = load_scenario(source, changes)
    folder = options.out_folder(out, scenario.settings.name, "calibrate")
    with progress("Intervals") as report:
        fit = calibrate(scenario, counts, hold=hold, free_level=free_level, out=folder, progress=report)
    show_table(
        ["Value", "Determined", "Best fit", "95% from", "to", *(["Also fits"] if fit.rival else [])],
        (
            [
                name,
                "yes" if value.is_determined else "no",
                *("no limit" if figure is None else f"{figure:#.3g}" for figure in (value.best, value.low, value.high)),
                *([f"{fit.rival[name]:#.3g}"] if fit.rival else []),
            ]
            for name, value in fit.values.items()
        ),
        text_columns=2,
    )
    worst = max(fit.counts, key=lambda count: abs(count.riders - count.fitted))
    say(f"Of {len(fit.counts):,} count(s), the worst missed is {worst.riders:,.0f}, fitted as {worst.fitted:,.0f}.")
    say(fit.verdict, "bold")
    if fit.is_sound:
        say(f"To use them, put {folder / 'behaviour.toml'} in place of [behaviour] in scenario.toml, or add:")
        texts = {key: str(value).lower() if isinstance(value, bool) else value for key, value in fit.changes.items()}
        say(" ".join(f"--set {key}={options.command_line(text)}" for key, text in texts.items()))
    else:
        say(f"The best fit is in {folder / 'behaviour.toml'} all the same, with calibrated = false.")
    show_notes(fit.caveats)
    say(f"Saved in {folder}")
