"""Standard error: warnings, refusals and progress."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ruincli.errors import printable

_PATIENCE = 0.8  # seconds before progress shows


def tell(kind: str, message: str) -> None:
    """One message. On a terminal it is wrapped; in a log it stays one line."""
    text = f"{kind}: {printable(message)}"
    if sys.stderr.isatty():
        import shutil
        import textwrap

        width = min(100, shutil.get_terminal_size().columns)
        text = textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
    print(text, file=sys.stderr)


@contextmanager
def progress(label: str) -> Iterator[None]:
    """A spinner with the elapsed time, on a terminal, once the work has taken a while."""
    if not sys.stderr.isatty():
        yield
        return

    def show() -> None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = (
            SpinnerColumn(),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
        )
        bar = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        stack.enter_context(bar).add_task(f"{label}: working", total=None)

    with ExitStack() as stack:
        timer = threading.Timer(_PATIENCE, show)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
