"""Policies that misbehave, in a module that child processes can import."""

import os
import signal
import time
from pathlib import Path


def raises(obs):
    raise RuntimeError("out of ideas")


def hangs(obs):
    while True:
        pass


def crashes(obs):
    os._exit(9)


def overspends_nan(obs):
    return obs["eligible"] * float("nan")


class Counted:
    """Leaves a mark for each episode, and kills its process at episode `KILL_AT`."""

    def __init__(self, problem):
        self.marks = Path(os.environ["MARKS"])

    def reset(self, seed):
        with self.marks.open("a") as file:
            file.write(".")
        time.sleep(float(os.environ.get("PAUSE", "0")))
        if str(self.marks.stat().st_size) == os.environ.get("KILL_AT"):
            os.kill(os.getpid(), signal.SIGKILL)

    def __call__(self, obs):
        return obs["eligible"]
