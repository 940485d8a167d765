"""Progress on the terminal, or as plain lines where there is none."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from gridshare.warehouse.engine.study import Progress


class _Bar(Progress):
    def __init__(self, display: bars.Progress) -> None:
        self._display = display
        self._task = display.add_task("reading the input folder", total=None)

    def start(self, name: str, parts: int) -> None:
        self._display.reset(self._task, total=parts, description=name)
        if not self._display.console.is_terminal and parts > 1:
            self._display.console.print(f"Building {name}, in {parts:,} parts", markup=False)

    def advance(self, name: str) -> None:
        self._display.advance(self._task)

    def say(self, text: str) -> None:
        self._display.console.print(text, markup=False, soft_wrap=True)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    console = Console(stderr=True, highlight=False)
    columns = (
        bars.TextColumn("{task.description:24}"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as display:
        yield _Bar(display)
