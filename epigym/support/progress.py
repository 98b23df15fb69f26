"""Progress bars, drawn on standard error when it is a terminal."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_open: list[Any] = []


@contextmanager
def progress_bar(title: str, total: float, show: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar. A bar opened inside another is drawn below it."""
    if not (show and sys.stderr.isatty() and threading.current_thread() is threading.main_thread()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    display = _open[-1] if _open else Progress(console=Console(stderr=True), transient=True)
    task = display.add_task(escape(title), total=total)
    _open.append(display)
    display.start()
    try:
        yield lambda amount: display.advance(task, amount)
    finally:
        display.remove_task(task)
        _open.pop()
        if not _open:
            display.stop()
