"""Live progress on standard error, on a terminal only. It leaves nothing behind."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pdvg._display import printable
from pdvg_service.cli._terminal import is_terminal

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn


def is_live() -> bool:
    return is_terminal(sys.stderr)


def _display(*columns: "ProgressColumn") -> "Progress":
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn
    from rich.table import Column

    console = Console(stderr=True)
    words = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")
    return Progress(
        spinner, words, *columns, console=console, transient=True, redirect_stdout=False
    )


@contextmanager
def status(words: str) -> Iterator[Callable[[str], None]]:
    """A spinner with a clock. Gives the function that changes its words."""
    if not is_live():
        yield lambda _: None
        return
    from rich.progress import TimeElapsedColumn

    with _display(TimeElapsedColumn()) as progress:
        task = progress.add_task(printable(words), total=None)
        yield lambda words: progress.update(task, description=printable(words))


@contextmanager
def bar(words: str, *, is_steady: bool = True) -> Iterator[Callable[[float], None] | None]:
    """Gives the function that moves the bar, from 0 to 1. Its clock shows the time that is left,
    or the time so far for work whose pace is not steady."""
    if not is_live():
        yield None
        return
    from rich.progress import BarColumn, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

    clock = TimeRemainingColumn() if is_steady else TimeElapsedColumn()
    with _display(BarColumn(), TaskProgressColumn(), clock) as progress:
        task = progress.add_task(printable(words), total=1)
        yield lambda done: progress.update(task, completed=done)
