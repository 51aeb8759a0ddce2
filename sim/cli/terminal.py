"""Printing. Everything is passed to rich as plain text, so a user's names are never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def say(text: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(Text(text, style))


def show_notes(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """The warnings come last, so that they are seen."""
    for note in notes:
        say(f"Note: {note}", "yellow")
    for warning in warnings:
        say(f"Warning: {warning}", "bold red")


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, text_columns: int = 1) -> None:
    """The first `text_columns` columns are aligned left, and the others right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, name in enumerate(header):
        table.add_column(Text(name), justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields `report(done, total)`: a bar on a terminal, and otherwise a line on stderr now and then."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _occasional_lines(label, console)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    with Progress(*columns, TimeElapsedColumn(), console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _occasional_lines(label: str, console: Console) -> Callable[[int, int], None]:
    last = console.get_time()

    def report(done: int, total: int) -> None:
        nonlocal last
        if console.get_time() - last >= 10:
            last = console.get_time()
            console.print(Text(f"{label}: {done:,} of {total:,}"))

    return report
