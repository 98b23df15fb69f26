"""The processor time that a policy uses."""

import contextlib
import functools
import os
import platform
from collections.abc import Iterator
from pathlib import Path

from epigym.compiler.stopwatch import process_seconds, thread_seconds


class Meter:
    """Counts all threads and child processes, less the simulator's work in the calling thread.

    So work that a policy leaves running between its decisions counts too. Compiling does not.
    """

    def __init__(self) -> None:
        self.seconds = 0.0

    @contextlib.contextmanager
    def other_threads(self) -> Iterator[None]:
        """Count all but the calling thread, around the policy's and the simulator's work."""
        before = _elsewhere()
        yield
        self.seconds += max(_elsewhere() - before, 0.0)

    @contextlib.contextmanager
    def this_thread(self) -> Iterator[None]:
        """Count the calling thread, around the policy's work alone."""
        before = thread_seconds()
        yield
        self.seconds += thread_seconds() - before

    def take(self) -> float:
        """The seconds counted since they were last taken."""
        seconds, self.seconds = self.seconds, 0.0
        return seconds


def _elsewhere() -> float:
    import psutil

    children = 0.0
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):  # one that has ended counts in its parent's times
            children += sum(child.cpu_times()[:4])
    own = os.times()
    return children + own.children_user + own.children_system + process_seconds() - thread_seconds()


@functools.cache
def processor_name() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
